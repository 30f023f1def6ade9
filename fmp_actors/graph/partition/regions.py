"""Rough partitions of a graph too tangled for better ones to be worth finding."""

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


@kernel
def grow_regions(graph: Graph, count: int) -> Indices:
    """Regions that take turns to claim one node each, breadth first, from scattered seeds."""
    indptr, indices, _ = graph
    n = len(indptr) - 1
    owner = np.full(n, -1, np.int32)
    queued_after = np.full(n, -1, np.int32)
    head = np.full(count, -1, np.int32)
    tail = np.full(count, -1, np.int32)
    edge = np.zeros(count, np.int64)  # the next edge of each region's head to look along
    unclaimed = 0
    for turn in range(n):
        region = turn % count
        node = -1
        while node < 0 and head[region] >= 0:
            if edge[region] == indptr[head[region] + 1]:
                head[region] = queued_after[head[region]]
                edge[region] = indptr[head[region]]
            else:
                if owner[indices[edge[region]]] < 0:
                    node = indices[edge[region]]
                edge[region] += 1
        if node >= 0:
            queued_after[tail[region]] = node
        else:  # a first seed, or a new one for a region that is hemmed in
            node = int((turn * 0.6180339887498949) % 1.0 * n)
            while owner[node] >= 0:
                node = unclaimed
                unclaimed += 1
            head[region] = node
            edge[region] = indptr[node]
        owner[node] = region
        tail[region] = node
    return owner
