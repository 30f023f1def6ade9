"""The feedback set of `nested`: hubs, and nodes that separate the partitions."""

from typing import Any

import numpy as np

from fmp_actors.arrays import Flags, Indices
from fmp_actors.graph.fringes import core_of
from fmp_actors.graph.partition.aggregation import grow_regions
from fmp_actors.graph.subgraphs import induced, where
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel

_REGIONS = 16  # a judgement: enough that in a tangled graph nearly every edge is cut
_SLACK = 4  # grown regions cut more than a good ordering does, and more often


@kernel
def covers(own: Any, other: Any, first: Any) -> Any:
    """Whether this end of a cut edge joins the separator, given both ends' numbers of cut edges.

    It keeps to the side of the first owner, unless the other end covers far more.
    """
    return (own > 3 * other) | (first & (other <= 3 * own))


@kernel
def separator(graph: Graph, owner: Indices) -> Flags:
    """A vertex separator: a minimal vertex cover of the edges between owners."""
    indptr, indices, _ = graph
    n = len(owner)
    cut = np.zeros(n, np.int32)
    for i in range(n):
        for e in range(indptr[i], indptr[i + 1]):
            cut[i] += owner[indices[e]] != owner[i]
    chosen = np.zeros(n, np.bool_)
    for i in range(n):
        for e in range(indptr[i], indptr[i + 1] if cut[i] else 0):
            j = indices[e]
            if owner[i] != owner[j] and covers(cut[i], cut[j], owner[i] < owner[j]):
                chosen[i] = True
    for i in range(n):
        if chosen[i]:
            chosen[i] = False
            for e in range(indptr[i], indptr[i + 1]):
                if owner[indices[e]] != owner[i] and not chosen[indices[e]]:
                    chosen[i] = True
    return chosen


def estimate_largest_front(graph: Graph, hubs: Indices) -> int:
    """A low guess, in O(m), at the largest dense block of any elimination.

    It lets a tangled graph be turned down without the long work of ordering it.
    """
    core = induced(graph, where(core_of(graph, without=hubs).alive))
    return len(hubs) + int(separator(core, grow_regions(core, _REGIONS)).sum()) // _SLACK
