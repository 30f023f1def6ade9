"""Stripping tree-like fringes across partitions."""

import math

import numpy as np

from fmp_actors.arrays import Flags, Indices
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.graph.fringes import core_of, remove
from fmp_actors.graph.numbering import sort_by_key
from fmp_actors.graph.subgraphs import positions_of, take_rows, where
from fmp_actors.layout.shards.local_graph import LocalGraph


class SharedCore:
    """Each partition strips what it can, tells its neighbours, and goes on from what they tell."""

    def __init__(self, local: LocalGraph, without: Flags, rounds: float = math.inf) -> None:
        """`rounds` limits all calls of `settle` together."""
        self.local = local
        self.graph = local.system.graph
        self._limit = rounds
        self.core = core_of(self.graph, where(without), pinned=~local.mine)
        self.round = np.zeros(self.graph.size, np.int32)  # in which each own node went
        self._rounds = self._told = 0

    @property
    def alive(self) -> Flags:
        return self.core.alive

    def remove(self, flags: Flags) -> None:
        remove(self.graph, self.core, where(flags & self.alive))

    def settle(self) -> Coroutine[bool]:
        """Strip until no partition can. False if the rounds ran out first."""
        while True:
            gone = self.core.removed[self._told : self.core.gone[0]]
            self._told = int(self.core.gone[0])
            self.round[gone] = self._rounds
            if not (yield from self.local.group.max(self.local.mine[gone].any())):
                return True
            self._rounds += 1
            self.remove(~(yield from self.local.with_ghosts(self.alive)))
            if self._rounds > self._limit:
                return False


def root_forest(local: LocalGraph, feedback: Flags) -> Coroutine[tuple[Indices, Indices]]:
    """The own nodes with children before parents, and the stages that `ForestRemainder` needs."""
    graph = local.system.graph.pattern
    stale = local.stripped is None or not np.array_equal(local.stripped[0], feedback)
    if (yield from local.group.max(stale)):
        shared = SharedCore(local, feedback)
        yield from shared.settle()
        local.stripped = feedback, shared.core.removed, shared.round
    assert local.stripped is not None
    _, removed, rounds = local.stripped
    order = removed[(local.mine & ~feedback)[removed]]
    stage = 2 * (yield from local.with_ghosts(rounds))
    # Both ends of a tree's last edge go in one round if it is cut. The later number is the root.
    ghosts = where(~local.mine & ~feedback)
    cut = take_rows(graph, ghosts, positions_of(order, graph.size))
    own = order[cut.indices]
    ghost = ghosts[cut.rows]
    stage[own[(stage[own] == stage[ghost]) & (own > ghost)]] += 1
    yield from local.with_ghosts(stage)
    return order[sort_by_key(stage[order], int(stage.max(initial=0)) + 1)[0]], stage
