"""Parting a party's rows into those of J_T and of J_TF."""

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.kernels.sparse import Graph, prefetch_edges
from fmp_actors.system.compiler import kernel


@kernel
def split_rows(
    graph: Graph, nodes: Indices, place: Indices, start: int, stop: int, first_feedback: int
) -> tuple[Graph, Graph]:
    """Rows of J_T, with a ghost as ~place, and of J_TF. In F, the nodes above are the feedback."""
    indptr, indices, weights = graph
    most = 0
    for i in nodes:
        most += indptr[i + 1] - indptr[i]
    weighted = len(weights) > 0
    inner = _room(len(nodes), most, weighted)
    outer = _room(len(nodes), most, weighted)
    a = b = 0
    for row in range(len(nodes)):
        prefetch_edges(graph, nodes, row, len(nodes))
        soon = nodes[min(row + AHEAD // 2, len(nodes) - 1)]
        for e in range(indptr[soon], indptr[soon + 1]):
            prefetch(place, indices[e])
        for e in range(indptr[nodes[row]], indptr[nodes[row] + 1]):
            j = place[indices[e]]
            if start <= j < stop or max(j, start) < first_feedback:
                inner.indices[a] = j - start if start <= j < stop else ~j
                if weighted:
                    inner.weights[a] = weights[e]
                a += 1
            elif j >= max(first_feedback, stop):
                outer.indices[b] = j - first_feedback
                if weighted:
                    outer.weights[b] = weights[e]
                b += 1
        inner.indptr[row + 1] = a
        outer.indptr[row + 1] = b
    return (
        Graph(inner.indptr, inner.indices[:a], inner.weights[:a]),
        Graph(outer.indptr, outer.indices[:b], outer.weights[:b]),
    )


@kernel
def _room(rows: int, entries: int, weighted: bool) -> Graph:
    weights = np.empty(entries if weighted else 0)
    return Graph(np.zeros(rows + 1, np.int64), np.empty(entries, np.int32), weights)
