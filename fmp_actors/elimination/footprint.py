"""The time and memory that an elimination will take."""

from typing import NamedTuple

from fmp_actors import cost_model
from fmp_actors.elimination.symbolic import SymbolicFactor
from fmp_actors.kernels.large_fronts import operations, scratch_size


class Footprint(NamedTuple):
    seconds: float
    operations: float  # of the sweep up
    entries: int  # of its rows
    kept: int  # bytes, from the elimination on
    passing: int  # further bytes, while a sweep runs
    ordering: str  # these three are as in `SymbolicFactor`
    fill: int
    largest_front: int


def footprint(symbolic: SymbolicFactor) -> Footprint:
    fronts = symbolic.fronts
    entries = symbolic.size + symbolic.edges
    largest = symbolic.largest_front
    messages = int(symbolic.shared.packed.sum()) + 2 * int(fronts.shares.offset[-1])
    doubles = symbolic.schedule.stack_size + largest**2 + scratch_size(largest) + messages
    structure = fronts.borders.nodes.nbytes
    structure += cost_model.ANALYSIS_BYTES_PER_FRONT * len(symbolic.sizes)
    return Footprint(
        seconds=symbolic.seconds + cost_model.ANALYSIS_SECONDS_PER_ENTRY * entries,
        operations=operations(symbolic.widths, symbolic.sizes),
        entries=entries,
        kept=8 * int(fronts.panel[-1]) + structure,
        passing=8 * doubles + cost_model.ANALYSIS_BYTES_PER_LINK * symbolic.edges,
        ordering=symbolic.ordering,
        fill=symbolic.fill,
        largest_front=largest,
    )
