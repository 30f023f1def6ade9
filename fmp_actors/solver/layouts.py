"""Which party holds which nodes, and in what order it sweeps them."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.elimination.analysis import Analysis
from fmp_actors.errors import InputError
from fmp_actors.graph import trees
from fmp_actors.graph.distances import breadth_first
from fmp_actors.graph.fringes import core_of, find_cycle
from fmp_actors.graph.partitioning import equal_stretches, partition
from fmp_actors.graph.separators import separator
from fmp_actors.graph.subgraphs import flags_of, induced, positions_of, where
from fmp_actors.kernels.sparse import Graph
from fmp_actors.model.names import name_cycle
from fmp_actors.model.scaling import System

_NO_STAGES = np.empty(0, np.int32)


class Division(NamedTuple):
    parts: int
    owner: Indices | None = None  # the caller's own assignment


class MemoryLayout(NamedTuple):
    order: Indices  # the nodes of each partition in turn, and then F
    place: Indices  # each node's position in `order`
    bounds: Offsets  # where each of those stretches starts, and where the last one ends
    stages: Indices = _NO_STAGES  # on a forest, by position in `order`
    sorted_rows: bool = False  # as loopy sweeps need them
    analyses: tuple[Analysis, ...] = ()  # by party, where they eliminate trees of fronts

    @property
    def partitions(self) -> int:
        return len(self.bounds) - 2

    @property
    def feedback(self) -> Indices:
        return self.order[self.bounds[-2] :]

    @property
    def by_party(self) -> list[Indices]:
        return np.split(self.order, self.bounds[1:-1])


def owners(by_party: list[np.ndarray]) -> Indices:
    """Each node's partition; -1 in the feedback set."""
    owner = np.full(sum(map(len, by_party)), -1, np.int32)
    for index, nodes in enumerate(by_party[:-1]):
        owner[nodes] = index
    return owner


def require_forest(system: System, feedback: Indices) -> Indices:
    """The other nodes, with leaves before their parents."""
    core = core_of(system.graph, without=feedback)
    if not core.empty:
        cycle = name_cycle(system.labels, find_cycle(system.graph, core.alive))
        raise InputError(
            f"The feedback set leaves the cycle {cycle}. "
            "Add one of its nodes to the set, or use the method nested or approx."
        )
    return core.removed[len(feedback) :]


def forest_layout(
    graph: Graph, nodes: Indices, feedback: Indices, division: Division
) -> MemoryLayout:
    """Stretches of a depth-first order: a path to a root then meets each partition at most once.

    `nodes` are those of the forest, with leaves before their parents.
    """
    parent = trees.later_neighbours(graph, nodes, positions_of(nodes, graph.size))
    place = trees.postorder(parent)
    if division.owner is None:
        owner = equal_stretches(len(nodes), division.parts)[place]
    else:
        owner = division.owner[nodes]
    stages = trees.stages(parent, owner)
    order = positions_of(place, len(place))
    if division.parts > 1:
        order = order[
            _stable_order((owner * (np.int64(stages.max(initial=0)) + 1) + stages)[order])
        ]
    return _layout(nodes[order], owner[order], feedback, division)._replace(stages=stages[order])


def loopy_layout(graph: Graph, feedback: Indices, division: Division) -> MemoryLayout:
    """Breadth first, so that a sweep carries news across the graph and stays in the cache."""
    nodes, _ = near_their_neighbours(graph, feedback)
    return _layout(nodes, _divide(graph, nodes, division)[0], feedback, division)._replace(
        sorted_rows=True
    )


def nested_layout(graph: Graph, nodes: Indices, hubs: Indices, division: Division) -> MemoryLayout:
    """`nodes` are all but the hubs, near their neighbours."""
    owner, rest = _divide(graph, nodes, division)
    cut = np.zeros(len(nodes), bool) if rest is None else separator(rest, owner)
    return _layout(nodes[~cut], owner[~cut], np.concatenate([hubs, nodes[cut]]), division)


def near_their_neighbours(graph: Graph, without: Indices) -> tuple[Indices, int]:
    """The other nodes breadth first, and the most of them in one level."""
    nodes = where(~flags_of(without, graph.size))
    order, levels = breadth_first(induced(graph, nodes) if len(without) else graph)
    return nodes[order], int(np.diff(levels).max(initial=0))


def _divide(graph: Graph, nodes: Indices, division: Division) -> tuple[Indices, Graph | None]:
    """Their owners; and their subgraph, unless there is just one owner."""
    if division.parts == 1:
        return np.zeros(len(nodes), np.int32), None
    rest = induced(graph, nodes)
    return partition(rest, division.parts) if division.owner is None else division.owner[
        nodes
    ], rest


def _layout(nodes: Indices, owner: Indices, feedback: Indices, division: Division) -> MemoryLayout:
    sizes = [0, *np.bincount(owner, minlength=division.parts), len(feedback)]
    if division.parts > 1:
        nodes = nodes[_stable_order(owner)]
    order = np.concatenate([nodes, feedback])
    return MemoryLayout(order, positions_of(order, len(order)), np.cumsum(sizes))


def _stable_order(keys: np.ndarray) -> Offsets:
    """numpy sorts small integers by counting, which is many times faster."""
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), stable=True)
