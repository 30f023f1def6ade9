import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.oracle import divided_models, graphs, seeds

all_methods = pytest.mark.parametrize("method", ["auto", "exact", "nested", "approx", "lbp"])
REFUSALS = (fmp.NotPositiveDefiniteError, fmp.ConvergenceError)


def laplacian(graph, seed):
    A = np.triu(nx.to_numpy_array(graph))
    A *= 10 ** np.random.default_rng(seed).uniform(-2, 2, A.shape)
    return np.diag((A + A.T).sum(axis=1)) - A - A.T


@all_methods
def test_a_bare_laplacian_names_the_component_at_fault(method):
    J = sp.block_diag([fmp.gallery.cube(2).J, laplacian(nx.cycle_graph(3), 0)])
    with pytest.raises(fmp.NotPositiveDefiniteError, match="nodes i, j and k sum to") as caught:
        fmp.solve(fmp.Model(J, labels="abcdefghijk"), method=method)
    assert caught.value.nodes == [8, 9, 10]


@pytest.mark.slow
@all_methods
@given(graphs(), seeds, st.integers(1, 4))
def test_a_singular_matrix_in_disguise_is_never_solved(method, graph, seed, partitions):
    scale = np.random.default_rng(seed).uniform(-3, 3, len(graph))
    J = laplacian(graph, seed) * np.outer(scale, scale)
    with pytest.raises(REFUSALS):
        fmp.solve(J, method=method, partitions=partitions, max_iter=300)


@pytest.mark.slow
@all_methods
@given(divided_models(), st.sampled_from([1e-6, 1e-2, 0.5]))
def test_an_indefinite_matrix_is_never_solved(method, divided, depth):
    J = divided[0].J.toarray()
    J /= np.sqrt(np.outer(J.diagonal(), J.diagonal()))
    J -= (np.linalg.eigvalsh(J)[0] + depth) * np.eye(len(J))
    assume(len(J) > 1)
    with pytest.raises(REFUSALS if method in ("approx", "lbp") else fmp.NotPositiveDefiniteError):
        fmp.solve(J, method=method, partitions=divided[1], max_iter=300)


@pytest.mark.parametrize(
    ("J", "cause", "nodes"),
    [
        ([[1, 0], [0, 0]], "zero or negative at node 1", [1]),
        ([[-1, 0], [0, 1]], "zero or negative at node 0", [0]),
        ([[1, 2], [2, 1]], "between nodes 0 and 1", [0, 1]),
    ],
)
def test_a_local_fault_is_named(J, cause, nodes):
    with pytest.raises(fmp.NotPositiveDefiniteError, match=cause) as caught:
        fmp.solve(J)
    assert caught.value.nodes == nodes


def breakdown(method, backend):
    triangle = np.eye(3) * 1.7 - 0.7
    J = sp.block_diag([fmp.gallery.grid(10).J, triangle])
    with pytest.raises(fmp.NotPositiveDefiniteError, match="broke down at node") as caught:
        fmp.solve(J, method=method, partitions=3, backend=backend)
    return caught.value.nodes


@pytest.mark.parametrize("method", ["exact", "nested"])
def test_a_breakdown_is_in_the_faulty_part_and_the_same_on_every_backend(kept_actors, method):
    nodes = breakdown(method, "inline")
    assert nodes and set(nodes) <= {100, 101, 102}
    assert breakdown(method, "ray") == nodes


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "nested"])
@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(100_000), nx.star_graph(100_000), nx.cycle_graph(50_000), nx.wheel_graph(9)],
    ids=["path", "star", "cycle", "wheel"],
)
@pytest.mark.parametrize("others", [0, 50_000])
def test_a_laplacian_of_any_size_is_called_singular_in_any_disguise(method, graph, others):
    n = len(graph)
    signs = sp.diags_array(np.resize([1.0, -1.0, 3.0], n))  # so that no row sums to zero
    J = sp.block_diag([signs @ nx.laplacian_matrix(graph) @ signs, sp.eye_array(others)])
    with pytest.raises(fmp.NotPositiveDefiniteError, match="singular to working") as caught:
        fmp.solve(J, method=method)
    assert "indefinite" not in str(caught.value)
    assert caught.value.nodes and max(caught.value.nodes) < n


@pytest.mark.parametrize("method", ["exact", "nested"])
@pytest.mark.parametrize("partitions", [1, 3])
@pytest.mark.parametrize(
    ("eigenvalue", "cause", "not_cause"),
    [
        (-1e-9, "it is indefinite", "ill-conditioned"),
        (1e-17, "ill-conditioned for 64-bit", "indefinite"),
        (2e-15, "ill-conditioned for 64-bit", "indefinite"),
    ],
)
def test_indefinite_is_told_from_ill_conditioned(method, partitions, eigenvalue, cause, not_cause):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12))).Q
    J = basis * np.append(eigenvalue, np.linspace(1, 2, 11)) @ basis.T
    with pytest.raises(fmp.NotPositiveDefiniteError, match=cause) as caught:
        fmp.solve(J, method=method, partitions=partitions)
    assert not_cause not in str(caught.value)
