"""Dividing a graph's nodes into compact cells, and growing each cell into a wider window."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Indices, Offsets
from fmp_actors.graph.partition.aggregation import aggregate_around
from fmp_actors.graph.subgraphs import where
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import inlined, kernel

#: A window's nodes, beside its cell's. A judgement: the time on `cube` is flat around this.
GROWTH = 2.2


class NodeCells(NamedTuple):
    """Cell c is nodes[indptr[c]:indptr[c + 1]]."""

    size: int  # what they have on average
    indptr: Offsets
    nodes: Indices

    @property
    def number(self) -> int:
        return len(self.indptr) - 1


class Windows(NamedTuple):
    """Side by side. A node has a row in each window that holds it."""

    nodes: Indices
    in_cell: Flags
    inside: Graph  # the edges within each window
    outside: Graph  # the others; a column is a node of the whole graph
    layers: Indices  # by window: how many steps it grew from its cell; 0 if it could not fill up


def find_cells(graph: Graph, size: int) -> NodeCells:
    """Each node joins the nearest of some random seeds, unless that has twice its share."""
    n = graph.size
    seeds = np.sort(np.random.default_rng(0).choice(n, n // size, replace=False)).astype(np.int32)
    cell = aggregate_around(graph, seeds, 2 * size).label
    left = where(cell < 0)
    cell[left] = len(seeds) + np.arange(len(left)) // size
    indptr = np.cumsum(np.append(0, np.bincount(cell)))
    return NodeCells(size, indptr, np.argsort(cell, stable=True).astype(np.int32))


def grow_windows(
    graph: Graph, own: int, columns: int, cells: NodeCells, chosen: Indices
) -> Windows:
    """Rows from `own` on belong to other partitions. One that is absent or empty stays out.

    So does a hub, whose long row would be read again for every window.
    """
    slot = np.zeros(columns, np.int32)
    nodes, starts, layers = _grow(graph, own, cells, chosen, slot)
    place = np.arange(len(nodes)) - np.repeat(starts[:-1], np.diff(starts))
    in_cell = place < np.repeat(cells.indptr[chosen + 1] - cells.indptr[chosen], np.diff(starts))
    return Windows(nodes, in_cell, *_split_rows(graph, nodes, starts, slot), layers)


@inlined
def _room(cells: NodeCells, c: int) -> int:
    """How many nodes a window may have."""
    size = cells.indptr[c + 1] - cells.indptr[c]
    return size + int((GROWTH - 1) * max(size, cells.size // 2))


@kernel
def _grow(
    graph: Graph, own: int, cells: NodeCells, chosen: Indices, slot: Indices
) -> tuple[Indices, Offsets, Indices]:
    """Breadth first. `slot` is all zeros, before and after.

    A partition's edge is an edge of cells all along, where errors are largest. So a full window
    takes one more layer of other partitions' nodes, and a map of the errors shows no seam.
    """
    indptr, indices, _ = graph
    total = 0
    for c in chosen:
        total += 2 * _room(cells, c)
    nodes = np.empty(total, np.int32)
    starts = np.zeros(len(chosen) + 1, np.int64)
    layers = np.zeros(len(chosen), np.int32)
    end = 0
    for turn, c in enumerate(chosen):
        first = end
        room = _room(cells, c)
        for i in cells.nodes[cells.indptr[c] : cells.indptr[c + 1]]:
            nodes[end] = i
            slot[i] = 1
            end += 1
        done = layer_end = first
        while done < min(end, first + room):
            if done == layer_end and end < first + room:
                layers[turn] += 1
                layer_end = end
            for e in range(indptr[nodes[done]], indptr[nodes[done] + 1]):
                j = indices[e]
                wanted = end - first < (room if j < own else 2 * room) and not slot[j]
                if wanted and j < len(indptr) - 1 and 0 < indptr[j + 1] - indptr[j] <= room:
                    nodes[end] = j
                    slot[j] = 1
                    end += 1
            done += 1
        layers[turn] *= end >= first + room
        for i in nodes[first:end]:
            slot[i] = 0
        starts[turn + 1] = end
    return nodes[:end].copy(), starts, layers


@kernel
def _split_rows(
    graph: Graph, nodes: Indices, starts: Offsets, slot: Indices
) -> tuple[Graph, Graph]:
    indptr, indices, weights = graph
    most = 0
    for i in nodes:
        most += indptr[i + 1] - indptr[i]
    inside = Graph(np.zeros(len(nodes) + 1, np.int64), np.empty(most, np.int32), np.empty(most))
    outside = Graph(np.zeros(len(nodes) + 1, np.int64), np.empty(most, np.int32), np.empty(most))
    a = b = 0
    for window in range(len(starts) - 1):
        for row in range(starts[window], starts[window + 1]):
            slot[nodes[row]] = row + 1
        for row in range(starts[window], starts[window + 1]):
            for e in range(indptr[nodes[row]], indptr[nodes[row] + 1]):
                if slot[indices[e]] > starts[window]:
                    inside.indices[a] = slot[indices[e]] - 1
                    inside.weights[a] = weights[e]
                    a += 1
                else:
                    outside.indices[b] = indices[e]
                    outside.weights[b] = weights[e]
                    b += 1
            inside.indptr[row + 1] = a
            outside.indptr[row + 1] = b
    return (
        Graph(inside.indptr, inside.indices[:a], inside.weights[:a]),
        Graph(outside.indptr, outside.indices[:b], outside.weights[:b]),
    )
