import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from scipy import stats

import fmp_actors as fmp
from tests.oracle import (
    assert_close,
    assert_exact,
    divided_models,
    inverse,
)
from tests.queries import check_every_query

exact_methods = pytest.mark.parametrize("method", ["exact", "nested"])


@pytest.mark.slow
@exact_methods
@given(divided_models())
def test_every_query_matches_the_dense_answer(method, divided):
    check_every_query(divided[0], method=method, partitions=divided[1])


@exact_methods
@pytest.mark.parametrize("partitions", [1, 6])
def test_every_query_matches_the_dense_answer_with_large_fronts(method, partitions):
    check_every_query(fmp.gallery.cube(9), method=method, partitions=partitions)


@exact_methods
def test_every_query_matches_the_dense_answer_on_ray(kept_actors, method):
    check_every_query(fmp.gallery.grid(15), method=method, partitions=3, backend="ray")


@exact_methods
@pytest.mark.parametrize("partitions", [1, 4])
def test_whitened_samples_are_independent_standard_normals(method, partitions):
    model, count = fmp.gallery.network(60), 20_000
    with fmp.Solver(model, method=method, partitions=partitions) as solver:
        samples = solver.sample(count, seed=1)
    white = (samples - inverse(model) @ model.h) @ np.linalg.cholesky(model.J.toarray())
    upper = np.triu_indices(model.n, 1)
    scores = {
        "means": white.sum(axis=0) / count**0.5,
        "variances": ((white**2).sum(axis=0) - count) / (2 * count) ** 0.5,
        "covariances": (white.T @ white)[upper] / count**0.5,
    }
    for name, z in scores.items():
        assert 1e-4 < stats.chi2.cdf(z @ z, len(z)) < 1 - 1e-4, name
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-4
    assert len(np.unique(samples[:, 0])) == count


def test_the_seed_decides_the_samples():
    with fmp.Solver(fmp.gallery.grid(6)) as solver:
        assert np.array_equal(solver.sample(3), solver.sample(3, seed=0))
        assert not np.array_equal(solver.sample(3), solver.sample(3, seed=1))
        assert solver.sample(0).shape == (0, 36)


@pytest.mark.parametrize("way", [{"inner": "cg"}, {"inner": "bp"}, {"correction": "bp"}])
def test_an_approximate_solver_answers_what_it_can_and_refuses_the_rest(way):
    model = fmp.gallery.grid(9)
    covariance, h = inverse(model), np.arange(81.0)
    with fmp.Solver(model, method="approx", partitions=3, **way) as solver:
        for query in (solver.logdet, solver.edge_covariance, lambda: solver.sample(1)):
            with pytest.raises(fmp.InputError, match="needs a factorization"):
                query()
        assert_close(solver.mean(h), covariance @ h, 1e-7)
        assert_close(solver.covariance([3, 40]), covariance[np.ix_([3, 40], [3, 40])], 1e-7)


def test_a_bad_question_leaves_the_solver_usable():
    model = fmp.gallery.grid(4)
    with fmp.Solver(model, memory="1MB") as solver:
        with pytest.raises(fmp.InputError, match="3 entries"):
            solver.mean(np.ones(3))
        with pytest.raises(fmp.InputError, match="index 16"):
            solver.covariance([16])
        with pytest.raises(fmp.ResourceError, match="samples would need"):
            solver.sample(10**9)
        assert_exact(solver.marginals(), model)


def test_a_closed_solver_says_so():
    solver = fmp.Solver(fmp.gallery.grid(4))
    solver.close()
    solver.close()
    with pytest.raises(fmp.InputError, match="closed"):
        solver.logdet()


@exact_methods
@pytest.mark.parametrize("in_shards", [False, True])
def test_the_edge_covariance_covers_a_stored_zero(tmp_path, method, in_shards):
    path = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(6, 6)).tocoo()
    J = sp.coo_array((np.append(path.data, 0), (np.append(path.row, 0), np.append(path.col, 4))))
    model = fmp.shard(J, tmp_path, [0, 0, 0, 1, 1, 1]) if in_shards else J
    pattern = J.toarray() != 0
    pattern[[0, 4], [4, 0]] = True
    with fmp.Solver(model, method=method, feedback=[]) as solver:  # the zero closes no cycle
        draws = solver.sample(2)
        assert_close(solver.edge_covariance().toarray(), np.linalg.inv(J.toarray()) * pattern)
        assert np.array_equal(solver.sample(2), draws)


def test_the_edge_covariance_covers_measurements_that_cancel():
    A = np.array([[1, 1, 0], [1, -1, 0], [1, 0, 1], [0, 1, 1]])
    found = fmp.Solver(fmp.Model.from_measurements(A, np.ones(4))).edge_covariance()
    assert (A.T @ A)[0, 1] == 0
    assert_close(found.toarray(), np.linalg.inv(A.T @ A))


@pytest.mark.parametrize(
    ("model", "what", "ask"),
    [
        (fmp.Model([[1e-310]]), "variance", lambda solver: solver.covariance([0])),
        (fmp.Model([[1e-310]]), "variance", lambda solver: solver.edge_covariance()),
        (fmp.Model([[1e-200]], [1e200]), "mean", lambda solver: solver.sample(1)),
        (fmp.Model([[1e-200]], [1e200]), "mean", lambda solver: solver.mean([1e200])),
    ],
)
def test_every_question_refuses_what_overflows_as_the_marginals_do(model, what, ask):
    for question in (ask, fmp.Solver.marginals):
        with pytest.raises(fmp.InputError, match=f"At node 0, the {what} is beyond the range"):
            question(fmp.Solver(model))


def test_a_covariance_near_the_largest_float_is_returned():
    assert fmp.Solver([[1e-308]]).covariance([0])[0, 0] == pytest.approx(1e308)


@pytest.mark.parametrize("output", [False, True])
def test_changing_an_answer_in_place_changes_no_later_one(tmp_path, output):
    model = fmp.gallery.grid(6)
    shards = fmp.shard(model, tmp_path / "shards", 2)
    with fmp.Solver(shards, output=tmp_path / "results" if output else None) as solver:

        def answers():
            result = solver.marginals()
            queries = solver.edge_covariance().data, solver.sample(2), solver.covariance([1, 2])
            return [result.mean, result.variance, result.feedback, solver.mean(model.h), *queries]

        first = answers()
        expected = [array.copy() for array in first]
        for array in first:
            array *= 0
        for found, array in zip(answers(), expected, strict=True):
            assert np.array_equal(found, array)
