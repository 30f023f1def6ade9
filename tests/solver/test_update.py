"""New values on a pattern that was planned once."""

import os
import signal

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import fmp_actors as fmp
from tests.cluster import actors_of_this_run
from tests.models import stiff
from tests.oracle import assert_close, assert_exact, divided_models, inverse, model_on, seeds
from tests.runtimes import Mortal

exact_methods = pytest.mark.parametrize("method", ["exact", "nested"])
GRID = fmp.gallery.grid(8)
OTHER = fmp.gallery.grid(8, seed=1)
INDEFINITE = GRID.J - (np.linalg.eigvalsh(GRID.J.toarray())[0] + 1e-3) * sp.eye_array(64)


def check_answers(solver, model, pattern=None):
    covariance = inverse(model)
    pattern = model.J.toarray() != 0 if pattern is None else pattern
    assert solver.logdet() == pytest.approx(np.linalg.slogdet(model.J.toarray())[1], abs=1e-9)
    assert_exact(solver.marginals(), model)
    assert_close(solver.mean(np.ones(model.n)), covariance.sum(axis=1))
    assert_close(solver.covariance([0]), covariance[:1, :1])
    assert_close(solver.edge_covariance().toarray() * pattern, covariance * pattern)


@pytest.mark.slow
@exact_methods
@given(divided_models(), seeds)
def test_values_on_a_part_of_the_pattern_give_the_dense_answers(method, divided, seed):
    first, partitions = divided
    pattern = first.J.toarray() != 0
    kept = np.triu(pattern, 1) * (np.random.default_rng(seed).random(pattern.shape) < 0.7)
    second = model_on(nx.from_numpy_array(kept), seed, walk_summable=False)
    with fmp.Solver(first, method=method, partitions=partitions) as solver:
        earlier = solver.marginals()
        solver.update(second.J, second.h)
        check_answers(solver, second, pattern)
        assert "plan" not in solver.marginals().timings
        solver.update(first.J)
        check_answers(solver, fmp.Model(first.J, second.h))
    assert_exact(earlier, first)


@exact_methods
def test_an_update_gives_the_bits_of_a_new_solver(method):
    solver, fresh = (fmp.Solver(model, method=method, partitions=3) for model in (GRID, OTHER))
    solver.update(OTHER.J, OTHER.h)
    assert solver.marginals().variance.tobytes() == fresh.marginals().variance.tobytes()
    assert solver.sample(2).tobytes() == fresh.sample(2).tobytes()


def check_refusals(method, backend):
    with fmp.Solver(GRID, method=method, partitions=3, backend=backend) as solver:
        for bad in (INDEFINITE, -GRID.J, INDEFINITE):
            with pytest.raises(fmp.NotPositiveDefiniteError):
                solver.update(bad, np.ones(64))
        solver.update(OTHER.J)
        with pytest.raises(fmp.NotPositiveDefiniteError, match="indefinite"):
            solver.update(INDEFINITE)
        check_answers(solver, fmp.Model(OTHER.J, GRID.h))


@exact_methods
def test_values_that_are_refused_change_nothing(method):
    check_refusals(method, "inline")


@exact_methods
def test_values_that_are_refused_change_nothing_on_ray(kept_actors, method):
    check_refusals(method, "ray")


def test_an_entry_outside_the_pattern_is_refused_by_name():
    model = fmp.Model(model_on(nx.path_graph(4)).J, labels="abcd")
    J = model.J.toarray()
    J[[1, 3], [3, 1]] = 1e-3
    with fmp.Solver(model) as solver:
        with pytest.raises(fmp.InputError, match=r"J\[b, d\] is 0.001, but .* no such entry"):
            solver.update(J)
        with pytest.raises(fmp.InputError, match=r"shape \(3, 3\), but .* has 4 nodes"):
            solver.update(np.eye(3))
        check_answers(solver, model)


@pytest.mark.parametrize("method", ["auto", "exact", "nested"])
def test_stored_zeros_belong_to_the_pattern_and_are_planned_for_once(method):
    J = GRID.J.copy()
    J.data[J.data != 1] = 0
    with fmp.Solver(J, method=method) as solver:
        with pytest.raises(fmp.NotPositiveDefiniteError):
            solver.update(INDEFINITE)
        assert solver.logdet() == 0
        solver.update(OTHER.J, OTHER.h)
        assert "plan" in solver.marginals().timings  # since the refusal left no trace
        solver.update(GRID.J)
        solver.update(OTHER.J)
        check_answers(solver, OTHER)
        assert "plan" not in solver.marginals().timings


def test_zeros_that_cannot_be_afforded_as_edges_are_refused_and_change_nothing():
    J = fmp.gallery.network(6000).J.copy()
    J.data[J.data < 0] = 0
    with fmp.Solver(J, memory="10MB") as solver:
        with pytest.raises(fmp.ResourceError, match="fill zeros"):
            solver.update(fmp.gallery.network(6000).J)
        assert_close(solver.marginals().variance, 1 / J.diagonal())


def test_refinement_follows_the_values():
    with fmp.Solver(stiff(stiffness=1)) as solver:
        with pytest.warns(fmp.PrecisionWarning):
            solver.update(stiff().J)
        assert_close(solver.marginals().mean, np.full(2000, 1000), 1e-12)
        solver.update(2 * stiff(stiffness=1).J)
        assert_close(solver.mean(np.ones(2000)), np.full(2000, 0.5), 1e-12)
        assert solver.marginals().condition < 100


def test_shards_and_approximations_are_refused_with_the_reason(tmp_path):
    with pytest.raises(fmp.InputError, match="needs a model in memory"):
        fmp.Solver(fmp.shard(GRID, tmp_path, 2)).update(GRID.J)
    with pytest.raises(fmp.InputError, match="needs a factorization of J, which approx"):
        fmp.Solver(GRID, method="approx").update(GRID.J)


@pytest.mark.slow
@exact_methods
def test_a_loss_at_any_point_leaves_the_new_values(monkeypatch, method):
    def variances(runtime):
        monkeypatch.setattr("fmp_actors.runtime.backends.InlineRuntime", lambda: runtime)
        with fmp.Solver(GRID, method=method, partitions=2) as solver:
            with pytest.raises(fmp.NotPositiveDefiniteError):
                solver.update(INDEFINITE)
            solver.update(OTHER.J)
            return solver.marginals().variance

    expected = variances(calm := Mortal())
    assert_close(expected, inverse(OTHER).diagonal())
    for loss in range(1, calm.deliveries + 1):
        assert variances(Mortal({loss: [0]})).tobytes() == expected.tobytes()


def test_the_new_values_survive_a_killed_actor(cluster):
    others = cluster.living_actors().keys()
    with fmp.Solver(GRID, method="nested", partitions=1, backend="ray") as solver:
        solver.update(OTHER.J, OTHER.h)
        os.kill(actors_of_this_run(cluster, others)["partition-0"]["Pid"], signal.SIGKILL)
        assert_exact(solver.marginals(), OTHER)
        assert solver.marginals().restarts == 1
