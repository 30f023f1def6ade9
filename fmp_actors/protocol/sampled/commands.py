"""What a driver can ask of the partitions of `sampled`. The coordinator answers with None."""

from dataclasses import dataclass
from typing import NamedTuple

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.commands import Command, State

GROUP = 8  #: Draws come in groups, each with its own seed, so that batches change none of them.


class Trial(NamedTuple):
    """For all of a partition's windows, as its sample of them suggests."""

    depth: int  # of the halo, on which all partitions agree
    shares: float  # the sum over the nodes of the correction's share in the variance
    seconds: float  # to eliminate the windows once
    seconds_per_draw: float  # to make it, and to take it through the windows
    operations: float  # that the eliminations will tick off
    operations_per_draw: float
    bytes_per_cell: float  # while its window is worked on
    bytes_per_draw: int  # to keep it. Making it takes three times as much


@dataclass(frozen=True)
class TryWindows(Command[Trial]):
    solves = True
    among_partitions = True
    size: int  # of a cell
    part: float  # of the cells, which is tried
    room: int  # bytes for one window. A larger one is not eliminated
    seed: int


class Design(NamedTuple):
    size: int
    depth: int
    cells_at_once: int
    draws_at_once: int  # that are made together
    check_nodes: Numbers  # nodes for which each draw's term is reported
    seed: int


class Drawn(NamedTuple):
    shares: float  # as in a `Trial`
    positions: Numbers  # among the check nodes, those that the sender owns
    partial: Floats  # their P^T_ii
    terms: Floats  # their g_iᵀx_F, with a column for each draw
    broken: Numbers  # nodes at which the elimination of a window broke down


@dataclass(frozen=True)
class Sample(Command[Drawn]):
    """Make the passes that are not made yet. Each holds its draws, and eliminates all windows."""

    solves = True
    leaves = State.DRAWS
    among_partitions = True
    design: Design
    passes: tuple[int, ...]  # the number of draws in each
    tolerance: float  # the relative error that a draw may have
