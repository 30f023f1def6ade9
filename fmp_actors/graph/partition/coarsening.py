"""Cutting a large graph by METIS on a far smaller one, whose nodes are clusters of its own."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.graph import metis
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel

_CLUSTER = 48  # nodes; a judgement, which makes METIS's time small beside that of clustering


class Coarse(NamedTuple):
    cluster: Indices  # by node
    sizes: Offsets
    graph: Graph  # of the clusters; a weight counts the edges between two

    def halve(self, share: float) -> Indices:
        """Each node's side, 0 or 1. About `share` of the nodes are on side 0."""
        if len(self.sizes) < 4 or not len(self.graph.indices):
            return (self.cluster >= share * len(self.sizes)).astype(np.int32)
        return metis.cut_weighted(self.graph, [share, 1 - share], self.sizes)[self.cluster]


def coarsen(graph: Graph) -> Coarse:
    cluster, members, starts = _grow_clusters(graph, _CLUSTER)
    return Coarse(cluster, np.diff(starts), _join_clusters(graph, cluster, members, starts))


@kernel
def _grow_clusters(graph: Graph, most: int) -> tuple[Indices, Indices, Offsets]:
    """Each node's cluster, the nodes by cluster, and where each cluster starts among those."""
    indptr, indices, _ = graph
    n = len(indptr) - 1
    cluster = np.full(n, -1, np.int32)
    members = np.empty(n, np.int32)
    starts = np.zeros(n + 1, np.int64)
    count = 0
    end = 0
    for seed in range(n):
        if cluster[seed] < 0:
            done = end
            members[end] = seed
            cluster[seed] = count
            end += 1
            while done < end < starts[count] + most:
                for e in range(indptr[members[done]], indptr[members[done] + 1]):
                    if cluster[indices[e]] < 0:
                        members[end] = indices[e]
                        cluster[indices[e]] = count
                        end += 1
                done += 1
            count += 1
            starts[count] = end
    return cluster, members, starts[: count + 1]


@kernel
def _join_clusters(graph: Graph, cluster: Indices, members: Indices, starts: Offsets) -> Graph:
    indptr, indices, _ = graph
    count = len(starts) - 1
    rows = np.zeros(count + 1, np.int64)
    slot = np.full(count, -1, np.int64)
    others = np.empty(len(indices), np.int32)
    edges = np.empty(len(indices))
    end = 0
    for c in range(count):
        for place in range(starts[c], starts[c + 1]):
            for e in range(indptr[members[place]], indptr[members[place] + 1]):
                other = cluster[indices[e]]
                if other != c:
                    if slot[other] < rows[c]:
                        slot[other] = end
                        others[end] = other
                        edges[end] = 0
                        end += 1
                    edges[slot[other]] += 1
        rows[c + 1] = end
    return Graph(rows, others[:end], edges[:end])
