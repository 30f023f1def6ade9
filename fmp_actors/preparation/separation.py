"""The feedback set of `nested` from shards, and the place of each of its nodes in the tree."""

import numpy as np

from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.messages import COORDINATOR
from fmp_actors.graph.partition import partition_tree
from fmp_actors.graph.partition.separators import covers
from fmp_actors.preparation.commands import Separate, Separator
from fmp_actors.preparation.local_graph import LocalGraph
from fmp_actors.preparation.messages import Leaves, Touching


def separate(local: LocalGraph, command: Separate) -> Coroutine[Separator]:
    graph = local.system.graph.pattern
    owner = local.owner
    at_the_root = yield from local.share(graph.degrees > command.hub_degree)
    at_the_root |= local.flags_of(command.given)
    rows = graph.rows
    cut = (local.mine & ~at_the_root)[rows] & (~local.mine & ~at_the_root)[graph.indices]
    own = rows[cut]
    ghost = graph.indices[cut]
    local.comm.send(COORDINATOR, Touching(*np.unique(owner[ghost], return_counts=True)))

    count = yield from local.share(np.bincount(own, minlength=graph.size).astype(np.int32))
    chosen = np.zeros(graph.size, bool)
    chosen[own[covers(count[own], count[ghost], owner[own] < owner[ghost])]] = True
    chosen = yield from local.share(chosen)

    leaves = (yield from local.comm.receive(COORDINATOR)).by_partition
    path = partition_tree.paths_of(leaves)[owner] * ~at_the_root
    height = yield from local.share(partition_tree.lift_over_the_rest(graph, path, chosen))
    height = partition_tree.lift_over_each_other(graph, path, chosen, height)
    found = local.mine & (at_the_root | (height > 0))
    branches = np.where(at_the_root[found], partition_tree.ROOT, path[found] >> height[found])
    leaf = int(leaves[local.comm.address])
    return Separator(leaf, local.numbers[found], branches, graph.degrees[found])


def grow_tree(bodies: list[Touching]) -> Leaves:
    """For the coordinator."""
    owners = np.repeat(np.arange(len(bodies)), [len(body.partitions) for body in bodies])
    others = np.concatenate([body.partitions for body in bodies])
    edges = np.concatenate([body.edges for body in bodies])
    graph = partition_tree.touching(np.array([owners, others]), edges, len(bodies))
    return Leaves(partition_tree.find_leaves(graph))
