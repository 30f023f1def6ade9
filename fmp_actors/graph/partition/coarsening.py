"""Contraction: the far smaller graph whose nodes are the clusters of a large one."""

from typing import NamedTuple

import numpy as np

from fmp_actors.graph.partition.aggregation import Clusters, aggregate_all
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


class Coarse(NamedTuple):
    clusters: Clusters
    graph: Graph  # of the clusters; a weight counts the edges between two


def coarsen(graph: Graph, cluster_size: int) -> Coarse:
    clusters = aggregate_all(graph, cluster_size)
    return Coarse(clusters, _contract(graph, clusters))


@kernel
def _contract(graph: Graph, clusters: Clusters) -> Graph:
    """PᵀAP without its diagonal, where column c of P marks cluster c. Members come by cluster."""
    indptr, indices, _ = graph
    label, members, sizes = clusters
    rows = np.zeros(len(sizes) + 1, np.int64)
    slot = np.full(len(sizes), -1, np.int64)  # of each column's entry, if it lies in this row
    others = np.empty(len(indices), np.int32)
    edges = np.empty(len(indices))
    first = end = 0
    for c in range(len(sizes)):
        for i in members[first : first + sizes[c]]:
            for e in range(indptr[i], indptr[i + 1]):
                other = label[indices[e]]
                if other != c:
                    if slot[other] < rows[c]:
                        slot[other] = end
                        others[end] = other
                        edges[end] = 0
                        end += 1
                    edges[slot[other]] += 1
        first += sizes[c]
        rows[c + 1] = end
    return Graph(rows, others[:end], edges[:end])
