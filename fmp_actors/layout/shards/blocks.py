"""The blocks that a feedback set leaves of the shards, and those that it makes itself."""

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Flags
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.graph.distances import breadth_first
from fmp_actors.graph.subgraphs import (
    from_scipy,
    induced,
    positions_of,
    take_rows,
    where,
    with_sorted_rows,
)
from fmp_actors.kernels.sparse import Graph
from fmp_actors.layout.shards.commands import Assignment, RowOrder
from fmp_actors.layout.shards.local_graph import LocalGraph
from fmp_actors.layout.shards.messages import FeedbackRows
from fmp_actors.layout.shards.stripping import root_forest
from fmp_actors.model.scaling import System
from fmp_actors.protocol.block import Block

_NONE = np.empty(0, np.int32)


def partition_block(local: LocalGraph, system: System, assignment: Assignment) -> Coroutine[Block]:
    """Of that system, which has the local graph's pattern. Also sends its rows of J_F up."""
    graph, scale, h, _ = system
    numbers = local.numbers
    loopy = assignment.row_order is RowOrder.BREADTH_FIRST
    own_feedback = np.searchsorted(numbers, assignment.feedback).astype(np.int32)
    position = np.full(graph.size, -1, np.int32)
    position[own_feedback] = assignment.positions
    feedback = (yield from local.with_ghosts(position)) >= 0

    order = where(local.mine & ~feedback)
    stage = _NONE
    if assignment.row_order is RowOrder.LEAVES_FIRST:
        order, stage = yield from root_forest(local, feedback)
    elif loopy:
        order = order[breadth_first(induced(graph.pattern, order)).order]

    J_F = take_rows(
        graph, own_feedback, np.where(feedback, np.arange(graph.size, dtype=np.int32), -1)
    )
    rows = FeedbackRows(
        assignment.positions,
        assignment.feedback,
        scale[own_feedback],
        h[own_feedback],
        assignment.positions[J_F.rows],
        position[J_F.indices],
        numbers[J_F.indices],
        J_F.weights,
    )
    assert assignment.links.parent is not None
    local.group.comm.send(assignment.links.parent, rows)

    position_in_order = positions_of(order, graph.size)
    others = where(position_in_order < 0)
    reached = others[take_rows(graph.pattern, others, position_in_order).degrees > 0]
    ghosts = reached[~feedback[reached]]
    touched = reached[feedback[reached]]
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


def feedback_block(comm: Communicator, assignment: Assignment) -> Coroutine[Block]:
    """For a branch or the coordinator, which keeps its own rows and sends the others on."""
    group = Group(comm, assignment.links)
    stretch = assignment.stretch
    heard = FeedbackRows.joined((yield from group.gather(FeedbackRows)))
    group.send_up(heard.within(stretch.stop))
    own = heard.within(stretch.start, stretch.stop)
    order = np.argsort(own.positions)
    above = own.columns >= stretch.stop
    touched, first, columns = np.unique(own.columns[above], return_index=True, return_inverse=True)

    def rows_of(entries: Flags, columns: np.ndarray, width: int) -> Graph:
        ends = own.rows[entries] - stretch.start, columns
        return from_scipy(sp.csr_array((own.weights[entries], ends), (len(stretch), width)))

    return Block(
        nodes=own.nodes[order],
        scale=own.scale[order],
        h=own.h[order],
        graph=rows_of(~above, own.columns[~above] - stretch.start, len(stretch)),
        ghosts=own.nodes[:0],
        ghost_owners=_NONE,
        touched=touched,
        touched_nodes=own.column_nodes[above][first],
        coupling=rows_of(above, columns, len(touched)),
        stages=_NONE,
    )


def _compact(graph: Graph) -> Graph:
    """Lets go of the spare room behind its arrays."""
    return Graph(graph.indptr, graph.indices.copy(), graph.weights.copy())
