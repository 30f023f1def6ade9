"""Merging twins: neighbours that have the same other neighbours, as the unknowns of one point do.

They are the indistinguishable nodes of the textbooks, and a group of them is a supervariable.
Twins can be eliminated together at no cost, so an order is sought on the far smaller graph of
their groups. Columns beyond the last row stay as they are.
"""

from typing import NamedTuple

import numpy as np
from numba import uint32, uint64

from fmp_actors.arrays import Indices
from fmp_actors.graph.subgraphs import positions_of, take_rows, where
from fmp_actors.kernels.noise import split_mix
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel

_FEWEST_MERGED = 0.05  # the share of the nodes, below which building the smaller graph does not pay


class Groups(NamedTuple):
    graph: Graph
    weights: Indices  # by column: the nodes in it
    group: Indices  # by original row

    @property
    def merged(self) -> bool:
        return self.graph.size < len(self.group)

    def expand(self, order: Indices) -> Indices:
        """From an order of the groups to one of the nodes."""
        return _expand(order, self.weights, self.group) if self.merged else order


def singletons(graph: Graph, columns: int) -> Groups:
    return Groups(graph, np.ones(columns, np.int32), np.arange(graph.size, dtype=np.int32))


def merge_twins(graph: Graph, columns: int) -> Groups:
    first_twin = _first_twins(graph)
    leaders = where(first_twin == np.arange(graph.size))
    if len(leaders) >= (1 - _FEWEST_MERGED) * graph.size:
        return singletons(graph, columns)
    renamed = positions_of(np.append(leaders, np.arange(graph.size, columns)), columns)
    group = renamed[first_twin]
    weights = np.append(np.bincount(group), np.ones(columns - graph.size, int))
    return Groups(take_rows(graph, leaders, renamed), weights.astype(np.int32), group)


@kernel
def _expand(order: Indices, weights: Indices, group: Indices) -> Indices:
    free = np.empty(len(order), np.int32)
    count = 0
    for g in order:
        free[g] = count
        count += weights[g]
    nodes = np.empty(len(group), np.int32)
    for i in range(len(group)):
        nodes[free[group[i]]] = i
        free[group[i]] += 1
    return nodes


@kernel
def _first_twins(graph: Graph) -> Indices:
    """Twins are told by a hash. A chance match, once in 2⁶⁴, could only make an order worse."""
    indptr, indices, _ = graph
    n = len(indptr) - 1
    key = uint64(0)
    hashes = np.empty(n, np.uint64)
    first = np.arange(n, dtype=np.int32)
    for i in range(n):
        hashed = split_mix(i + 1, key)
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            hashed += split_mix(indices[e] + 1, key)
        hashes[i] = hashed
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            if indices[e] < i and hashes[uint32(indices[e])] == hashed:
                first[i] = first[indices[e]]
                break
    return first
