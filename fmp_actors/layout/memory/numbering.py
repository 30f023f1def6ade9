"""Which party holds which nodes, and in what order it sweeps them."""

from typing import Any, NamedTuple

import numpy as np

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.comm.tree import Tree
from fmp_actors.errors import InputError
from fmp_actors.graph import trees
from fmp_actors.graph.distances import breadth_first
from fmp_actors.graph.fringes import core_of, find_cycle
from fmp_actors.graph.partition import partition_tree
from fmp_actors.graph.partition.partitioning import equal_stretches, partition
from fmp_actors.graph.partition.separators import separator
from fmp_actors.graph.subgraphs import flags_of, induced, positions_of, take_rows, where
from fmp_actors.kernels.sparse import Graph
from fmp_actors.layout.block_builder import Numbering
from fmp_actors.layout.source import Layout
from fmp_actors.model.names import name_cycle
from fmp_actors.model.scaling import System
from fmp_actors.protocol.block import Structure


class Division(NamedTuple):
    parts: int
    owner: Indices | None = None  # the caller's own assignment


class OwnNodes(NamedTuple):
    """A party's part of a layout: its stretch of the numbering, and how it eliminates that."""

    numbering: Numbering
    structure: Structure | None = None


def owners(by_party: list[np.ndarray], partitions: int) -> Indices:
    """Each node's partition; -1 in the feedback set."""
    owner = np.full(sum(map(len, by_party)), -1, np.int32)
    for index, nodes in enumerate(by_party[:partitions]):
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
) -> Layout[OwnNodes]:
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
    tree = Tree.flat(division.parts)
    return _layout(nodes[order], owner[order], feedback, tree, stages=stages[order])


def loopy_layout(graph: Graph, feedback: Indices, division: Division) -> Layout[OwnNodes]:
    """Breadth first, so that a sweep carries news across the graph and stays in the cache."""
    nodes, _ = near_their_neighbours(graph, feedback)
    owner, _ = _divide(graph, nodes, division)
    return _layout(nodes, owner, feedback, Tree.flat(division.parts), sorted_rows=True)


def nested_layout(
    graph: Graph, nodes: Indices, hubs: Indices, division: Division
) -> Layout[OwnNodes]:
    """`nodes` are all but the hubs, near their neighbours."""
    owner, rest = _divide(graph, nodes, division)
    if rest is None:
        return _layout(nodes, owner, hubs, Tree.flat(1))
    chosen = separator(rest, owner)
    rim = take_rows(rest, where(chosen), owner)  # an edge is cut only at a chosen node
    ends = np.array([owner[chosen][rim.rows], rim.indices])
    ends = ends[:, ends[0] != ends[1]]
    both_ways = np.hstack([ends, ends[::-1]])
    leaves = partition_tree.find_leaves(
        partition_tree.touching(both_ways, np.ones(both_ways.shape[1]), division.parts)
    )
    path = partition_tree.paths_of(leaves)[owner]
    height = partition_tree.lift_over_the_rest(rest, path, chosen)
    height = partition_tree.lift_over_each_other(rest, path, chosen, height)
    tree = Tree(leaves)
    lifted = where(height > 0)
    party = owner.copy()
    party[lifted] = tree.parties_at(path[lifted] >> height[lifted])
    return _layout(nodes, party, hubs, tree)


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
    if division.owner is None:
        return partition(rest, division.parts), rest
    return division.owner[nodes], rest


def _layout(
    nodes: Indices, party: Indices, at_the_root: Indices, tree: Tree, **rows: Any
) -> Layout[OwnNodes]:
    sizes = np.bincount(party, minlength=len(tree.addresses))
    sizes[-1] += len(at_the_root)
    if tree.partitions > 1:
        nodes = nodes[_stable_order(party)]
    order = np.concatenate([nodes, at_the_root])
    numbering = Numbering.of(order, sizes, tree.partitions)._replace(**rows)
    feedback = order[numbering.first_feedback :].astype(np.int64)
    return Layout(tree, feedback, [OwnNodes(numbering)] * len(sizes))


def _stable_order(keys: np.ndarray) -> Offsets:
    """numpy sorts small integers by counting, which is many times faster."""
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), stable=True)
