"""Halving the graph of partitions again and again, and finding each separator node's branch.

Places in the tree are numbered as in a heap: the root is 1, and 2b and 2b + 1 lie below b. A
partition's path is its leaf's number, padded with zero bits to the depth of the deepest leaf. So
the branch at some height above a partition is its path shifted right by that height.
"""

import itertools
from functools import cache

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Flags, Indices, Numbers
from fmp_actors.graph import metis
from fmp_actors.graph.subgraphs import from_scipy, induced, to_scipy
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel

ROOT = 1
_FEW = 10  # partitions, of which every split is tried; there are at most 126
_TRIES = 12  # by METIS. With these it found the straight cuts of 16 × 16 shuffled tiles


def touching(ends: np.ndarray, counts: np.ndarray, partitions: int) -> Graph:
    """The graph of partitions, given how many edges lie between each pair of ends, both ways."""
    return from_scipy(sp.csr_array((counts, tuple(ends)), (partitions, partitions)))


def find_leaves(partitions: Graph) -> Numbers:
    """Each partition's leaf. Every branch parts its partitions evenly, across few edges."""
    leaves = np.full(partitions.size, 2 * ROOT, np.int64)
    pending = [(ROOT, np.arange(partitions.size, dtype=np.int32))] * (partitions.size > 1)
    while pending:
        place, members = pending.pop()
        if len(members) == 1:
            leaves[members] = place
            continue
        side = _halve(induced(partitions, members, partitions.size))
        pending.append((2 * place, members[side == side[0]]))
        pending.append((2 * place + 1, members[side != side[0]]))
    return leaves


def paths_of(leaves: Numbers) -> Numbers:
    depth = np.frexp(leaves)[1]
    return leaves << (depth.max() - depth)


def lift_over_the_rest(graph: Graph, path: Numbers, chosen: Flags) -> Indices:
    """How high each chosen node must go to lie above all its neighbours that are not chosen.

    `path` is that of each node's partition, or 0 for a node that is at the root anyway.
    """
    return _lift(graph, path, chosen.astype(np.int64), np.zeros(len(path), np.int32))


def lift_over_each_other(graph: Graph, path: Numbers, chosen: Flags, height: Indices) -> Indices:
    """Of two chosen neighbours, one must lie above the other. Nodes left at 0 separate nothing."""
    return _lift(graph, path, path * chosen, height)


@kernel
def _lift(graph: Graph, path: Numbers, rank: Numbers, height: Indices) -> Indices:
    """Where neither end of an edge lies above the other's partition, that of higher rank rises."""
    indptr, indices, _ = graph
    lifted = height.copy()
    for i in range(len(path)):
        for e in range(indptr[i], indptr[i + 1] if rank[i] else 0):
            j = indices[e]
            if path[j] and rank[i] > rank[j]:
                while (path[i] ^ path[j]) >> max(lifted[i], height[j]):
                    lifted[i] += 1
    return lifted


def _halve(graph: Graph) -> Flags:
    count = graph.size
    if count <= _FEW:
        sides = _even_splits(count)
        return sides[np.argmin((sides[:, graph.rows] != sides[:, graph.indices]) @ graph.weights)]
    if not len(graph.indices):
        return np.arange(count) >= count // 2
    side = metis.cut_weighted(graph, 2, tries=_TRIES).astype(bool)
    while abs(excess := 2 * int(side.sum()) - count) > 1:  # METIS only comes near to even sides
        larger = side == (excess > 0)
        ties = to_scipy(graph) @ np.where(larger, 1.0, -1.0)
        side[np.argmin(np.where(larger, ties, np.inf))] ^= True
    return side


@cache
def _even_splits(count: int) -> Flags:
    """With the first node on the same side in all."""
    rows = np.array(list(itertools.product([False, True], repeat=count)))[: 2 ** (count - 1)]
    return rows[abs(2 * rows.sum(axis=1) - count) <= 1]
