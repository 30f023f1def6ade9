"""Sparse rows, and their products with columns that lie side by side."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from fmp_actors.arrays import Floats, Indices, Offsets
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.system.compiler import inlined, kernel


class Graph(NamedTuple):
    """Off-diagonal entries of J in compressed rows. A column may lie beyond the last row."""

    indptr: Offsets
    indices: Indices
    weights: Floats

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @property
    def pattern(self) -> "Graph":
        """The same edges with no weights, for work that must not depend on values."""
        return self._replace(weights=np.empty(0))

    @property
    def degrees(self) -> Offsets:
        return self.indptr[1:] - self.indptr[:-1]

    @property
    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), self.degrees)


@inlined
def prefetch_row(X: Floats, indices: Indices, e: int) -> None:
    """The row of X that the entry some way after e will need."""
    start = indices[min(e + 2 * AHEAD, len(indices) - 1)] * X.shape[1]
    for c in range(0, X.shape[1], 8):
        prefetch(X, start + c)


@inlined
def prefetch_edges(graph: Graph, nodes: Indices, place: int, end: int) -> None:
    """The edges of the nodes that come up some way after `place`, short of `end`."""
    prefetch(graph.indptr, nodes[uint64(min(place + 2 * AHEAD, end - 1))])
    e = graph.indptr[uint64(nodes[uint64(min(place + AHEAD, end - 1))])]
    prefetch(graph.indices, e)
    prefetch(graph.weights, e)


@inlined
def add_row_product(graph: Graph, i: int, factor: float, X: Floats, row: Floats) -> None:
    """row += factor · graph[i] · X, in the floats of `row`."""
    indptr, indices, weights = graph
    real = row.dtype.type
    e = uint64(indptr[i])
    end = uint64(indptr[i + uint64(1)])
    while e < end:  # two edges at a time halve the trips through `row`
        following = min(e + uint64(1), end - uint64(1))
        prefetch_row(X, indices, int64(e))
        prefetch_row(X, indices, int64(e) + 1)
        j = uint64(indices[e])
        k = uint64(indices[following])
        first = real(factor * weights[e])
        second = real(factor * weights[following] if following > e else 0.0)
        for c in range(uint64(len(row))):
            row[c] += first * X[j, c] + second * X[k, c]
        e += uint64(2)


@kernel
def subtract_product(graph: Graph, X: Floats, out: Floats) -> None:
    """out -= graph · X."""
    indptr, indices, weights = graph
    for i in range(len(indptr) - 1):
        for e in range(indptr[i], indptr[i + 1]):
            prefetch_row(X, indices, e)
            j = indices[e]
            weight = weights[e]
            for c in range(X.shape[1]):
                out[i, c] -= weight * X[j, c]


@kernel
def write_residual(graph: Graph, B: Floats, X: Floats, R: Floats) -> Floats:
    """R = B - (I + graph)·X. Returns the rows ‖r‖² and ‖x‖², with one entry per column."""
    indptr, indices, weights = graph
    sums = np.zeros((2, X.shape[1]))
    for i in range(uint64(len(indptr) - 1)):
        first = uint64(indptr[i])
        end = uint64(indptr[i + uint64(1)])
        for c in range(uint64(X.shape[1])):
            r = B[i, c] - X[i, c]
            e = first
            while e < end:
                if c % uint64(8) == 0:
                    soon = indices[min(e + uint64(2 * AHEAD), uint64(len(indices) - 1))]
                    prefetch(X, soon * X.shape[1] + int64(c))
                r -= weights[e] * X[uint64(indices[e]), c]
                e += uint64(1)
            R[i, c] = r
            sums[0, c] += r * r
            sums[1, c] += X[i, c] * X[i, c]
    return sums


@kernel
def add_transposed_product(graph: Graph, X: Floats, out: Floats) -> None:
    """out += graphᵀ · X."""
    indptr, indices, weights = graph
    for i in range(len(indptr) - 1):
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            weight = weights[e]
            for c in range(X.shape[1]):
                out[j, c] += weight * X[i, c]


@kernel
def write_dense(graph: Graph, columns: Indices, out: Floats) -> None:
    """out[i, columns[j]] = graph[i, j]."""
    indptr, indices, weights = graph
    for i in range(len(indptr) - 1):
        for e in range(indptr[i], indptr[i + 1]):
            out[i, columns[indices[e]]] = weights[e]
