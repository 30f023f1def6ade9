"""A feedback vertex set from shards.

While the core is large, the nodes of highest degree go into the set, many at a time. Once it is
small, with its chains shortened, the coordinator finishes by the search of models in memory.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Flags, Indices, Numbers
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.messages import Collective
from fmp_actors.graph.feedback_set import feedback_vertex_set
from fmp_actors.graph.subgraphs import adjacency_of, flags_of, from_scipy, induced, where
from fmp_actors.kernels.noise import uniform_by_node
from fmp_actors.layout.shards.commands import BreakCycles, Found, Obstacle
from fmp_actors.layout.shards.local_graph import LocalGraph
from fmp_actors.layout.shards.stripping import SharedCore


@dataclass(frozen=True)
class Chosen:
    nodes: Numbers


@dataclass(frozen=True)
class CoreEdges(Collective):
    ends: Numbers  # shaped (2, m), the sender's own end first

    @classmethod
    def replies(cls, parts: list[Self]) -> list[Chosen]:
        """Each one's own ends that belong in the feedback set."""
        ends: Numbers = np.hstack([part.ends for part in parts])
        numbers, local = np.unique(ends, return_inverse=True)
        core = sp.csr_array(
            (np.ones(ends.shape[1]), tuple(local.reshape(2, -1))), (len(numbers),) * 2
        )
        chosen = numbers[feedback_vertex_set(from_scipy(core))]
        return [Chosen(np.intersect1d(chosen, part.ends[0])) for part in parts]


def break_cycles(local: LocalGraph, command: BreakCycles) -> Coroutine[Found]:
    if command.given is None and command.obvious_degree is not None:
        hubs = yield from local.with_ghosts(local.system.graph.degrees >= command.obvious_degree)
        found = yield from break_cycles(local, replace(command, given=local.numbers[hubs]))
        if found.obstacle is None:
            return found
    chosen = local.flags_of(local.numbers[:0] if command.given is None else command.given)
    shared = SharedCore(local, chosen, command.rounds)
    while (yield from shared.settle()):
        left, k = yield from local.group.sum(
            (shared.alive & local.mine).sum(), (chosen & local.mine).sum()
        )
        if not left:
            if command.given is not None:
                local.stripped = chosen, shared.core.removed, shared.round
            return Found(local.own_numbers(chosen))
        if command.given is not None:
            return Found(local.own_numbers(shared.alive)[:10], Obstacle.CYCLE)
        if k > command.most:
            return Found(local.own_numbers(chosen), Obstacle.TOO_MANY)
        picks = yield from _pick(shared, command.core_entries)
        chosen |= picks
        shared.remove(picks)
    return Found(local.numbers[:0], Obstacle.TOO_DEEP)


def _pick(shared: SharedCore, core_entries: int) -> Coroutine[Flags]:
    local = shared.local
    degree = np.where(local.mine, shared.core.degree, 0).clip(min=0)
    deep = _deep_in_chains(shared, degree)
    (entries,) = yield from local.group.sum(degree[~deep].sum())
    highest = yield from local.group.max(degree.max(initial=0))
    if entries <= core_entries or highest == 2:
        ends, rings = _reduced_core(shared, deep)
        local.group.send_up(CoreEdges(local.numbers[ends]))
        picks = local.flags_of((yield from local.group.from_above(Chosen)).nodes)
        picks[rings] = True
        return picks

    # No two picks are neighbours, since removing one may make the other needless.
    yield from local.with_ghosts(degree)
    score = degree + uniform_by_node(local.numbers, seed=0)
    rows = shared.graph.rows
    columns = shared.graph.indices
    picks = local.mine & (degree >= max(3, highest / 2))
    entry = np.flatnonzero(picks[rows])
    picks[rows[entry[score[columns[entry]] > score[rows[entry]]]]] = False
    return picks


def _deep_in_chains(shared: SharedCore, degree: Indices) -> Flags:
    """Own nodes of degree 2, whose two neighbours are such nodes too."""
    rows = shared.graph.rows
    columns = shared.graph.indices
    deep = degree == 2
    deep[rows[(shared.alive & ~deep)[columns]]] = False
    return deep


def _reduced_core(shared: SharedCore, deep: Flags) -> tuple[np.ndarray, Indices]:
    """The core's own rows, with an edge for each run of deep nodes; and a node of each ring."""
    rows = shared.graph.rows
    columns = shared.graph.indices
    kept = shared.alive & ~deep
    inside = where(deep)
    _, run = connected_components(adjacency_of(induced(shared.graph, inside)), directed=False)
    exits = np.flatnonzero(deep[rows] & kept[columns])  # two for each run, unless it is a ring
    run_of_exit = run[np.searchsorted(inside, rows[exits])]
    bridges = columns[exits[np.argsort(run_of_exit)]].reshape(-1, 2).T
    rings = inside[
        np.unique(run, return_index=True)[1][~flags_of(run_of_exit, run.max(initial=-1) + 1)]
    ]
    direct = (kept & shared.local.mine)[rows] & kept[columns]
    return np.hstack([[rows[direct], columns[direct]], bridges, bridges[::-1]]), rings
