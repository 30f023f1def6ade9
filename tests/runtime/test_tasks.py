"""Tasks on a real Ray, for which the list of nodes is made to lack a worker."""

import os
from unittest.mock import Mock

import pytest

import fmp_actors as fmp
from fmp_actors.runtime.ray import tasks
from fmp_actors.runtime.ray.serialization import pack, unpack


@pytest.fixture
def demand(cluster, monkeypatch):
    monkeypatch.setattr(tasks, "_POLL_SECONDS", 0.05)
    return Mock()


def test_tasks_that_no_node_can_run_wait_for_a_stated_time(demand, monkeypatch, caplog):
    monkeypatch.setattr(tasks, "NODE_SECONDS", 1)
    running = tasks.Tasks(demand)
    running.start([pack(int)], 10**13)
    with pytest.raises(fmp.ClusterError, match="no node with a CPU and 10 TB for"):
        running.next_finished()
    running.cancel()
    assert "asks the autoscaler for one, and waits 1 s" in caplog.text
    assert demand.await_nodes.called


def test_tasks_go_on_when_the_last_worker_is_replaced(demand, monkeypatch, caplog, tmp_path):
    def replace():
        nodes.extend(workers)
        pipe.write_text("done")

    os.mkfifo(pipe := tmp_path / "pipe")  # the task cannot end before it is written
    workers = tasks.working_nodes()[:1]
    nodes = list(workers)
    monkeypatch.setattr(tasks, "working_nodes", lambda: nodes)
    demand.await_nodes.side_effect = replace
    running = tasks.Tasks(demand)
    running.start([pack(pipe.read_text)], None)
    nodes.clear()
    assert unpack(running.next_finished()[1]) == "done"
    assert "has gone" in caplog.messages[0] and "No worker is left" in caplog.messages[1]
