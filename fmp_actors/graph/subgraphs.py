"""Renumbered parts of a graph, and conversion to and from scipy."""

import numpy as np
import scipy.sparse as sp
from numba import uint32, uint64

from fmp_actors.arrays import Flags, Indices
from fmp_actors.graph.numbering import sort_by_key
from fmp_actors.kernels.sparse import Graph, prefetch_edges
from fmp_actors.system.compiler import kernel


def where(flags: np.ndarray) -> Indices:
    return np.flatnonzero(flags).astype(np.int32)


def flags_of(nodes: Indices, size: int) -> Flags:
    flags = np.zeros(size, bool)
    flags[nodes] = True
    return flags


def positions_of(nodes: Indices, size: int) -> Indices:
    """Each node's position in `nodes`, or -1."""
    position = np.full(size, -1, np.int32)
    position[nodes] = np.arange(len(nodes), dtype=np.int32)
    return position


def grouped(keys: np.ndarray) -> dict[int, Indices]:
    """The positions of each key, rising. The keys are small and not negative, as addresses are."""
    order, starts = sort_by_key(keys, int(keys.max(initial=0)) + 1)
    return {key: order[starts[key] : starts[key + 1]] for key in where(np.diff(starts)).tolist()}


def induced(graph: Graph, nodes: Indices, columns: int | None = None) -> Graph:
    """The subgraph on `nodes`, numbered in their order. `columns` counts the graph's columns."""
    return take_rows(graph, nodes, positions_of(nodes, columns or graph.size))


@kernel
def take_rows(graph: Graph, rows: Indices, renamed: Indices) -> Graph:
    """The given rows, with column j called `renamed[j]`, or left out where that is negative."""
    indptr, indices, weights = graph
    most = 0
    for i in rows:
        most += indptr[uint32(i + 1)] - indptr[uint32(i)]
    new_indptr = np.zeros(len(rows) + 1, np.int64)
    new_indices = np.empty(most, np.int32)
    new_weights = np.empty(most if len(weights) else 0)
    count = uint64(0)
    for row in range(len(rows)):
        prefetch_edges(graph, rows, row, len(rows))
        for e in range(uint64(indptr[uint32(rows[row])]), uint64(indptr[uint32(rows[row] + 1)])):
            # An entry that is left out is written too, and then overwritten: no branch to guess.
            new_indices[count] = renamed[uint32(indices[e])]
            if len(weights):
                new_weights[count] = weights[e]
            count += uint64(new_indices[count] >= 0)
        new_indptr[row + 1] = count
    return Graph(new_indptr, new_indices[:count], new_weights[:count])


@kernel
def side_by_side(left: Graph, right: Graph, shift: int) -> Graph:
    """Each row of `left` followed by the same row of `right`, whose columns move by `shift`."""
    indptr = left.indptr + right.indptr
    weighted = len(left.weights) + len(right.weights) > 0
    indices = np.empty(indptr[-1], np.int32)
    weights = np.empty(indptr[-1] if weighted else 0)
    for i in range(len(indptr) - 1):
        for e in range(left.indptr[i], left.indptr[i + 1]):
            indices[e + right.indptr[i]] = left.indices[e]
            if weighted:
                weights[e + right.indptr[i]] = left.weights[e]
        for e in range(right.indptr[i], right.indptr[i + 1]):
            indices[e + left.indptr[i + 1]] = right.indices[e] + shift
            if weighted:
                weights[e + left.indptr[i + 1]] = right.weights[e]
    return Graph(indptr, indices, weights)


def to_scipy(graph: Graph, columns: int | None = None) -> sp.csr_array:
    """A copy, because scipy sorts rows in place whenever it likes."""
    shape = (graph.size, graph.size if columns is None else columns)
    return sp.csr_array((graph.weights, graph.indices, graph.indptr), shape=shape, copy=True)


def adjacency_of(graph: Graph) -> sp.csr_array:
    """True at each edge. scipy drops entries that come to zero, which booleans never do."""
    return to_scipy(graph._replace(weights=np.ones(len(graph.indices), bool)))


def from_adjacency(matrix: sp.csr_array) -> Graph:
    """The pattern of a matrix."""
    indptr = np.asarray(matrix.indptr, np.int64)
    return Graph(indptr, np.asarray(matrix.indices, np.int32), np.empty(0))


def with_sorted_rows(graph: Graph, columns: int) -> Graph:
    matrix = to_scipy(graph, columns)
    matrix.sort_indices()
    return from_scipy(matrix)


def from_scipy(matrix: sp.csr_array) -> Graph:
    return Graph(
        np.asarray(matrix.indptr, np.int64),
        np.asarray(matrix.indices, np.int32),
        np.asarray(matrix.data, np.float64),
    )
