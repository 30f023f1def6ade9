"""The feedback set of `nested` from shards, and the place of each of its nodes in the tree."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fmp_actors.arrays import Indices, Numbers
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.messages import Collective
from fmp_actors.graph.partition import partition_tree
from fmp_actors.graph.partition.separators import covers
from fmp_actors.layout.shards.commands import Separate, Separator
from fmp_actors.layout.shards.local_graph import LocalGraph


@dataclass(frozen=True)
class Leaves:
    by_partition: Numbers


@dataclass(frozen=True)
class Touching(Collective):
    """The partitions to which the sender has edges, and how many."""

    partitions: Indices
    edges: Numbers

    @classmethod
    def replies(cls, parts: list[Self]) -> list[Leaves]:
        """The tree of the partitions."""
        owners = np.repeat(np.arange(len(parts)), [len(part.partitions) for part in parts])
        others = np.concatenate([part.partitions for part in parts])
        edges = np.concatenate([part.edges for part in parts])
        graph = partition_tree.touching(np.array([owners, others]), edges, len(parts))
        return [Leaves(partition_tree.find_leaves(graph))] * len(parts)


def separate(local: LocalGraph, command: Separate) -> Coroutine[Separator]:
    graph = local.system.graph.pattern
    owner = local.owner
    at_the_root = yield from local.with_ghosts(graph.degrees > command.hub_degree)
    at_the_root |= local.flags_of(command.given)
    rows = graph.rows
    cut = (local.mine & ~at_the_root)[rows] & (~local.mine & ~at_the_root)[graph.indices]
    own = rows[cut]
    ghost = graph.indices[cut]
    local.group.send_up(Touching(*np.unique(owner[ghost], return_counts=True)))

    count = yield from local.with_ghosts(np.bincount(own, minlength=graph.size).astype(np.int32))
    chosen = np.zeros(graph.size, bool)
    chosen[own[covers(count[own], count[ghost], owner[own] < owner[ghost])]] = True
    chosen = yield from local.with_ghosts(chosen)

    leaves = (yield from local.group.from_above(Leaves)).by_partition
    path = partition_tree.paths_of(leaves)[owner] * ~at_the_root
    height = yield from local.with_ghosts(partition_tree.lift_over_the_rest(graph, path, chosen))
    height = partition_tree.lift_over_each_other(graph, path, chosen, height)
    found = local.mine & (at_the_root | (height > 0))
    branches = np.where(at_the_root[found], partition_tree.ROOT, path[found] >> height[found])
    leaf = int(leaves[local.group.comm.address])
    return Separator(leaf, local.numbers[found], branches, graph.degrees[found])
