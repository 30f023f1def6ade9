"""Aggregation: growing clusters breadth first, from seeds that are given or taken as needed.

Columns beyond the graph's last row join no cluster.
"""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import bare_kernel, kernel


class Clusters(NamedTuple):
    label: Indices  # by node: its cluster, or -1
    members: Indices  # in the order in which they joined
    sizes: Indices  # by cluster


@kernel
def aggregate_around(graph: Graph, seeds: Indices, most: int) -> Clusters:
    """Each node joins the nearest seed, unless that has `most` nodes: a Voronoi partition."""
    n = len(graph.indptr) - 1
    label = np.full(n, -1, np.int32)
    members = np.empty(n, np.int32)
    sizes = np.ones(len(seeds), np.int32)
    for cluster, seed in enumerate(seeds):
        members[cluster] = seed
        label[seed] = cluster
    end = _grow(graph, Clusters(label, members, sizes), 0, len(seeds), most, most)
    return Clusters(label, members[:end], sizes)


@kernel
def aggregate_all(graph: Graph, size: int) -> Clusters:
    """Greedy aggregation: the first node that is left seeds each cluster of about that size."""
    n = len(graph.indptr) - 1
    clusters = Clusters(np.full(n, -1, np.int32), np.empty(n, np.int32), np.ones(n, np.int32))
    label, members, sizes = clusters
    count = end = 0
    for seed in range(n):
        if label[seed] < 0:
            members[end] = seed
            label[seed] = count
            end = _grow(graph, clusters, end, end + 1, size, n)
            count += 1
    return Clusters(label, members, sizes[:count])


def nearest(graph: Graph, start: int, count: int) -> Indices:
    """The first `count` rows that a search from `start` reaches, or all those of its component."""
    return aggregate_around(graph, np.array([start], np.int32), count).members


@bare_kernel
def _grow(graph: Graph, clusters: Clusters, done: int, end: int, enough: int, most: int) -> int:
    """Each node of the queue members[done:end] brings its free neighbours into its own cluster.

    It does so only if that has fewer than `enough`, and stops at `most`. Returns the queue's end.
    """
    indptr, indices, _ = graph
    label, members, sizes = clusters
    while done < end:
        i = members[done]
        done += 1
        cluster = label[i]
        size = sizes[cluster]
        if size < enough:
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                if j < len(label) and label[j] < 0 and size < most:
                    label[j] = cluster
                    members[end] = j
                    size += 1
                    end += 1
            sizes[cluster] = size
    return end


@kernel
def grow_regions(graph: Graph, count: int) -> Indices:
    """Regions that take turns to claim one node each, breadth first, from scattered seeds.

    The turns make their sizes equal, so they serve as rough partitions of a tangled graph.
    """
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
