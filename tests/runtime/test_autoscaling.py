import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fmp_actors as fmp
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.machine import Capacity, Needs
from fmp_actors.runtime.ray import demand
from fmp_actors.runtime.ray.autoscaler import Status
from fmp_actors.runtime.ray.embedded import loopback_environment, private_folder
from tests.oracle import assert_close, assert_exact, inverse
from tests.protocol.test_delivery import solve_on

GB = 10**9


@pytest.mark.parametrize("version", [1, 2])
def test_a_cluster_at_zero_is_asked_for_nodes_until_the_run_ends(tmp_path, version):
    model = fmp.gallery.grid(6)
    fmp.shard(model, tmp_path / "shards", 2)
    home = private_folder()
    environment = os.environ | loopback_environment(home)
    environment |= {"RAY_TMPDIR": str(home), "RAY_enable_autoscaler_v2": str(version - 1)}
    environment |= {"PYTHONPATH": str(Path(__file__).parents[2]), "FMP_CALLERS_FOLDER": "."}
    try:
        command = [sys.executable, "-m", "tests.runtime.scaled_to_zero"]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=300)
    finally:
        shutil.rmtree(home, ignore_errors=True)
    seen = json.loads(output.splitlines()[-1])
    assert (seen["version"], seen["status"]) == (version, 0)
    assert seen["after a kill"] == seen["after the run"] == [{"GPU": 1}]
    ours = [bundle for bundle in seen["asked"] if "GPU" not in bundle]
    assert [bundle["CPU"] for bundle in ours] == [1, 1]
    assert 0.6 * GB < sum(bundle["memory"] for bundle in ours) < GB
    assert_close(fmp.shards.read_results(tmp_path / "results")[1], inverse(model).diagonal())


class Autoscaler:
    """Like Ray's second: all of a request or nothing. Each node has one CPU and 4 GB."""

    def __init__(self, monkeypatch, nodes, most, boot_seconds=0):
        self.now = 0
        self.nodes = nodes
        self.requested = []
        self._most = most
        self._boot_seconds = boot_seconds
        monkeypatch.setattr(demand, "time", self)
        for name in ("working_nodes", "read_status", "request_resources"):
            monkeypatch.setattr(demand, name, getattr(self, name))

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if self.read_status().launching and self.now >= self._boot_seconds:
            self.nodes = len(self.requested)

    def working_nodes(self):
        return [{"Resources": {"CPU": 1, "memory": 4 * GB}}] * self.nodes

    def request_resources(self, bundles):
        self.requested = bundles

    def read_status(self):
        if self._most is None:  # a cluster of fixed size
            return Status(list(self.requested))
        refused = len(self.requested) > self._most
        launching = not refused and len(self.requested) > self.nodes
        return Status(list(self.requested), launching, refused)


def ask(needs):
    run = demand.Demand()
    run.request(needs)
    run.await_nodes()
    return run


def test_a_request_beyond_the_clusters_limit_is_lowered_until_it_is_met(monkeypatch):
    cluster = Autoscaler(monkeypatch, nodes=0, most=12, boot_seconds=300)
    ask(Needs(64, GB))
    assert 9 <= cluster.nodes <= 12 and cluster.now == 300


@pytest.mark.parametrize(
    ("needs", "seconds"),
    [(Needs(8, GB), 0), (Needs(8, GB, is_long=True), 15), (Needs(1, 9 * GB), 15)],
)
def test_a_fixed_cluster_is_waited_for_only_briefly_and_where_it_matters(
    monkeypatch, needs, seconds
):
    cluster = Autoscaler(monkeypatch, nodes=2, most=None)
    ask(needs)
    assert cluster.now == seconds


@pytest.mark.parametrize(("most", "seconds"), [(None, 120), (8, 600)])
def test_the_wait_for_a_first_node_is_bounded(monkeypatch, most, seconds):
    Autoscaler(monkeypatch, nodes=0, most=most, boot_seconds=10**6)
    with pytest.raises(fmp.ClusterError, match=f"for {seconds} s, after it was asked for 4 and"):
        ask(Needs(4, GB))


def test_runs_that_overlap_add_up_and_leave_nothing(monkeypatch):
    cluster = Autoscaler(monkeypatch, nodes=9, most=None)
    first, second = ask(Needs(2, GB)), ask(Needs(3, GB))
    assert len(cluster.requested) == 5
    first.withdraw()
    assert len(cluster.requested) == 3
    second.withdraw()
    assert not cluster.requested


class Growing(InlineRuntime):
    """It has too little memory for an exact method, but adds what is asked, up to `most`."""

    def __init__(self, most):
        super().__init__()
        self._capacity = Capacity(1, (3_000_000,))
        self._most = most
        self.requests = []

    def request(self, needs):
        self.requests.append(needs)

    def await_nodes(self):
        before = self._capacity
        self._capacity = Capacity(1, (min(self._most, self.requests[-1].memory),))
        return self._capacity != before


@pytest.mark.parametrize("method", ["auto", "nested"])
def test_a_plan_that_is_short_of_memory_asks_for_it_before_it_gives_up(method):
    model = fmp.gallery.cube(14)
    runtime = Growing(most=GB)
    assert_exact(solve_on(runtime, model, method=method), model)
    assert len(runtime.requests) == 2
    with pytest.raises(fmp.ResourceError, match="3 MB may be used"):
        solve_on(Growing(most=3_000_000), model, method="nested")
