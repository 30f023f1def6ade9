"""Losses, first at every point of a run in process, and then for real on three Ray nodes."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest

import fmp_actors as fmp
from fmp_actors.comm.messages import COORDINATOR, branch_at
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


def bits(result):
    return result.mean.tobytes(), result.variance.tobytes(), result.error


def case(tmp_path, method, in_shards, partitions, model=MODEL):
    """The answer of a calm run, its runtime, and a function that runs it on another."""
    options = {"method": method, "partitions": partitions, "tol": 1e-3, "check": 2}
    divided = fmp.shard(model, tmp_path / "shards", partitions) if in_shards else model

    def run(runtime):
        return solve_on(runtime, divided, **options)

    return bits(run(calm := Mortal())), calm, run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "in_shards", "partitions"),
    [
        pytest.param("nested", False, 4, marks=pytest.mark.slow),
        ("exact", False, 2),
        pytest.param("nested", True, 2, marks=pytest.mark.slow),
    ],
)
def test_each_host_is_lost_at_every_point_and_no_other_does_anything_twice(
    tmp_path, method, in_shards, partitions
):
    expected, calm, run = case(tmp_path, method, in_shards, partitions, fmp.gallery.grid(6))
    hosts = [*range(partitions), COORDINATOR]
    random = np.random.default_rng(0)
    for point in range(1, calm.deliveries + 1):
        pair = random.choice(hosts, 2, replace=False).tolist()
        for lost in [*([host] for host in hosts), pair]:
            result = run(runtime := Mortal({point: lost}))
            assert (bits(result), result.restarts) == (expected, 1)
            assert all(runtime.commands[h] == calm.commands[h] for h in hosts if h not in lost)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("in_shards", [False, True])
def test_losses_at_any_points_change_no_bit(tmp_path, method, in_shards):
    """The later ones mostly come while a party is still catching up."""
    expected, calm, run = case(tmp_path, method, in_shards, 3, fmp.gallery.grid(7))
    random = np.random.default_rng(0)
    for seed, point in enumerate(np.linspace(1, 0.9 * calm.deliveries, 12, dtype=int)):
        points = point + np.cumsum([0, *random.integers(1, 12, size=seed % 3)])
        losses = {at: random.choice([0, 1, 2, COORDINATOR], 1 + seed % 2).tolist() for at in points}
        result = run(Mortal(losses, seed))
        assert bits(result) == expected and result.restarts


@pytest.mark.slow
def test_refined_means_and_an_update_are_restored_too():
    model = fmp.Model(nx.laplacian_matrix(nx.grid_2d_graph(5, 5)), constraints=(np.ones(25), 0))

    def answers(runtime):
        with patch("fmp_actors.runtime.backends.InlineRuntime", lambda: runtime):
            solver = fmp.Solver(model, method="nested", partitions=3)
        solver.update(2 * model.J)
        return solver.mean(np.arange(25.0)).tobytes(), bits(solver.marginals())

    expected = answers(calm := Mortal())
    for point in range(1, calm.deliveries, 7):
        assert answers(Mortal({point: [point % 4 - 1]})) == expected


@pytest.mark.parametrize("most", [0, 3])
def test_losses_with_no_progress_between_them_give_an_error(most):
    runtime = Mortal({point: [0] for point in range(3, 1000)})
    with pytest.raises(
        fmp.ClusterError, match=rf"were lost.*started again {most} times.*max_restarts"
    ):
        solve_on(runtime, MODEL, max_restarts=most)


def test_any_number_of_losses_is_borne_while_the_iterations_get_further():
    options = {"method": "lbp", "partitions": 2, "check": 0, "max_restarts": 1}
    expected = solve_on(Mortal(), MODEL, **options)
    points = np.cumsum(30 + 18 * np.arange(6))  # each attempt lasts longer than the one before
    result = solve_on(Mortal({point: [1] for point in points}), MODEL, **options)
    assert (bits(result), result.restarts) == (bits(expected), 6)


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
    before = {}

    def kill_once(state):
        if when in (state.phase, state.iteration) and not homes:
            actors = actors_of_this_run(cluster, others)
            homes.extend(actors[f"partition-{p}"]["Address"]["NodeID"] for p in range(3))
            before.update(actors)
            if victim == "node":
                cluster.kill_a_worker()
            else:
                os.kill(actors[victim]["Pid"], signal.SIGKILL)

    options = {"method": method, "check": 0, "tol": 1e-7}
    options |= {"damping": 0.7} if when == 1 else {}  # or the sweeps could end before the kill
    output = tmp_path / "results"
    result = fmp.solve(shards, backend="ray", output=output, progress=kill_once, **options)
    after = actors_of_this_run(cluster, others)
    kept = [name for name in before if after[name]["Pid"] == before[name]["Pid"]]
    alive = {node["NodeID"] for node in cluster.ray.nodes() if node["Alive"]}
    assert kept == [n for n in before if n != victim and before[n]["Address"]["NodeID"] in alive]
    if victim == "node":
        cluster.replace_the_worker()
    assert len(set(homes)) == 3
    assert result.restarts == 1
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


def test_a_draining_node_is_avoided(cluster):
    others = cluster.living_actors().keys()
    with (
        cluster.draining_a_worker() as node,
        fmp.Solver(MODEL, partitions=3, backend="ray") as solver,
    ):
        assert any(each["Alive"] and each["NodeID"] == node for each in cluster.ray.nodes())
        actors = actors_of_this_run(cluster, others)
        assert node not in {actors[f"partition-{p}"]["Address"]["NodeID"] for p in range(3)}
        assert_exact(result := solver.marginals(), MODEL)
    assert result.restarts == 0


KILLED_DRIVER = """
import os, sys, fmp_actors as fmp
def die(state):
    if state.phase == "variances":
        os.kill(os.getpid(), 9)
options = {"method": "nested", "address": sys.argv[1], "checkpoint": "saves", "progress": die}
fmp.solve(fmp.load("shards"), **options)
"""


def test_a_run_resumes_after_its_driver_was_killed(cluster, kept_actors, tmp_path):
    shards = fmp.shard(MODEL, tmp_path / "shards", 2)
    command = [sys.executable, "-c", KILLED_DRIVER, cluster.address]
    assert subprocess.run(command, cwd=tmp_path, timeout=300).returncode == -signal.SIGKILL
    saves = {path: path.stat().st_mtime_ns for path in tmp_path.glob("saves/factor*")}
    result = fmp.solve(shards, method="nested", backend="ray", checkpoint=tmp_path / "saves")
    assert_exact(result, MODEL)
    assert len(saves) == 3 and saves == {path: path.stat().st_mtime_ns for path in saves}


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
    from fmp_actors.runtime.ray.party_actor import PartyActor

    monkeypatch.setattr("fmp_actors.runtime.ray.actors._PLACEMENT_SECONDS", 1)
    nowhere = {"resources": {"absent": 1}, "scheduling_strategy": "DEFAULT"}
    actor = cluster.ray.remote(PartyActor)
    unplaceable = SimpleNamespace(options=lambda **options: actor.options(**options | nowhere))
    remote = cluster.ray.remote
    monkeypatch.setattr(
        "ray.remote",
        lambda *kind, **options: unplaceable if kind == (PartyActor,) else remote(*kind, **options),
    )
    with pytest.raises(fmp.ClusterError, match="did not start 2 of the actors"):
        fmp.solve(MODEL, partitions=1, backend="ray")
