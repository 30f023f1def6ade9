import json
import math
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import fmp_actors as fmp
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.machine import Capacity, Needs
from fmp_actors.runtime.ray import demand, machines
from fmp_actors.runtime.ray.autoscaler import Autoscaler, AutoscalerStatus
from fmp_actors.runtime.ray.embedded import loopback_environment, private_folder
from tests.oracle import assert_close, assert_exact, inverse
from tests.runtimes import solve_on

GB = 10**9


@pytest.mark.slow
@pytest.mark.parametrize(("version", "launcher"), [(1, "uv"), (2, "client")])
def test_a_cluster_at_zero_is_asked_for_nodes_until_the_run_ends(tmp_path, version, launcher):
    if launcher == "client":
        pytest.importorskip("grpc")
    model = fmp.gallery.grid(6)
    fmp.shard(model, tmp_path / "shards", 2)
    home = private_folder()
    environment = os.environ | loopback_environment(home)
    environment |= {"RAY_TMPDIR": str(home), "RAY_enable_autoscaler_v2": str(version - 1)}
    environment |= {"PYTHONPATH": str(Path(__file__).parents[2]), "FMP_CALLERS_FOLDER": "."}
    try:
        command = [sys.executable, "-m", "tests.runtime.scaled_to_zero", launcher]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=300)
    finally:
        shutil.rmtree(home, ignore_errors=True)
    seen = json.loads(output.splitlines()[-1])
    assert (seen["version"], seen["status"]) == (version, 0)
    assert "Waiting for nodes, for up to" in seen["wait"] and "0 of the 2 CPUs" in seen["wait"]
    assert seen["after a kill"] == seen["after the run"] == seen["another user's"]
    assert [len(bundle) for bundle in seen["after the run"]] == [5 if version == 2 else 1]  # labels
    ours = [bundle for bundle in seen["asked"] if "GPU" not in bundle]
    assert [bundle["CPU"] for bundle in ours] == [1, 1]
    assert 0.6 * GB < sum(bundle["memory"] for bundle in ours) < GB
    assert_close(fmp.shards.read_results(tmp_path / "results")[1], inverse(model).diagonal())


class SimulatedCluster(Autoscaler):
    """With a clock of its own. `most` is the limit on its nodes, or None if it cannot grow.

    Ray's second autoscaler grants all of a request or nothing. The first grants what it can.
    """

    def __init__(self, monkeypatch, nodes, most, boot_seconds=0, size=(1, 4 * GB), version=2):
        self.now = 0
        self.nodes = nodes
        self.requested = Counter()
        self._most = most
        self._boot_seconds = boot_seconds
        self._node = dict(zip(("CPU", "memory"), size, strict=True))
        self._version = version
        monkeypatch.setattr(demand, "time", self)
        monkeypatch.setattr(demand, "working_nodes", self.working_nodes)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if self.status().launching and self.now >= self._boot_seconds:
            self.nodes = min(self._nodes_needed(), self._most)

    def working_nodes(self):
        return [{"Resources": self._node}] * self.nodes

    def replace(self, old, new):
        self.requested += new
        self.requested -= old

    def status(self):
        if self._most is None:
            return AutoscalerStatus(self.requested)
        needed = self._nodes_needed()
        refused = self._version == 2 and needed > self._most
        launching = not refused and self.nodes < min(needed, self._most) and needed < math.inf
        return AutoscalerStatus(self.requested, launching, refused)

    def _nodes_needed(self):
        ((bundle, count),) = self.requested.items()
        each = min(self._node[name] // amount for name, amount in bundle.resources)
        return math.ceil(count / each) if each else math.inf

    def ask(self, needs):
        run = demand.Demand(self)
        run.request(needs)
        run.await_nodes()
        return run


def test_a_request_beyond_the_clusters_limit_is_lowered_until_it_is_met(monkeypatch):
    cluster = SimulatedCluster(monkeypatch, nodes=0, most=12, boot_seconds=300)
    cluster.ask(Needs(64, GB))
    assert 9 <= cluster.nodes <= 12 and cluster.now == 300


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("needs", "least", "most"),
    [
        (Needs(8, 115 * GB), 8, 8),  # a partition fits a node, but not with the headroom
        (Needs(2, 115 * GB), 7, 8),  # no partition fits
        (Needs(8, 10_000 * GB), 12, 16),  # nor does their sum
        (Needs(200, 300 * GB), 12, 16),
    ],
)
def test_bundles_are_made_to_fit_a_node(monkeypatch, version, needs, least, most):
    size = (4, 16 * 2**30)  # as in deploy/rayjob.yaml
    cluster = SimulatedCluster(monkeypatch, nodes=0, most=16, size=size, version=version)
    cluster.ask(needs)
    assert least <= cluster.nodes <= most


def test_a_later_request_keeps_to_bundles_that_fit(monkeypatch):
    cluster = SimulatedCluster(monkeypatch, nodes=0, most=16, size=(4, 16 * 2**30))
    cluster.ask(Needs(8, 115 * GB)).request(Needs(8, 120 * GB))
    assert not cluster.status().refused


@pytest.mark.parametrize(
    ("needs", "seconds"),
    [
        (Needs(8, GB), 0),
        (Needs(8, GB, is_long=True), 15),
        (Needs(4, 9 * GB), 15),
        (Needs(1, 9 * GB), 30),  # asked for whole, and then in pieces
    ],
)
def test_a_fixed_cluster_is_waited_for_only_briefly_and_where_it_matters(
    monkeypatch, needs, seconds
):
    cluster = SimulatedCluster(monkeypatch, nodes=2, most=None)
    cluster.ask(needs)
    assert cluster.now == seconds


@pytest.mark.parametrize(("most", "seconds"), [(None, 120), (8, 600)])
def test_the_wait_for_a_first_node_is_bounded(monkeypatch, most, seconds):
    cluster = SimulatedCluster(monkeypatch, nodes=0, most=most, boot_seconds=10**6)
    with pytest.raises(fmp.ClusterError, match=f"for {seconds} s, after it was asked for 4 and"):
        cluster.ask(Needs(4, GB))


def test_runs_that_overlap_add_up_and_leave_nothing(monkeypatch):
    cluster = SimulatedCluster(monkeypatch, nodes=9, most=None)
    first, second = cluster.ask(Needs(2, GB)), cluster.ask(Needs(3, GB))
    assert cluster.requested.total() == 5
    assert first.withdraw() is None
    assert cluster.requested.total() == 3
    second.withdraw()
    assert not cluster.requested


def refuse(old, new):
    raise PermissionError("read only")


def test_a_request_that_was_not_written_is_not_said_to_have_been(monkeypatch):
    cluster = SimulatedCluster(monkeypatch, nodes=0, most=None)
    cluster.replace = refuse
    with pytest.raises(fmp.ClusterError, match=r"could not be asked for one \(.*read only\)"):
        cluster.ask(Needs(4, GB))
    cluster.nodes = 1
    assert cluster.ask(Needs(4, GB)).withdraw() is None  # a run needs no autoscaler


def test_a_request_that_cannot_be_taken_back_is_reported(monkeypatch):
    cluster = SimulatedCluster(monkeypatch, nodes=4, most=None)
    run = cluster.ask(Needs(4, GB))
    cluster.replace = refuse
    assert run.withdraw() == "PermissionError: read only"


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


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "nested"])
def test_a_plan_that_is_short_of_memory_asks_for_it_before_it_gives_up(method):
    model = fmp.gallery.cube(14)
    runtime = Growing(most=GB)
    assert_exact(solve_on(runtime, model, method=method), model)
    assert len(runtime.requests) == 2
    with pytest.raises(fmp.ResourceError, match="3 MB may be used"):
        solve_on(Growing(most=3_000_000), model, method="nested")


@pytest.mark.parametrize("most", [None, 2])
def test_lost_actors_wait_for_a_node_with_room_and_then_give_up(monkeypatch, most):
    cluster = SimulatedCluster(monkeypatch, nodes=2, most=most, boot_seconds=50)
    names = ["first", "second", "third"]

    def nodes():
        named = zip(names, cluster.working_nodes(), strict=False)
        return [node | {"NodeID": name, "NodeManagerHostname": name} for name, node in named]

    monkeypatch.setattr(machines, "working_nodes", nodes)
    monkeypatch.setattr(machines, "_ask", lambda *_: {})
    found = machines.Machines(cluster.ask(Needs(2, 6 * GB)))
    assert list(found.working()) == ["first", "second"]
    cluster.nodes = 1
    names.remove("first")
    if most:
        assert found.rehouse([0], {0: "first", 1: "second"}) == {0: "third"} and cluster.now == 50
    else:
        with pytest.raises(fmp.ResourceError, match=r"needs 6 GB.*have 4 GB.*No other node came"):
            found.rehouse([0], {0: "first", 1: "second"})
        assert cluster.now == 120
