"""What each machine hosts, and whether that fits."""

from types import SimpleNamespace

import numpy as np
import pytest

import fmp_actors as fmp
from fmp_actors.comm.messages import COORDINATOR, branch_at
from fmp_actors.comm.tree import Tree
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.machine import Capacity
from fmp_actors.runtime.placement import cores_by_party, machine_by_actor, new_homes
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.start import check_start

TREE = Tree(np.array([8, 12, 9, 13, 10, 14, 11, 15]))  # the even partitions are on the left


def test_the_partitions_of_a_branch_share_a_machine():
    homes = machine_by_actor(TREE, [10, 10])
    assert homes == {partition: partition % 2 for partition in range(8)} | {COORDINATOR: 1}


def test_a_busy_branch_has_the_cores_of_the_partitions_under_it():
    cores = cores_by_party(TREE, machine_by_actor(TREE, [10, 10]), {0: 8, 1: 16})
    assert [cores[party] for party in (0, branch_at(2), branch_at(4))] == [2, 4, 8]
    assert [cores[party] for party in (1, branch_at(3), COORDINATOR)] == [4, 8, 16]


def test_each_machine_must_hold_what_it_will_host(monkeypatch):
    """One partition has nearly all the nodes, and the two machines are alike."""
    monkeypatch.setattr(planner, "BYTES_PER_ACTOR", 0)
    model = fmp.gallery.grid(60)
    options = Options(method="nested", partitions=np.minimum(np.arange(model.n) // 60, 3))

    def plan(*machines):
        runtime = SimpleNamespace(name="ray", capacity=lambda: Capacity(2, machines))
        source = check_start(model, options).source(Driver(runtime))
        return planner.choose(planner.pose(source, options, runtime), options).plan

    small, large = plan(10**9, 10**9).prediction.loads
    assert small < 0.5 * large
    assert plan(large, large).prediction.loads == (small, large)
    with pytest.raises(fmp.ResourceError, match="on a machine that has"):
        plan(*[int(0.8 * large)] * 2)


def test_a_lost_actor_goes_only_where_there_is_room():
    homes = {0: "a", 1: "b", COORDINATOR: "b"}
    memories = {"a": 450, "b": 450, "c": 450, "small": 100}
    assert new_homes([1], homes, memories, ["a", "b"], 600) == {1: "b"}
    assert new_homes([0], homes, memories, ["b"], 600) is None
    assert new_homes([0], homes, memories, ["b"], 450) == {0: "b"}
    assert new_homes([0], homes, memories, ["b", "small", "c"], 600) == {0: "c"}
    # The lost machine was fuller than the mean, and its like may be so again.
    assert new_homes([1, COORDINATOR], homes, memories, ["c"], 900) == {1: "c", COORDINATOR: "c"}
