"""Losses, first at every point of a run in process, and then for real on three Ray nodes."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fmp_actors as fmp
from fmp_actors.comm.messages import branch_at
from fmp_actors.runtime.ray.on_ray import RayRuntime
from fmp_actors.solver.result import details_of
from tests.cluster import actors_of_this_run, eventually
from tests.oracle import assert_close, assert_exact, inverse
from tests.runtimes import Mortal, solve_on

MODEL = fmp.gallery.grid(12)
METHODS = ["exact", "nested", "sampled", "approx", "lbp"]


@pytest.fixture
def shards(tmp_path):
    return fmp.shard(MODEL, tmp_path / "shards", 3)


@pytest.mark.slow
@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("in_shards", [False, True])
def test_a_loss_in_any_phase_changes_no_bit(shards, tmp_path, method, in_shards):
    model = shards if in_shards else MODEL
    calm = Mortal()
    options = {"method": method, "partitions": 3, "tol": 1e-4, "check": 2}
    options |= {"output": tmp_path / "results"} if in_shards else {}
    expected = solve_on(calm, model, **options)
    answer = expected.mean.tobytes(), expected.variance.tobytes(), expected.error
    for loss in np.unique(np.linspace(1, calm.deliveries, 12, dtype=int)):
        result = solve_on(Mortal(loss, loss + 2), model, **options)
        assert (result.mean.tobytes(), result.variance.tobytes(), result.error) == answer
        assert (expected.restarts, result.restarts) == (0, 2)


def test_a_loss_anywhere_in_a_deep_tree_changes_no_bit():
    options = {"method": "nested", "partitions": 8}
    expected = solve_on(calm := Mortal(), MODEL, **options)
    for loss in range(1, calm.deliveries, 3):
        result = solve_on(Mortal(loss), MODEL, **options)
        assert result.restarts == 1
        assert result.mean.tobytes() == expected.mean.tobytes()
        assert result.variance.tobytes() == expected.variance.tobytes()


def test_losses_without_end_give_an_error():
    with pytest.raises(fmp.ClusterError, match=r"partition-0 was lost.*started again 3 times"):
        solve_on(Mortal(*range(3, 1000)), MODEL)


@pytest.fixture(scope="module")
def others(cluster):
    """The actors from before the first kill. Those that replace its victims meet the next one."""
    return cluster.living_actors().keys()


@pytest.mark.parametrize(
    ("method", "victim", "when"),
    [
        ("exact", "partition-1", "eliminate"),
        ("nested", "coordinator", "write"),
        ("sampled", "partition-1", "sample"),
        ("approx", "coordinator", 1),
        ("lbp", "node", 1),
    ],
)
def test_a_run_on_three_nodes_survives_a_kill(
    cluster, module_actors, others, shards, tmp_path, method, victim, when
):
    homes = []

    def kill_once(state):
        if when in (state.phase, state.iteration) and not homes:
            actors = actors_of_this_run(cluster, others)
            homes.extend(actors[f"partition-{p}"]["Address"]["NodeID"] for p in range(3))
            if victim == "node":
                cluster.kill_a_worker()
            else:
                os.kill(actors[victim]["Pid"], signal.SIGKILL)

    options = {"method": method, "check": 0, "tol": 1e-7}
    options |= {"damping": 0.7} if when == 1 else {}  # or the sweeps could end before the kill
    output = tmp_path / "results"
    result = fmp.solve(shards, backend="ray", output=output, progress=kill_once, **options)
    if victim == "node":
        cluster.replace_the_worker()
    assert len(set(homes)) == 3
    assert result.restarts >= 1
    assert_close(result.mean, inverse(MODEL) @ MODEL.h, 1e-4)
    assert_close(result.variance, fmp.solve(shards, backend="inline", **options).variance, 1e-12)


def test_a_tree_is_placed_by_its_shape_and_survives_the_kill_of_a_branch(
    cluster, tmp_path, monkeypatch
):
    shards = fmp.shard(MODEL, tmp_path, np.repeat([0, 3, 1, 2], MODEL.n // 4))
    others = cluster.living_actors().keys()
    homes = []
    receive = RayRuntime.receive
    phases = []

    def kill_while_it_works(runtime):
        if phases[-1] == "eliminate" and not homes:
            assert eventually(lambda: len(cluster.living_actors().keys() - others) == 5)
            actors = actors_of_this_run(cluster, others)
            homes.extend(actors[f"partition-{p}"]["Address"]["NodeID"] for p in range(4))
            os.kill(actors["partition-3"]["Pid"], signal.SIGKILL)
        return receive(runtime)

    monkeypatch.setattr(RayRuntime, "receive", kill_while_it_works)
    result = fmp.solve(
        shards, method="nested", backend="ray", progress=lambda state: phases.append(state.phase)
    )
    assert branch_at(3) in details_of(result).tree.addresses
    assert homes[3] == homes[1] != homes[2]  # by their numbers, 1 and 2 would share a node
    assert result.restarts == 1
    assert_exact(result, MODEL)


def test_a_kept_solver_survives_a_kill_between_questions(cluster):
    others = cluster.living_actors().keys()
    with fmp.Solver(MODEL, partitions=1, backend="ray") as solver:
        os.kill(actors_of_this_run(cluster, others)["partition-0"]["Pid"], signal.SIGKILL)
        assert_close(solver.mean(MODEL.h), inverse(MODEL) @ MODEL.h)
        assert solver.marginals().restarts == 1


def test_two_runs_on_one_cluster_do_not_disturb_each_other(cluster):
    models = [fmp.gallery.grid(12, seed=seed) for seed in (1, 2)]
    with ThreadPoolExecutor(2) as pool:
        results = list(
            pool.map(lambda model: fmp.solve(model, partitions=2, backend="ray"), models)
        )
    for result, model in zip(results, models, strict=True):
        assert_exact(result, model)


def test_an_actor_names_its_damaged_shard(kept_actors, shards, tmp_path):
    (path,) = tmp_path.glob("shards/shard-00002*")
    path.unlink()
    with pytest.raises(fmp.InputError, match=f"{path.name}: it is missing"):
        fmp.solve(shards, backend="ray")


def test_actors_that_cannot_be_placed_give_an_error(cluster, monkeypatch):
    monkeypatch.setattr("fmp_actors.runtime.ray.actors._PLACEMENT_SECONDS", 1)
    nowhere = {"resources": {"absent": 1}, "scheduling_strategy": "DEFAULT"}
    remote = cluster.ray.remote

    class Unplaceable:
        def __init__(self, kind):
            self.options = lambda **options: remote(kind).options(**options | nowhere)

    monkeypatch.setattr("ray.remote", Unplaceable)
    with pytest.raises(fmp.ClusterError, match="did not start 2 of the actors"):
        fmp.solve(MODEL, partitions=1, backend="ray")
