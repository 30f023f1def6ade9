"""The separator between shards, and the blocks that a feedback set leaves of them."""

import numpy as np
import scipy.sparse as sp

from fmp_actors.graph.distances import breadth_first
from fmp_actors.graph.separators import covers
from fmp_actors.graph.subgraphs import (
    flags_of,
    from_scipy,
    induced,
    positions_of,
    take_rows,
    where,
    with_sorted_rows,
)
from fmp_actors.kernels.sparse import Graph
from fmp_actors.model.scaling import System
from fmp_actors.preparation.commands import Assignment, Found, RowOrder, Separate
from fmp_actors.preparation.local_graph import LocalGraph
from fmp_actors.preparation.messages import FeedbackRows
from fmp_actors.preparation.stripping import root_forest
from fmp_actors.protocol.block import Block
from fmp_actors.protocol.messages import COORDINATOR
from fmp_actors.protocol.post import Script

_NONE = np.empty(0, np.int32)


def separate(local: LocalGraph, command: Separate) -> Script[Found]:
    graph = local.system.graph
    owner = local.owner
    chosen = yield from local.share(graph.degrees > command.hub_degree)
    chosen |= local.flags_of(command.given)
    rows = graph.rows
    columns = graph.indices
    cut = (local.mine & ~chosen)[rows] & (~local.mine & ~chosen)[columns]
    own = rows[cut]
    ghost = columns[cut]
    count = yield from local.share(np.bincount(own, minlength=graph.size).astype(np.int32))
    chosen[own[covers(count[own], count[ghost], owner[own] < owner[ghost])]] = True
    return Found(local.own_numbers(chosen), links=int(graph.degrees[chosen & local.mine].sum()))


def partition_block(local: LocalGraph, system: System, assignment: Assignment) -> Script[Block]:
    """Of that system, which has the local graph's pattern. Also sends the coordinator its rows."""
    graph, scale, h, _ = system
    numbers = local.numbers
    loopy = assignment.row_order is RowOrder.BREADTH_FIRST
    own_feedback = np.searchsorted(numbers, assignment.feedback).astype(np.int32)
    position = np.full(graph.size, -1, np.int32)
    position[own_feedback] = assignment.positions
    feedback = (yield from local.share(position)) >= 0

    order = where(local.mine & ~feedback)
    stage = _NONE
    if assignment.row_order is RowOrder.LEAVES_FIRST:
        order, stage = yield from root_forest(local, feedback)
    elif loopy:
        order = order[breadth_first(induced(graph.pattern, order)).order]

    J_F = take_rows(graph, own_feedback, position)
    rows = FeedbackRows(
        assignment.positions,
        assignment.feedback,
        scale[own_feedback],
        h[own_feedback],
        assignment.positions[J_F.rows],
        J_F.indices,
        J_F.weights,
    )
    local.post.send(COORDINATOR, rows)

    reached = flags_of(graph.indices[np.repeat(local.mine & ~feedback, graph.degrees)], graph.size)
    ghosts = where(reached & ~local.mine & ~feedback)
    touched = where(reached & feedback)
    ghosts = ghosts[np.argsort(local.owner[ghosts], stable=True)]
    touched = touched[np.argsort(position[touched])]
    known = np.concatenate([order, ghosts])
    J_T = take_rows(graph, order, positions_of(known, graph.size))
    return Block(
        nodes=numbers[order],
        scale=scale[order],
        h=h[order],
        graph=_compact(with_sorted_rows(J_T, len(known)) if loopy else J_T),
        ghosts=numbers[ghosts],
        ghost_owners=local.owner[ghosts],
        touched=position[touched],
        touched_nodes=numbers[touched],
        coupling=_compact(take_rows(graph, order, positions_of(touched, graph.size))),
        stages=stage[known] if len(stage) else stage,
    )


def coordinator_block(parts: list[FeedbackRows]) -> Block:
    whole = FeedbackRows(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
    k = len(whole.nodes)
    order = np.argsort(whole.positions)
    return Block(
        nodes=whole.nodes[order],
        scale=whole.scale[order],
        h=whole.h[order],
        graph=from_scipy(sp.csr_array((whole.weights, (whole.rows, whole.columns)), (k, k))),
        ghosts=whole.nodes[:0],
        ghost_owners=_NONE,
        touched=_NONE,
        touched_nodes=whole.nodes[:0],
        coupling=from_scipy(sp.csr_array((k, 0))),
        stages=_NONE,
    )


def _compact(graph: Graph) -> Graph:
    """Lets go of the spare room behind its arrays."""
    return Graph(graph.indptr, graph.indices.copy(), graph.weights.copy())
