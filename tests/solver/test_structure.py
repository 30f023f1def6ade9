"""What the structure promises to whoever builds on it."""

import logging

import pytest

import fmp_actors as fmp
from fmp_actors.protocol.nested import NestedParty
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.machine import Capacity
from fmp_actors.solver import methods
from fmp_actors.solver.choices import CHOICES
from fmp_actors.solver.methods import nested
from fmp_actors.solver.methods.method import Method
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.start import check_start
from tests.oracle import assert_exact
from tests.queries import check_every_query


@pytest.mark.parametrize("in_shards", [False, True])
def test_a_new_method_needs_only_parties_a_driver_and_a_name(monkeypatch, tmp_path, in_shards):
    addresses = set()

    class Counted(NestedParty):
        def _variances(self):
            addresses.add(self.address)
            return super()._variances()

    class Mine(Method):
        name, party, if_too_large = "mine", Counted, "Give up"

        @classmethod
        def make_plan(cls, problem):
            return nested.plan_within(problem)._replace(method=cls)

    monkeypatch.setattr(nested, "Mine", Mine, raising=False)
    monkeypatch.setitem(methods.METHODS, "mine", "nested:Mine")
    monkeypatch.setitem(CHOICES, "method", ("auto", *methods.METHODS))  # as it was at the import
    model = fmp.gallery.grid(7)
    divided = fmp.shard(model, tmp_path, 2) if in_shards else model
    result = fmp.solve(divided, method="mine", partitions=2)
    assert (result.method, addresses) == ("mine", {0, 1, -1})
    assert_exact(result, model)
    check_every_query(model, divided, method="mine", partitions=2)


class SeveralMachines(InlineRuntime):
    """Its actors move when they are first placed for a tree with branches."""

    moves = 0

    def capacity(self):
        return Capacity(2, (10**9, 10**9))

    def place(self, tree):
        moved = not self.moves and len(tree.levels) > 2
        self.moves += moved
        return moved


@pytest.mark.parametrize(("side", "moves_before"), [(8, 0), (40, 1)])
def test_planning_from_shards_moves_no_actor(tmp_path, side, moves_before):
    runtime, options = SeveralMachines(), Options(method="nested")
    driver = Driver(runtime)
    source = check_start(fmp.shard(fmp.gallery.grid(side), tmp_path, 4), options).source(driver)
    assert runtime.moves == moves_before
    _, choice = planner.plan_on(driver, source, options)
    assert runtime.moves == moves_before and len(choice.plan.layout.tree.levels) == 3


@pytest.mark.parametrize("side", [8, 40])
def test_a_run_from_shards_outlasts_the_move_to_its_tree(monkeypatch, tmp_path, side):
    runtime, model = SeveralMachines(), fmp.gallery.grid(side)
    monkeypatch.setattr("fmp_actors.runtime.backends.InlineRuntime", lambda: runtime)
    assert_exact(fmp.solve(fmp.shard(model, tmp_path, 4), method="nested"), model)
    assert runtime.moves == 1


def test_the_plan_the_phases_and_the_commands_are_logged(caplog):
    with caplog.at_level(logging.DEBUG, "fmp_actors"):
        fmp.solve(fmp.gallery.hubs(200, k=3), method="exact", partitions=2)
    assert "The plan is exact, with 2 partitions and 3 feedback nodes" in caplog.text
    assert "Eliminate goes to 3 parties" in caplog.text and "phase variances took" in caplog.text
