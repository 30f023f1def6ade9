import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import fmp_actors as fmp
from tests.oracle import assert_close, inverse


def on_nodes(nodes, n, seed=0):
    """A row with random weights for each row of `nodes`."""
    A = np.zeros((len(nodes), n))
    A[np.arange(len(nodes))[:, None], nodes] = np.random.default_rng(seed).normal(size=nodes.shape)
    return A


def check(solver, model, A):
    found = solver.variance_of(sp.csr_array(A))
    np.testing.assert_allclose(found, np.sum(A @ inverse(model) * A, axis=1), rtol=1e-8)


@pytest.mark.parametrize("method", ["exact", "nested"])
def test_only_rows_whose_nodes_are_not_neighbours_are_solved(solves, method):
    model = fmp.gallery.grid(12)
    A = on_nodes(np.vstack([np.transpose(model.J.nonzero()), [[0, 143], [5, 77]]]), model.n)
    with fmp.Solver(model, method=method, partitions=3) as solver:
        check(solver, model, A)
    assert sum(solves) == 2


@pytest.mark.parametrize("prior", ["membrane", "thin-plate"])
def test_bilinear_rows_need_no_solve_though_a_membrane_lacks_their_diagonals(solves, prior):
    model = fmp.Model.from_raster(np.eye(15), prior=prior)
    corners = np.arange(225).reshape(15, 15)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, 15, 16])
    with fmp.Solver(model) as solver:
        check(solver, model, on_nodes(corners, model.n))
    assert not solves


def test_a_long_row_on_a_clique_needs_no_solve(solves):
    A = np.random.default_rng(0).normal(size=(50, 30))
    model = fmp.Model.from_measurements(A, np.zeros(50))
    check(fmp.Solver(model), model, A)
    assert not solves


def test_distant_nodes_are_solved_where_edges_between_them_would_take_longer(solves):
    model = fmp.gallery.grid(40)
    A = on_nodes(np.random.default_rng(0).integers(model.n, size=(200, 16)), model.n)
    with fmp.Solver(model, method="nested") as solver:
        check(solver, model, A)
    assert sum(solves) == 200


@pytest.mark.slow
def test_distant_pairs_are_solved_where_edges_between_them_would_not_fit(solves):
    model = fmp.gallery.grid(40)
    A = on_nodes(np.random.default_rng(0).integers(model.n, size=(3000, 2)), model.n)
    with fmp.Solver(model, method="nested", memory="4MB") as solver:
        check(solver, model, A)
    assert sum(solves) > 2900


def test_a_difference_keeps_its_digits_beside_a_vague_level():
    """On a chain, each step has the variance 1 whatever the level's, here 2⁴⁰."""
    steps = sp.eye_array(49, 50) - sp.eye_array(49, 50, k=1)
    J = steps.T @ steps + 2.0**-40 * sp.diags_array(np.eye(50)[0])
    with pytest.warns(fmp.PrecisionWarning):
        solver = fmp.Solver(J)
    np.testing.assert_allclose(solver.variance_of(steps / 3), 1 / 9, rtol=1e-10)


@pytest.mark.parametrize("method", ["approx", "sampled"])
def test_an_estimating_method_solves_each_row(method):
    model = fmp.gallery.grid(7)
    with fmp.Solver(model, method=method) as solver:
        check(solver, model, on_nodes(np.transpose(model.J.nonzero())[:40], model.n))


def test_columns_are_matched_by_label_and_a_vector_is_one_row():
    solver = fmp.Solver(fmp.Model(np.diag([1.0, 4.0]), labels=["a", "b"]))
    assert_close(solver.variance_of(pd.DataFrame({"b": [2, 0], "a": [0, 3]})), [1, 9])
    assert_close(solver.variance_of([1, 2]), [2])
    assert solver.variance_of(np.empty((0, 2))).shape == (0,)


@pytest.mark.parametrize(
    ("A", "cause"),
    [
        (np.ones((2, 3)), r"shape \(2, 3\), but there are 2 nodes"),
        (np.ones((2, 2, 2)), "must be a matrix"),
        (3.0, "must be a matrix"),
        ([[1, 1], [np.nan, 0]], "not finite in row 1"),
        ([[1, 1], [1e200, 0]], "row 1 of A is beyond the range"),
        ([[1, 1]] * 40 + [[1e200, 0]], "row 40 of A is beyond the range"),
    ],
)
def test_rows_that_cannot_be_used_are_refused_and_the_solver_goes_on(A, cause):
    solver = fmp.Solver([[2, -1], [-1, 2]])
    with pytest.raises(fmp.InputError, match=cause):
        solver.variance_of(A)
    assert_close(solver.variance_of([1, 1]), [2])
