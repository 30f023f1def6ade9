from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import fmp_actors as fmp
from tests.oracle import MATRICES, assert_exact, divided_models, inverse, model_on, public_matrix

exact_methods = pytest.mark.parametrize("method", ["exact", "nested"])


@cache
def solved_densely(data, name):
    model, tolerance = public_matrix(data, name)
    return model, tolerance, inverse(model)


def check_public_matrix(data, name, method, backend, counts=(1, 4, 16)):
    model, tolerance, covariance = solved_densely(data, name)
    for partitions in counts:
        result = fmp.solve(model, method=method, partitions=partitions, backend=backend)
        assert result.exact and result.error == 0.0
        assert_exact(result, model, tolerance, covariance)


@pytest.mark.parametrize("method", ["exact", "nested", "auto"])
@pytest.mark.parametrize("name", MATRICES)
def test_public_matrices_match_a_dense_inverse(data, name, method):
    check_public_matrix(data, name, method, "inline")


@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize("name", MATRICES)
def test_public_matrices_match_a_dense_inverse_on_ray(data, module_actors, name, method):
    # Each tree has its own placement, and every actor that moves takes seconds to start.
    counts = (1, 4, 8) if method == "exact" else (1, 3)
    check_public_matrix(data, name, method, "ray", counts)


@exact_methods
@given(divided_models())
def test_any_graph_under_any_partition_matches_a_dense_inverse(method, divided):
    model, partitions = divided
    assert_exact(fmp.solve(model, method=method, partitions=partitions), model)


@exact_methods
@pytest.mark.parametrize("partitions", [1, 3, 7])
@pytest.mark.parametrize(
    "build",
    [
        lambda: fmp.gallery.hubs(900, k=5),
        lambda: fmp.gallery.grid(30),
        lambda: fmp.gallery.matern(25),
        lambda: fmp.gallery.cube(10),
        lambda: fmp.gallery.network(900),
        lambda: fmp.gallery.paper_grid(20),
        lambda: model_on(nx.complete_graph(150)),
        lambda: model_on(nx.star_graph(200)),
        lambda: model_on(nx.disjoint_union_all([nx.petersen_graph(), nx.path_graph(9)] * 8)),
    ],
)
def test_models_with_large_fronts_match_a_dense_inverse(method, partitions, build):
    model = build()
    assert_exact(fmp.solve(model, method=method, partitions=partitions), model)


@pytest.mark.slow
@exact_methods
@pytest.mark.parametrize("partitions", [1, 5])
def test_a_path_of_a_million_nodes_matches_its_closed_form(method, partitions):
    n, a = 1_000_000, 0.9  # a stationary autoregression: every variance is 1 / (1 - a²)
    diagonal = np.r_[1, np.full(n - 2, 1 + a * a), 1]
    J = sp.diags_array([-a, diagonal, -a], offsets=[-1, 0, 1], shape=(n, n))
    result = fmp.solve(J, J @ np.ones(n), method=method, partitions=partitions)
    np.testing.assert_allclose(result.variance, 1 / (1 - a * a), rtol=1e-11)
    np.testing.assert_allclose(result.mean, 1, rtol=1e-11)


def test_a_forest_needs_no_feedback_nodes_and_its_rounds_do_not_grow_with_its_depth():
    result = fmp.solve(model_on(nx.path_graph(600)), method="exact", partitions=4)
    assert len(result.feedback) == 0
    assert result.traffic.rounds <= 2 * 4 + 3


def test_the_callers_feedback_set_is_used():
    model = model_on(nx.wheel_graph(9))
    result = fmp.solve(model, method="exact", feedback=[5, 0, 2], partitions=2)
    assert result.feedback.tolist() == [5, 0, 2]
    assert_exact(result, model)


@exact_methods
def test_every_node_may_be_a_feedback_node(method):
    model = model_on(nx.wheel_graph(6))
    assert_exact(fmp.solve(model, method=method, feedback=range(6), partitions=2), model)


def test_a_cycle_that_the_callers_set_leaves_is_shown():
    J = model_on(nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)])).J
    with pytest.raises(fmp.InputError, match=r"cycle d - (e - f|f - e) - d"):
        fmp.solve(fmp.Model(J, labels="abcdef"), method="exact", feedback=[0])


@pytest.mark.parametrize("method", ["exact", "nested", "approx", "lbp"])
def test_a_repeated_run_gives_the_same_bits(method):
    first, second = (fmp.solve(fmp.gallery.grid(20), method=method, partitions=5) for _ in "12")
    assert first.mean.tobytes() == second.mean.tobytes()
    assert first.variance.tobytes() == second.variance.tobytes()
    assert (first.traffic, first.error) == (second.traffic, second.error)


@pytest.mark.slow
def test_entries_that_underflow_when_scaled_stay_in_the_structure():
    base = 100 * fmp.gallery.grid(20).J.toarray()
    for seed in range(25):
        nodes = np.random.default_rng(seed).choice(400, 8, replace=False)
        J = base.copy()
        J[np.ix_(nodes, nodes)] += 5e-324
        model = fmp.Model(J)
        assert_exact(fmp.solve(model, method="nested", feedback=nodes, partitions=8), model)


@pytest.mark.parametrize("selection", ["weights", "spectral"])
def test_a_cycle_of_entries_that_underflow_can_be_selected_from(selection):
    J = 100 * np.eye(5) + 5e-324 * nx.to_numpy_array(nx.cycle_graph(5))
    assert_exact(fmp.solve(J, method="approx", selection=selection), fmp.Model(J))
