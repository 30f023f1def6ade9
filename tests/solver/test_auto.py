import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import fmp_actors as fmp
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.machine import Capacity
from fmp_actors.runtime.ray.on_ray import BYTES_PER_ACTOR
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.start import check_start
from tests.oracle import assert_close, inverse


def test_a_small_feedback_set_means_exact_and_a_mesh_means_nested():
    assert fmp.solve(fmp.gallery.hubs(20_000)).method == "exact"
    assert fmp.solve(fmp.gallery.grid(100)).method == "nested"


def test_without_the_memory_it_approximates_and_warns_once():
    model = fmp.gallery.network(6000)
    with pytest.warns(fmp.ApproximationWarning, match="No exact method fits in 10 MB") as caught:
        result = fmp.solve(model, memory="10MB")
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.method, result.exact) == ("approx", False)
    assert result.error > 0
    assert_close(model.J @ result.mean, model.h, 1e-7)


def test_the_feedback_set_grows_until_the_sweeps_converge():
    tangle = [[0.45 + 0.55 * (i == j) for i in range(16)] for j in range(16)]
    J = sp.block_diag([tangle, fmp.gallery.cube(24).J])
    with pytest.raises(fmp.ConvergenceError):
        fmp.solve(J, method="approx")
    with pytest.warns(fmp.ApproximationWarning):
        result = fmp.solve(J, memory="22MB", inner="cg")
    assert len(result.feedback) > 10  # ⌈ln n⌉
    fed_back = result.feedback[result.feedback < 16]
    assert_close(result.variance[fed_back], inverse(fmp.Model(tangle)).diagonal()[fed_back])


def test_it_says_so_when_nothing_that_fits_converges():
    with pytest.raises(fmp.ConvergenceError, match=r"No exact method fits.*did not converge"):
        fmp.solve(fmp.gallery.matern(100), memory="14MB", max_iter=200)


def test_it_says_so_when_nothing_fits():
    with pytest.raises(fmp.ResourceError, match=r"No exact method fits.*approx would need"):
        fmp.solve(fmp.gallery.grid(30), memory=1000)


@pytest.mark.parametrize("method", ["exact", "nested", "approx", "lbp"])
def test_a_named_method_is_refused_with_its_size_and_never_swapped(method):
    with pytest.raises(fmp.ResourceError, match=rf"{method} would need (about|at least) .* [kM]B"):
        fmp.solve(fmp.gallery.grid(60), method=method, memory="100kB")


@pytest.mark.slow
def test_gains_that_no_machine_could_hold_are_refused_before_they_are_allocated():
    with pytest.raises(fmp.ResourceError, match=r"TB for .* feedback nodes"):
        fmp.solve(fmp.gallery.grid(700), method="exact")


def test_a_named_approximation_does_not_warn():
    with warnings.catch_warnings(action="error"):
        assert not fmp.solve(fmp.gallery.grid(10), method="approx").exact


def test_what_idle_actors_take_is_not_in_the_budget():
    runtime = SimpleNamespace(name="ray", capacity=lambda: Capacity(2, (10**9,)))
    options = Options(partitions=3)
    source = check_start(fmp.gallery.grid(4), options).source(Driver(runtime))
    assert planner.pose(source, options, runtime).budget.total == 10**9 - 4 * BYTES_PER_ACTOR


def test_planning_installs_no_party_and_gives_the_same_plan_again():
    runtime = SimpleNamespace(name="inline", capacity=lambda: Capacity(2, (10**9,)))
    options = Options(partitions=3)
    source = check_start(fmp.gallery.grid(60), options).source(Driver(runtime))
    first, second = (planner.choose(planner.pose(source, options, runtime), options) for _ in "12")
    assert first.plan.method.name == "nested"
    assert first.plan.prediction == second.plan.prediction
    nodes = (source.describe(each.plan.layout)[0] for each in (first, second))
    np.testing.assert_equal(*nodes)
