import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import fmp_actors as fmp
from tests.oracle import divided_models, graphs, mixed_rows, seeds, stored_entries

exact_methods = pytest.mark.parametrize("method", ["exact", "nested"])


class Dense:
    """x = x₀ + Zu, where Z is an orthonormal basis of the solutions of Ax = 0."""

    def __init__(self, J, A, e):
        self.J, A = J.toarray(), sp.csr_array(A).toarray()
        self.Z = scipy.linalg.null_space(A)
        self.reduced = self.Z.T @ self.J @ self.Z
        self.covariance = self.Z @ np.linalg.inv(self.reduced) @ self.Z.T
        self.origin = np.linalg.pinv(A) @ e

    def mean(self, h):
        return self.origin + self.covariance @ (h - self.J @ self.origin)


def check_every_query(solver, model, dense=None):
    dense = dense or Dense(model.J, *model.constraints)
    random = np.random.default_rng(0)
    P = dense.covariance
    h, nodes, A = (
        random.normal(size=model.n),
        random.integers(model.n, size=4),
        mixed_rows(model, random),
    )
    result = solver.marginals()
    for found, expected in [
        (result.mean, dense.mean(model.h)),
        (result.variance, np.diag(P)),
        (solver.mean(h), dense.mean(h)),
        (solver.covariance(nodes), P[np.ix_(nodes, nodes)]),
        (
            solver.edge_covariance().toarray(),
            P * (stored_entries(model) | np.eye(model.n, dtype=bool)),
        ),
        (solver.variance_of(A), np.diag(A @ P @ A.T)),
        (solver.logdet(), np.linalg.slogdet(dense.reduced)[1]),
        (model.constraints[0] @ solver.sample(2).T, np.outer(model.constraints[1], [1, 1])),
    ]:
        np.testing.assert_allclose(
            found, expected, rtol=0, atol=1e-8 * (1 + np.abs(expected).max())
        )
    assert result.exact and (result.variance >= 0).all()


def laplacian(graph):
    return sp.csr_array(nx.laplacian_matrix(graph), dtype=float)


def sums(graph):
    """A row for each island."""
    island = sp.csgraph.connected_components(laplacian(graph))[1]
    return sp.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))


@pytest.mark.slow
@exact_methods
@given(divided_models(), st.integers(1, 4), seeds)
def test_a_regular_model_is_conditioned_on_any_equations(method, divided, count, seed):
    free, partitions = divided
    random = np.random.default_rng(seed)
    A = random.normal(size=(count, free.n)) * (random.random((count, free.n)) < random.random())
    assume(A.any())
    J = sp.csr_array((free.J.toarray()[stored_entries(free)], stored_entries(free).nonzero()))
    model = fmp.Model(J, free.h, constraints=(A, A @ random.normal(size=free.n)))
    model.stored = stored_entries(free)
    with fmp.Solver(model, method=method, partitions=partitions) as solver:
        check_every_query(solver, model)


@pytest.mark.slow
@exact_methods
@given(graphs(), st.sampled_from(["each island", "mixed", "a datum"]), st.integers(1, 4), seeds)
def test_an_intrinsic_prior_is_conditioned_without_jitter(method, graph, kind, partitions, seed):
    random = np.random.default_rng(seed)
    A = sums(graph).toarray()
    if kind == "mixed":  # every equation touches every island, and one more is thrown in
        A = np.vstack(
            [np.linalg.qr(random.normal(size=(len(A),) * 2))[0] @ A, random.random(len(graph))]
        )
    elif kind == "a datum":
        A = np.eye(len(graph))[A.argmax(axis=1)]
    x, h = random.normal(size=(2, len(graph)))
    model = fmp.Model(laplacian(graph), h, constraints=(A, A @ x))
    with fmp.Solver(model, method=method, partitions=partitions) as solver:
        check_every_query(solver, model)


@exact_methods
def test_every_query_obeys_them_on_ray(kept_actors, method):
    graph = nx.disjoint_union(nx.grid_2d_graph(9, 9), nx.empty_graph(2))
    model = fmp.Model(laplacian(graph), np.arange(83.0), constraints=(sums(graph), [0, 1, 2]))
    with fmp.Solver(model, method=method, partitions=3, backend="ray") as solver:
        check_every_query(solver, model)


def second_differences(n):
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return D.T @ D


@pytest.mark.parametrize("first_time", [0, 2000, 1.7e9])
def test_equations_that_are_nearly_parallel_lose_no_more_than_their_own_digits(first_time):
    """A second-order walk leaves a level and a slope free."""
    J, steps = second_differences(30), np.arange(30.0)
    model = fmp.Model(J, np.sin(steps), constraints=([np.ones(30), first_time + steps], 0))
    dense = Dense(J, [np.ones(30), steps], [0, 0])
    with fmp.Solver(model) as solver:
        result = solver.marginals()
        assert solver.logdet() == pytest.approx(np.linalg.slogdet(dense.reduced)[1], abs=1e-6)
    np.testing.assert_allclose(result.variance, np.diag(dense.covariance), rtol=1e-6)
    np.testing.assert_allclose(result.mean, dense.mean(model.h), atol=1e-4)


def test_the_pins_go_where_j_is_singular_and_not_where_the_equations_are_large():
    J = sp.block_diag([1e-3 * np.eye(2), laplacian(nx.path_graph(3)), laplacian(nx.path_graph(4))])
    A = [[9, 0, 1, 0, 0, 0, 0, 0, 1], [0, 9, 0, 0, 1, -1, 0, 0, 0]]
    model = fmp.Model(J, np.arange(9.0), constraints=(A, [1, 2]))
    check_every_query(fmp.Solver(model), model)


def test_a_vague_prior_costs_no_digits_once_the_level_is_fixed():
    J = laplacian(nx.cycle_graph(20)) + 1e-13 * sp.eye_array(20)
    result = fmp.solve(fmp.Model(J, constraints=(np.ones(20), 0)))
    np.testing.assert_allclose(result.variance, (20**2 - 1) / (12 * 20), rtol=1e-10)


def test_the_nodes_units_do_not_matter():
    graph, units = nx.wheel_graph(12), 10.0 ** np.linspace(-40, 40, 12)
    A = np.array([np.ones(12), np.arange(12.0)])
    plain = fmp.solve(fmp.Model(laplacian(graph), np.ones(12), constraints=(A, [1, 2])))
    J = laplacian(graph).toarray() / np.outer(units, units)
    result = fmp.solve(fmp.Model(J, 1 / units, constraints=(A / units, [1, 2])))
    np.testing.assert_allclose(result.mean / units, plain.mean, atol=1e-12)
    np.testing.assert_allclose(result.std / units, plain.std, rtol=1e-12)


def test_a_node_that_only_an_equation_defines_has_the_variance_of_its_terms():
    J = sp.diags_array([1e-12, 4e-12, 0])
    result = fmp.solve(fmp.Model(J, [1e-12, 0, 0], constraints=([1, 2, -1], 5)))
    np.testing.assert_allclose(result.variance, [1e12, 0.25e12, 2e12], rtol=1e-12)
    np.testing.assert_allclose(result.mean, [1, 0, -4], atol=1e-9)


def test_a_node_that_the_equations_fix_has_no_variance():
    model = fmp.Model(laplacian(nx.path_graph(4)) / 3, constraints=([0, 7, 0, 0], 14))
    with fmp.Solver(model) as solver:
        assert solver.marginals().std[1] == solver.variance_of([0, 1, 0, 0])[0] == 0
        assert not solver.covariance([1, 3])[0].any()
        np.testing.assert_allclose(solver.marginals().variance, [3, 0, 3, 6])


def test_a_survey_with_no_datum_is_adjusted_about_its_centre():
    A = [[-1, 1, 0], [0, -1, 1], [-1, 0, 1]]
    model = fmp.Model.from_measurements(A, [1, 1, 2.3], 0.1, constraints=(np.ones(3), 30))
    result = fmp.solve(model)
    np.testing.assert_allclose(result.mean, [8.9, 10, 11.1])
    np.testing.assert_allclose(result.variance, 0.01 * 2 / 9)


@pytest.mark.slow
@pytest.mark.parametrize("also", ["nothing", "their sum", "one across them"])
def test_a_thousand_islands_share_their_solves(solves, also):
    sizes = np.random.default_rng(0).integers(1, 6, 1000)
    graph = nx.disjoint_union_all(map(nx.complete_graph, sizes))
    size = np.repeat(sizes, sizes)
    row = {"nothing": 0 * size, "their sum": size > 0, "one across them": np.arange(len(size)) % 2}
    A = sp.vstack([sums(graph), sp.csr_array(1.0 * row[also][None])])
    with fmp.Solver(fmp.Model(laplacian(graph), constraints=(A, 0))) as solver:
        variance = solver.marginals().variance
    expected = (1 - 1 / size) / size  # the pseudoinverse of n·I - 11ᵀ
    if also == "one across them":
        gain = (row[also] - np.repeat(sums(graph) @ row[also] / sizes, sizes)) / size
        expected = expected - gain**2 / (gain @ row[also])
    np.testing.assert_allclose(variance, expected, atol=1e-12)
    assert sum(solves) <= 6


@exact_methods
def test_samples_have_the_conditioned_law(method):
    graph, count = nx.disjoint_union(nx.cycle_graph(9), nx.star_graph(5)), 20_000
    A = np.vstack([sums(graph).toarray(), np.arange(15.0)])
    model = fmp.Model(laplacian(graph), np.cos(np.arange(15)), constraints=(A, [1, 2, 3]))
    dense = Dense(model.J, A, [1, 2, 3])
    with fmp.Solver(model, method=method, partitions=3) as solver:
        samples = solver.sample(count, seed=1)
        assert np.array_equal(solver.sample(3), solver.sample(3))
    white = (samples - dense.mean(model.h)) @ dense.Z @ np.linalg.cholesky(dense.reduced)
    for z in (
        white.sum(axis=0) / count**0.5,
        ((white**2).sum(axis=0) - count) / (2 * count) ** 0.5,
        (white.T @ white)[np.triu_indices(12, 1)] / count**0.5,
    ):
        assert 1e-4 < stats.chi2.cdf(z @ z, len(z)) < 1 - 1e-4


@exact_methods
def test_an_update_keeps_them_and_moves_the_pins_if_it_must(method):
    graph = nx.disjoint_union_all([nx.path_graph(4), nx.cycle_graph(5), nx.empty_graph(1)])
    constraints = [[1] * 9 + [0], [0] * 9 + [1]], [3, 4]

    def read_at(*nodes):
        J = 2 * laplacian(graph) + sp.diags_array(1.0 * np.isin(range(10), nodes))
        return fmp.Model(J, np.arange(10.0), constraints=constraints)

    with fmp.Solver(read_at(0), method=method, partitions=2) as solver:
        for model in (read_at(1, 9), read_at(6)):
            solver.update(model.J)
            check_every_query(solver, model)
        with pytest.raises(fmp.NotPositiveDefiniteError, match="leave a direction free"):
            solver.update(read_at().J)
        check_every_query(solver, model)


def test_equations_may_repeat_and_carry_labels():
    A = pd.DataFrame({"b": [1, 2, 0], "a": [0, 0, 1]}, index=["once", "twice", "other"])
    e = pd.Series({"other": 5, "twice": 0.2, "once": 0.1})
    model = fmp.Model(np.eye(2), labels="ab", constraints=(A, e))
    np.testing.assert_allclose(fmp.solve(model).mean, [5, 0.1])
    assert repr(model) == "<Model of 2 nodes and 0 edges, under 3 constraints>"
    assert fmp.Model(np.eye(2), constraints=(np.empty((0, 2)), [])).constraints is None


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (([[1, 1, 0], [0, 0, 1], [2, 2, 0]], [1, 7, 3]), "rows 0 and 2 contradict.* be 2, not 3"),
        (([[1, 0, 0], [0, 1, 0], [1, -1, 0]], [1, 1, 1e-6]), "rows 0, 1 and 2 contradict"),
        (([[1, 1, 1], [0, 0, 0]], [0, 1]), "Row 1 .* is all zeros"),
        (([1, 1], 0), "there are 3 nodes"),
        (([1, 1, 1], [0, 0]), r"e has the shape \(2,\)"),
        (([1, 1, np.inf], 0), "A is not finite in row 0"),
        (([1, 1, 1], np.nan), "e is not finite in row 0"),
        (np.ones(3), r"a pair \(A, e\)"),
    ],
)
def test_equations_that_cannot_be_used_are_named(constraints, cause):
    with pytest.raises(fmp.InputError, match=cause):
        fmp.Model(np.eye(3), constraints=constraints)


TWO_PATHS = sp.block_diag([laplacian(nx.path_graph(3))] * 2 + [[[1]]])


@exact_methods
@pytest.mark.parametrize(
    ("J", "A", "free"),
    [
        (TWO_PATHS, [1, 1, 1, 0, 0, 0, 0], {3, 4, 5}),
        (TWO_PATHS, [[1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 1, -1, 0, 0]], {3, 4, 5}),
        (TWO_PATHS, [[1, 1, 1, 1, 1, 1, 0], [1, 0, 0, 1, 0, 0, 0]], set(range(6))),
        (TWO_PATHS, [0, 0, 0, 0, 0, 0, 1], set(range(6))),
        (np.diag([1, 0]), [1, 0], {1}),
        (second_differences(200), np.ones(200), set(range(200))),
        (laplacian(nx.grid_2d_graph(30, 30)) / 7, np.arange(900) - 449.5, set(range(900))),
    ],
)
def test_a_direction_that_is_left_free_is_named(method, J, A, free):
    with pytest.raises(fmp.NotPositiveDefiniteError, match="leave a direction free") as caught:
        fmp.solve(fmp.Model(J, constraints=(A, 0)), method=method, partitions=2)
    assert caught.value.nodes and set(caught.value.nodes) <= free


def test_an_indefinite_matrix_is_still_refused():
    with pytest.raises(fmp.NotPositiveDefiniteError, match="indefinite"):
        fmp.solve(fmp.Model([[1, 2], [2, 1]], constraints=([1, 1], 0)))


def test_a_direction_that_is_barely_held_gets_a_warning():
    model = fmp.Model(laplacian(nx.path_graph(3)), constraints=([1, -1, 3e-6], 0))
    with pytest.warns(fmp.PrecisionWarning):
        result = fmp.solve(model)
    np.testing.assert_allclose(result.variance, 1 / 3e-6**2, rtol=1e-3)


def test_what_cannot_obey_them_refuses_with_the_reason(tmp_path):
    grid = fmp.gallery.grid(30)
    model = fmp.Model(grid.J, constraints=(np.ones(900), 0))
    for method in ("approx", "lbp", "sampled"):
        with pytest.raises(fmp.InputError, match=f"need an exact method.*not {method}"):
            fmp.solve(model, method=method)
    with pytest.raises(fmp.ResourceError, match=r"No exact method fits.*need an exact method"):
        fmp.solve(model, memory="400kB")
    with pytest.raises(fmp.ResourceError, match="The constraints would need"):
        fmp.solve(fmp.Model(grid.J, constraints=(sp.eye_array(300, 900), 0)), memory="5MB")
    assert fmp.solve(model, accuracy=0.5).exact
    network = fmp.sensors.Network(nx.path_graph(900))
    for use in (
        lambda: fmp.shard(model, tmp_path / "shards"),
        lambda: fmp.analysis.history(model),
        lambda: fmp.analysis.Walks(model),
        lambda: fmp.sensors.simulate(model, network),
    ):
        with pytest.raises(fmp.InputError, match="This model has constraints"):
            use()


@pytest.mark.parametrize("name", ["scotland", "germany"])
def test_a_public_map_that_sums_to_zero_on_each_island_has_the_pseudoinverse(data, name):
    graph = fmp.load_graph(data / f"regions/{name}.graph")
    L = laplacian(graph)
    result = fmp.solve(fmp.Model(L, constraints=(sums(graph), 0)), partitions=4)
    expected = np.linalg.pinv(L.toarray(), rcond=1e-10, hermitian=True).diagonal()
    np.testing.assert_allclose(result.variance, expected, rtol=1e-10, atol=1e-14)


def test_a_stiff_model_is_not_said_for_certain_to_have_a_free_direction():
    """A second-order walk this long has eigenvalues of a few dozen ε beside its two zeros."""
    n = 10_000
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    with pytest.raises(fmp.NotPositiveDefiniteError, match=r"^J is too ill-conditioned"):
        fmp.solve(fmp.Model(D.T @ D, constraints=([np.ones(n), np.arange(n)], 0)))
