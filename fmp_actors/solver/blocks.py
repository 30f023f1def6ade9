"""Cutting a model in memory into the blocks of its parties."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.graph.subgraphs import flags_of, positions_of, where, with_sorted_rows
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.kernels.sparse import Graph, prefetch_edges
from fmp_actors.model.scaling import System
from fmp_actors.protocol.block import Block
from fmp_actors.solver.layouts import MemoryLayout
from fmp_actors.system.compiler import kernel
from fmp_actors.system.threads import in_threads, thread_count


def cut_blocks(system: System, layout: MemoryLayout) -> Iterator[Block]:
    """By party. Only a few are cut at a time, so that each can be sent away."""
    parties = range(len(layout.tree.addresses))
    step = min(thread_count(), layout.tree.partitions)
    for first in parties[::step]:
        yield from in_threads(partial(cut_block, system, layout), parties[first : first + step])


def cut_block(system: System, layout: MemoryLayout, index: int) -> Block:
    start, stop = layout.bounds[index : index + 2]
    nodes = layout.order[start:stop]
    first_feedback = layout.first_feedback
    if len(nodes) == len(layout.order) and np.all(nodes[:-1] < nodes[1:]):  # all, as they are
        graph = system.graph
        coupling = Graph(np.zeros_like(graph.indptr), graph.indices[:0], graph.weights[:0])
    else:
        graph, coupling = _split_rows(
            system.graph, nodes, layout.place, start, stop, first_feedback
        )

    cut = np.flatnonzero(graph.indices < 0)
    places, ghost_of_edge = np.unique(~graph.indices[cut], return_inverse=True)
    owners = (np.searchsorted(layout.bounds, places, "right") - 1).astype(np.int32)
    order = np.lexsort((layout.order[places], owners)).astype(np.int32)
    if len(cut):
        graph.indices[cut] = len(nodes) + positions_of(order, len(order))[ghost_of_edge]

    if layout.sorted_rows:
        graph = with_sorted_rows(graph, len(nodes) + len(order))

    k = len(layout.feedback)
    touched = where(flags_of(coupling.indices, k))
    stages = layout.stages
    return Block(
        nodes=nodes.astype(np.int64),
        scale=system.scale[nodes],
        h=system.h[nodes],
        graph=graph,
        ghosts=layout.order[places[order]].astype(np.int64),
        ghost_owners=owners[order],
        touched=touched,
        touched_nodes=layout.feedback[touched].astype(np.int64),
        coupling=coupling._replace(indices=positions_of(touched, k)[coupling.indices]),
        stages=np.concatenate([stages[start:stop], stages[places[order]]])
        if len(stages)
        else stages,
    )


@kernel
def _split_rows(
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
