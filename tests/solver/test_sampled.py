"""`sampled`, against the closed form on a cube and against dense inverses."""

import itertools
import tempfile
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from scipy import stats

import fmp_actors as fmp
from examples.benchmarks.closed_forms import cube_variances
from fmp_actors.krylov.chebyshev import Interval
from fmp_actors.protocol.sampled import square_root
from fmp_actors.solver.methods import sampling
from fmp_actors.solver.result import details_of
from tests.oracle import (
    MATRICES,
    assert_close,
    divided_models,
    inverse,
    public_matrix,
    seeds,
)
from tests.runtimes import Unruly, solve_on
from tests.tuned import Tuned

SIDE = 24
CUBE = fmp.gallery.cube(SIDE)
TRUTH = cube_variances(SIDE)
PLACES = np.indices([SIDE] * 3).reshape(3, -1)
OCTANTS = np.ravel_multi_index(PLACES // (SIDE // 2), [2] * 3)
SMALL = fmp.gallery.cube(9)


def errors_of(result, truth=TRUTH):
    return abs(result.variance / truth - 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("partitions", [1, OCTANTS], ids=["whole", "octants"])
def test_the_stated_errors_are_true(seed, partitions):
    result = fmp.solve(CUBE, method="sampled", partitions=partitions, seed=seed)
    assert (result.method, result.exact) == ("sampled", False)
    assert_close(CUBE.J @ result.mean, CUBE.h, 1e-7)
    assert errors_of(result).mean() <= 0.01
    assert errors_of(result).mean() == pytest.approx(result.error, rel=0.15)
    assert 0.90 <= np.mean(abs(result.variance - TRUTH) <= 2 * result.variance_error) <= 0.99
    assert abs(np.mean(result.variance / TRUTH - 1)) < 0.3 * result.error


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_at_half_a_percent_nearly_every_node_is_within_five(seed):
    result = fmp.solve(CUBE, method="sampled", accuracy=0.005, seed=seed)
    assert errors_of(result).mean() <= 0.005
    assert np.mean(errors_of(result) <= 0.05) >= 0.99


@pytest.mark.slow
def test_nodes_beside_a_shards_edge_are_as_accurate_as_the_rest(tmp_path):
    result = fmp.solve(fmp.shard(CUBE, tmp_path, OCTANTS), method="sampled")
    beside = np.isin(PLACES, [SIDE // 2 - 1, SIDE // 2]).any(axis=0)
    for errors in (errors_of(result), result.variance_error / result.variance):
        assert errors[beside].mean() < 1.15 * errors[~beside].mean()


@pytest.mark.slow
@pytest.mark.parametrize("in_shards", [False, True])
@settings(max_examples=settings().max_examples // 3)  # tiny partitions take many rounds
@given(divided=divided_models(), seed=seeds)
def test_any_model_under_any_partition_is_within_its_errors_in_any_order_of_delivery(
    tmp_path, in_shards, divided, seed
):
    model, partitions = divided
    options = {"method": "sampled", "accuracy": 0.1, "seed": seed}
    solved = fmp.shard(model, tempfile.mkdtemp(dir=tmp_path), partitions) if in_shards else model
    options |= {} if in_shards else {"partitions": partitions}
    small_cells = Tuned(smallest_cell=4)  # or one window would hold it all
    result = solve_on(Unruly(seed), solved, small_cells, **options)
    covariance = inverse(model)
    assert_close(result.mean, covariance @ model.h, 1e-6)
    gap = abs(result.variance - covariance.diagonal())
    assert np.all(gap <= 10 * result.variance_error + 1e-9 * covariance.diagonal())
    assert result.variance.tobytes() == small_cells.solve(solved, **options).variance.tobytes()


@pytest.mark.parametrize("name", MATRICES)
def test_public_matrices_meet_one_percent(data, name):
    model, _ = public_matrix(data, name)
    result = fmp.solve(model, method="sampled")
    assert errors_of(result, inverse(model).diagonal()).mean() <= 0.01


@pytest.mark.slow
def test_a_model_on_which_loopy_bp_diverges_meets_one_percent():
    model = fmp.gallery.matern(50)
    result = fmp.solve(model, method="sampled", partitions=3)
    assert errors_of(result, inverse(model).diagonal()).mean() <= 0.01


@pytest.mark.slow
def test_a_few_tiny_eigenvalues_do_not_stop_it():
    """Two nodes are tied so stiffly that a polynomial would need 100,000 steps."""
    tie = sp.coo_array(([1e9, -1e9, -1e9, 1e9], ([0, 0, 1, 1], [0, 1, 0, 1])), SMALL.J.shape)
    model = fmp.Model(SMALL.J + tie, SMALL.h)
    with warnings.catch_warnings(action="ignore", category=fmp.PrecisionWarning):
        result = fmp.solve(model, method="sampled", accuracy=0.02, partitions=2)
    assert 0 < errors_of(result, inverse(model).diagonal()).mean() <= 0.02
    assert result.traffic.rounds < 100_000


@pytest.mark.slow
def test_the_seed_repeats_and_little_memory_only_adds_passes(monkeypatch):
    options = {"method": "sampled", "accuracy": 0.05}
    first, again, other = (
        Tuned(fewest_draws=64).solve(CUBE, seed=seed, **options) for seed in (1, 1, 2)
    )
    assert first.variance.tobytes() == again.variance.tobytes() != other.variance.tobytes()
    passes = []
    real = sampling._split
    monkeypatch.setattr(
        sampling, "_split", lambda *given: passes.extend(real(*given)) or real(*given)
    )
    # All the room for windows leaves the draws the least.
    tight = Tuned(fewest_draws=64, windows_share=1).solve(CUBE, seed=1, **options)
    assert len(passes) > 1
    assert_close(tight.variance, first.variance, 1e-9)


@pytest.mark.slow
def test_it_goes_on_when_the_trial_was_too_hopeful():
    result = Tuned(trial_margin=0.01).solve(CUBE, method="sampled", accuracy=0.006)
    assert details_of(result).draws > 32
    assert errors_of(result).mean() <= 0.006


@pytest.mark.slow
def test_an_accuracy_out_of_reach_is_an_error_with_the_best_result(monkeypatch):
    with pytest.raises(fmp.ConvergenceError, match=r"take about [\d,]+, and max_iter") as caught:
        fmp.solve(CUBE, method="sampled", accuracy=1e-5, memory="12MB")
    best = caught.value.result
    assert errors_of(best).mean() == pytest.approx(best.error, rel=0.2)


def test_a_model_too_stiff_for_conjugate_gradients_is_refused_with_its_condition():
    with pytest.raises(fmp.ConvergenceError, match="condition number of J is at least"):
        fmp.solve(fmp.gallery.matern(40), method="sampled", max_iter=30)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_biased_draws_do_not_pass_the_check(monkeypatch, factor):
    real = square_root.SquareRoot.times

    def biased(root, Z, tolerance):
        return (yield from real(root, Z, tolerance)) * Z.dtype.type(factor if Z.shape[1] > 1 else 1)

    monkeypatch.setattr(square_root.SquareRoot, "times", biased)
    with pytest.raises(fmp.ConvergenceError, match="chance does not explain") as caught:
        fmp.solve(CUBE, method="sampled")
    assert "stated errors do not hold" in repr(caught.value.result)
    with pytest.warns(fmp.ApproximationWarning) as heard:
        fmp.solve(CUBE, memory="20MB")
    assert "chance does not explain" in str(heard[-1].message)


@pytest.mark.slow
@pytest.mark.parametrize(("low", "high"), [(30, 1), (1, 0.8)])
def test_a_wrong_bound_on_the_eigenvalues_is_put_right(monkeypatch, low, high):
    real = Interval.from_cg

    def wrong(*given):
        return Interval(*np.multiply(real(*given), (low, high)))

    monkeypatch.setattr(Interval, "from_cg", wrong)
    result = fmp.solve(CUBE, method="sampled")
    assert abs(np.mean(result.variance / TRUTH - 1)) < 0.3 * result.error


@pytest.mark.parametrize(
    ("condition", "tolerance"), list(itertools.product([1.2, 40, 1e5], [1e-2, 1e-5]))
)
def test_both_square_roots_keep_to_their_tolerance(condition, tolerance):
    interval = Interval(2 / condition, 2)
    values = np.geomspace(*interval, 3000)
    mapped = (2 * values - sum(interval)) / (interval.high - interval.low)
    by_series = np.polynomial.chebyshev.chebval(mapped, series := interval.series(tolerance))
    by_poles = sum(weight / (values + shift) for weight, shift in interval.poles(tolerance))
    assert abs(np.array([by_series, by_poles]) * values**0.5 - 1).max() <= tolerance
    assert len(series) <= interval.degree(tolerance)


@pytest.mark.parametrize("partitions", [1, 3])
def test_samples_are_independent_standard_normals_once_whitened(partitions):
    model, count = fmp.gallery.network(40), 10_000
    with fmp.Solver(model, method="sampled", partitions=partitions) as solver:
        samples = solver.sample(count, seed=1)
        assert_close(solver.mean(np.ones(40)), inverse(model).sum(axis=1), 1e-7)
        with pytest.raises(fmp.InputError, match="factorization"):
            solver.logdet()
    white = (samples - inverse(model) @ model.h) @ np.linalg.cholesky(model.J.toarray())
    upper = np.triu_indices(model.n, 1)
    variances = ((white**2).sum(axis=0) - count) / (2 * count) ** 0.5
    for z in (white.sum(axis=0) / count**0.5, variances, (white.T @ white)[upper] / count**0.5):
        assert 1e-4 < stats.chi2.cdf(z @ z, len(z)) < 1 - 1e-4


@pytest.mark.slow
def test_the_errors_are_saved_and_read_back(tmp_path):
    shards = fmp.shard(SMALL, tmp_path / "shards", 3)
    gathered = fmp.solve(shards, method="sampled")
    gathered.save(tmp_path / "result.npz")
    stored = fmp.solve(shards, method="sampled", output=tmp_path / "results")
    expected = gathered.variance_error
    assert expected.max() > 0
    assert np.array_equal(np.load(tmp_path / "result.npz")["variance_error"], expected)
    assert np.array_equal(stored.variance_error, expected)
    assert np.array_equal(fmp.shards.read_errors(tmp_path / "results", [7, 2]), expected[[7, 2]])
    fmp.solve(shards, method="lbp", output=tmp_path / "results")
    with pytest.raises(fmp.InputError, match="have no variance_error"):
        fmp.shards.read_errors(tmp_path / "results")


def test_other_methods_have_errors_of_zero_or_none():
    assert fmp.solve(SMALL).variance_error.tolist() == [0] * SMALL.n
    assert fmp.solve(SMALL, method="approx").variance_error is None


def test_it_runs_on_ray_from_shards(kept_actors, tmp_path):
    shards = fmp.shard(SMALL, tmp_path, 3)
    there, here = (fmp.solve(shards, method="sampled", backend=each) for each in ("ray", "inline"))
    assert there.traffic == here.traffic
    assert there.traffic.boundary_messages > 0
    assert_close(there.variance, here.variance, 1e-6)
    assert errors_of(there, cube_variances(9)).mean() <= 0.01
