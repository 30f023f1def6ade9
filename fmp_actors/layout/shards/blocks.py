"""What each party of shards must learn from the others, before it can cut its block."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.graph.distances import breadth_first
from fmp_actors.graph.subgraphs import (
    from_scipy,
    induced,
    take_rows,
    where,
)
from fmp_actors.layout.block_builder import Numbering, cut_block
from fmp_actors.layout.shards.commands import Assignment, RowOrder
from fmp_actors.layout.shards.local_graph import LocalGraph
from fmp_actors.layout.shards.stripping import root_forest
from fmp_actors.model.scaling import System
from fmp_actors.protocol.block import Block

_NONE = np.empty(0, np.int32)


@dataclass(frozen=True)
class FeedbackRows:
    """Rows of J_F on their way up to the parties that hold them. Indices are positions in F."""

    positions: Indices
    nodes: Numbers
    scale: Floats
    h: Floats
    rows: Indices
    columns: Indices
    column_nodes: Numbers
    weights: Floats

    @staticmethod
    def joined(parts: "list[FeedbackRows]") -> "FeedbackRows":
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return FeedbackRows(*map(np.concatenate, arrays))

    def within(self, start: int, stop: float = np.inf) -> "FeedbackRows":
        """Those rows, without their entries in earlier columns."""
        nodes = (start <= self.positions) & (self.positions < stop)
        entries = (start <= self.rows) & (self.rows < stop) & (start <= self.columns)
        kept = [nodes] * 4 + [entries] * 4
        return FeedbackRows(*(a[flags] for a, flags in zip(vars(self).values(), kept, strict=True)))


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
    comm = local.group.comm
    Group(comm, assignment.links).send_up(rows)

    ghosts = where(~local.mine & ~feedback)
    ghosts = ghosts[np.argsort(local.owner[ghosts], stable=True)]
    before = np.searchsorted(local.owner[ghosts], comm.address)
    F = where(feedback)
    F = F[np.argsort(position[F])]
    nodes = np.concatenate([ghosts[:before], order, ghosts[before:], F])
    sizes = np.bincount(local.owner[ghosts], minlength=comm.partitions)
    sizes[comm.address] = len(order)
    numbering = Numbering.of(nodes, sizes, comm.partitions)._replace(
        stages=stage[nodes] if len(stage) else stage,
        sorted_rows=loopy,
        numbers=numbers,
        positions=position[F],
    )
    return cut_block(system, numbering, comm.address)


def feedback_block(comm: Communicator, assignment: Assignment) -> Coroutine[Block]:
    """For a branch or the coordinator, which keeps its own rows and sends the others on."""
    group = Group(comm, assignment.links)
    stretch = assignment.stretch
    heard = FeedbackRows.joined((yield from group.gather(FeedbackRows)))
    group.send_up(heard.within(stretch.stop))
    own = heard.within(stretch.start, stretch.stop)
    rising = np.argsort(own.positions)
    nodes = np.concatenate([own.nodes[rising], own.column_nodes])
    known = np.concatenate([own.positions[rising], own.columns])
    positions, first, columns = np.unique(known, return_index=True, return_inverse=True)
    ends = own.rows - stretch.start, columns[len(stretch) :]
    J_F = from_scipy(sp.csr_array((own.weights, ends), (len(positions),) * 2))
    order = np.arange(len(positions), dtype=np.int32)
    numbering = Numbering.of(order, np.array([len(stretch)]), partitions=0)
    system = System(J_F, own.scale[rising], own.h[rising], range(len(positions)))
    return cut_block(system, numbering._replace(numbers=nodes[first], positions=positions), 0)
