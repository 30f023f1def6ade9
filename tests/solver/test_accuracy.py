"""What `auto` does with an accuracy, or when nothing exact fits."""

import json
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import fmp_actors as fmp
from examples.benchmarks.closed_forms import cube_variances
from fmp_actors import cost_model
from fmp_actors.runtime import progress
from fmp_actors.solver.methods.method import Method
from tests.oracle import assert_exact
from tests.tuned import Tuned

CUBE = fmp.gallery.cube(24)
NETWORK = fmp.gallery.network(6000)
TOO_LITTLE = "20MB"  # for an exact solve of CUBE


def true_error(result, truth):
    return np.mean(abs(result.variance / truth - 1))


@pytest.fixture
def slow_arithmetic(monkeypatch):
    """So that dense fronts cost on a small model what they would on a large one."""
    monkeypatch.setattr(cost_model, "FLOPS_PER_SECOND", 5e8)


@pytest.fixture
def tried(monkeypatch):
    """The methods whose elimination was begun."""
    names = []
    real = Method.eliminate

    def eliminate(self):
        names.append(self.name)
        return real(self)

    monkeypatch.setattr(Method, "eliminate", eliminate)
    return names


def test_a_cheap_exact_solve_is_taken_whatever_the_accuracy():
    model = fmp.gallery.grid(40)
    assert_exact(fmp.solve(model, accuracy=0.2), model)


@pytest.mark.slow
@pytest.mark.parametrize("in_shards", [False, True])
def test_a_mesh_is_sampled_with_no_other_try(slow_arithmetic, tried, tmp_path, in_shards):
    result = fmp.solve(fmp.shard(CUBE, tmp_path, 4) if in_shards else CUBE, accuracy=0.01)
    assert tried == ["sampled"]
    assert true_error(result, cube_variances(24)) <= 0.01


def test_a_network_goes_to_approx_where_that_is_accurate_enough(slow_arithmetic, tried):
    assert fmp.solve(NETWORK, accuracy=0.01).error <= 0.01
    assert tried == ["approx"]


@pytest.mark.slow
def test_approx_gives_way_when_its_measured_error_is_too_large(slow_arithmetic, tried):
    assert true_error(Tuned(promising=100).solve(CUBE, accuracy=0.01), cube_variances(24)) <= 0.01
    assert tried == ["approx", "sampled"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"max_iter": 20, "accuracy": 0.01}, {"accuracy": 1e-6}])
@pytest.mark.parametrize("in_shards", [False, True])
def test_a_slow_exact_solve_is_the_last_resort(
    slow_arithmetic, tried, tmp_path, options, in_shards
):
    model = fmp.gallery.cube(18)
    result = fmp.solve(fmp.shard(model, tmp_path, 4) if in_shards else model, **options)
    assert tried == ["sampled", "nested"]
    assert true_error(result, cube_variances(18)) < 1e-12


@pytest.mark.slow
def test_with_nothing_exact_in_memory_plain_auto_samples_and_warns_once():
    with pytest.warns(fmp.ApproximationWarning, match="No exact method fits") as heard:
        result = fmp.solve(CUBE, memory=TOO_LITTLE)
    assert (len(heard), result.method) == (1, "sampled")
    assert true_error(result, cube_variances(24)) <= 0.01


@pytest.mark.slow
def test_plain_auto_warns_of_a_missed_accuracy_where_a_given_one_is_an_error():
    with pytest.warns(fmp.ApproximationWarning) as heard:
        result = Tuned(usual_accuracy=1e-5).solve(CUBE, memory=TOO_LITTLE)
    assert "max_iter allows" in str(heard[-1].message)
    assert true_error(result, cube_variances(24)) == pytest.approx(result.error, rel=0.3)
    with pytest.raises(fmp.ConvergenceError, match="max_iter allows"):
        fmp.solve(CUBE, memory=TOO_LITTLE, accuracy=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"k": 3}, {"selection": "worst"}, {"check": 0}, {"damping": 0.1}],
    ids=lambda options: next(iter(options)),
)
def test_an_option_of_approx_keeps_the_fallback_on_approx(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(fmp.ApproximationWarning):
        assert fmp.solve(CUBE, memory=TOO_LITTLE, tol=1e-4, **options).method == "approx"


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "lbp"}, {"k": 2, "memory": TOO_LITTLE}])
def test_loopy_bp_that_misses_the_accuracy_is_an_error_with_its_result(options):
    with pytest.raises(fmp.ConvergenceError, match=r"is 1\d%, and 1% was asked for") as caught:
        fmp.solve(CUBE, accuracy=0.01, **options)
    assert caught.value.result.error > 0.1


@pytest.mark.parametrize(
    "options",
    [{"accuracy": 0}, {"accuracy": 1}, {"accuracy": "1%"}, {"accuracy": 0.1, "check": 0, "k": 2}],
)
def test_an_accuracy_that_means_nothing_is_refused(options):
    with pytest.raises(fmp.InputError, match="accuracy"):
        fmp.solve([[1.0]], **options)


def test_an_indefinite_matrix_gets_no_estimate(slow_arithmetic):
    J = CUBE.J - 0.06 * sp.eye_array(CUBE.n)
    for options in ({"accuracy": 0.01}, {"memory": TOO_LITTLE}, {"method": "sampled"}):
        with pytest.raises(fmp.NotPositiveDefiniteError):
            fmp.solve(J, **options)


def test_a_long_exact_solve_is_announced_before_it_starts(tried):
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=r"will take about \d.*--accuracy 0.01"),
    ):
        Tuned(long_seconds=0).solve(CUBE)
    assert not tried
    model = fmp.gallery.grid(20)
    assert_exact(Tuned(long_seconds=0).solve(model, method="nested"), model)


@pytest.mark.parametrize(
    ("method", "phases"), [("nested", ["eliminate", "variances"]), ("sampled", ["sample"])]
)
def test_progress_moves_through_long_work(monkeypatch, method, phases):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_REPORTS", 0)
    states = []
    fmp.solve(CUBE, method=method, progress=states.append)
    for phase in phases:
        fractions = [s.fraction for s in states if s.phase == phase and s.fraction is not None]
        assert len(set(fractions)) > 5
        assert fractions == sorted(fractions)
        assert fractions[0] < 0.3 < 0.8 < fractions[-1]


def test_progress_comes_from_the_middle_of_an_actors_work(cluster, kept_actors, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_REPORTS", 0)
    states = []
    fmp.solve(fmp.gallery.cube(38), backend="ray", partitions=1, progress=states.append)
    assert any(s.phase == "variances" and 0 < (s.fraction or 0) < 1 for s in states)


def test_inspect_shows_the_choice_and_sets_the_theory_apart(fmp_command, slow_arithmetic):
    fmp_command("generate", "cube", "--side", 18, "-o", "cube.npz")
    fmp_command("generate", "network", "--n", 3000, "-o", "network.npz")
    _, text, _ = fmp_command("inspect", "cube.npz")
    assert "auto chooses nested\n\nThat solve is exact, and does not depend" in text
    _, text, _ = fmp_command("inspect", "cube.npz", "--accuracy", 0.01, "--json")
    assert json.loads(text)["choice"] == "sampled"
    _, text, _ = fmp_command("inspect", "network.npz", "--accuracy", 0.01)
    assert "auto chooses approx, and then sampled if" in text
