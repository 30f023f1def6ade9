"""What a Ray node allows, and when `auto` uses a Ray that the call did not name."""

import os
from contextlib import closing

import psutil
import pytest
from threadpoolctl import threadpool_info

import fmp_actors as fmp
from fmp_actors.runtime.machine import local_capacity
from fmp_actors.runtime.ray.on_ray import RayRuntime
from fmp_actors.system.cpus import cpu_count
from tests.cluster import eventually
from tests.oracle import assert_exact
from tests.sensors.scenarios import SMALL as STUDY
from tests.tuned import Tuned

SMALL = fmp.gallery.grid(5)
MIDDLING = fmp.gallery.grid(48)  # too large to be judged by its nodes alone
JOB_SERVER = "http://127.0.0.1:8265"
GB = 10**9


def declare(cluster, monkeypatch, **resources):
    nodes = [node | {"Resources": node["Resources"] | resources} for node in cluster.ray.nodes()]
    monkeypatch.setattr(cluster.ray, "nodes", lambda: nodes)


def test_the_budget_is_at_most_the_pod(cluster, monkeypatch):
    declare(cluster, monkeypatch, memory=GB, object_store_memory=0.3 * GB)  # as KubeRay does
    with closing(RayRuntime(None)) as runtime:
        assert runtime.capacity() == (3, (GB, GB, GB))


def test_a_node_that_declares_more_than_it_has_is_not_believed(cluster, monkeypatch):
    declare(cluster, monkeypatch, memory=10**6 * GB, CPU=10**4)
    with closing(RayRuntime(None)) as runtime:
        capacity = runtime.capacity()
    assert max(capacity.machines) <= psutil.virtual_memory().total
    assert capacity.cpus <= 3 * os.cpu_count()


@pytest.fixture
def in_the_coordinator(cluster, kept_actors):
    """Calls a function in that actor, after a solve."""

    def coordinators():
        return [name for name in cluster.living_actors() if name.startswith("coordinator")]

    fmp.solve(SMALL, backend="ray", partitions=1)
    assert eventually(lambda: len(coordinators()) == 1)
    actor = cluster.ray.get_actor(*coordinators())
    return lambda function: cluster.ray.get(actor.__ray_call__.remote(lambda _: function()))


def test_actors_keep_to_the_cpus_of_their_node(in_the_coordinator):
    assert {pool["num_threads"] for pool in in_the_coordinator(threadpool_info)} == {1}


def test_rays_default_thread_limit_is_not_taken_for_the_users(in_the_coordinator):
    assert in_the_coordinator(cpu_count) == cpu_count()


def test_a_small_solve_in_the_callers_task_stays_there_within_its_node(cluster):
    def task(J):
        import ray

        own = ray.get_runtime_context().get_node_id()
        (node,) = (node for node in ray.nodes() if node["NodeID"] == own)
        os.environ.pop("OMP_NUM_THREADS", None)
        return fmp.solve(J).timings, local_capacity(), node["Resources"]["memory"]

    timings, capacity, declared = cluster.ray.get(cluster.ray.remote(task).remote(SMALL.J))
    assert "actors" not in timings
    assert capacity.cpus == 1
    assert capacity.memory <= declared


def on_actors(model, **options):
    return "actors" in fmp.solve(model, **options).timings


@pytest.mark.parametrize("method", ["auto", "approx"])
def test_a_light_run_stays_in_process(kept_actors, tmp_path, method):
    assert not on_actors(MIDDLING, method=method, check=0)
    assert not on_actors(fmp.shard(MIDDLING, tmp_path, 2), method=method, check=0)


def test_a_named_ray_is_always_used(cluster, kept_actors):
    assert on_actors(SMALL, backend="ray", partitions=2)
    assert on_actors(SMALL, address=cluster.address, partitions=2)


@pytest.fixture
def small_driver(monkeypatch):
    """A driver with one CPU and too little memory to be exact."""
    small = local_capacity()._replace(cpus=1, machines=(10**6,))
    monkeypatch.setattr("fmp_actors.solver.existing_ray.local_capacity", lambda: small)


def test_a_run_that_is_short_of_memory_goes_to_the_cluster(kept_actors, small_driver):
    result = fmp.solve(MIDDLING, partitions=2)
    assert "actors" in result.timings
    assert_exact(result, MIDDLING)


@pytest.mark.parametrize(("cpus_here", "used"), [(2, True), (3, False)])
def test_a_slow_run_goes_to_a_cluster_that_has_more(kept_actors, monkeypatch, cpus_here, used):
    here = local_capacity()._replace(cpus=cpus_here, machines=(10**6 * GB,))
    monkeypatch.setattr("fmp_actors.solver.existing_ray.local_capacity", lambda: here)
    assert ("actors" in Tuned(seconds_for_actors=0).solve(MIDDLING, partitions=2).timings) == used


def test_a_small_run_ignores_the_address_of_a_job_server(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", JOB_SERVER)
    assert_exact(fmp.solve(SMALL), SMALL)


@pytest.mark.parametrize("options", [{}, {"backend": "ray"}, {"address": JOB_SERVER}])
def test_a_run_for_the_cluster_says_what_address_to_give(monkeypatch, small_driver, options):
    monkeypatch.setenv("RAY_ADDRESS", JOB_SERVER)
    with pytest.raises(fmp.ClusterError, match=r"job server.*HOST:6379"):
        fmp.solve(MIDDLING, **options)


def test_a_small_study_ignores_an_existing_ray(monkeypatch, fmp_command, saved):
    monkeypatch.setenv("RAY_ADDRESS", JOB_SERVER)
    scenario = saved("seeds = [1, 2]\n" + STUDY, "study.toml")
    assert fmp_command("simulate", scenario)[0] == 0
