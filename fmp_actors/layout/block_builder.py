"""Cutting a model in memory into the blocks of its parties."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fmp_actors.graph.subgraphs import flags_of, positions_of, where, with_sorted_rows
from fmp_actors.kernels.row_splitting import split_rows
from fmp_actors.kernels.sparse import Graph
from fmp_actors.layout.memory.numbering import MemoryLayout
from fmp_actors.model.scaling import System
from fmp_actors.protocol.block import Block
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
        graph, coupling = split_rows(system.graph, nodes, layout.place, start, stop, first_feedback)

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
