"""The time and memory that an elimination will take."""

from typing import NamedTuple

from fmp_actors import cost_model
from fmp_actors.elimination.panels import piece_size
from fmp_actors.elimination.symbolic import SymbolicFactor
from fmp_actors.kernels.large_fronts import operations, scratch_size


class Footprint(NamedTuple):
    seconds: float
    operations: float  # of the sweep up
    entries: int  # of its rows
    panels: int  # bytes, from the elimination on, in memory or on a disk
    structure: int  # bytes, from the analysis on
    passing: int  # further bytes, while a sweep runs
    piece: int  # and further still, if the panels are on a disk
    share: int  # bytes of the Schur complement that it sends up
    ordering: str  # these three are as in `SymbolicFactor`
    fill: int
    largest_front: int

    @property
    def kept(self) -> int:
        return self.panels + self.structure


def footprint(symbolic: SymbolicFactor) -> Footprint:
    fronts = symbolic.fronts
    entries = symbolic.size + symbolic.edges
    largest = symbolic.largest_front
    largest_panel = int((symbolic.widths * symbolic.sizes).max(initial=0))
    share = int(symbolic.shared.packed.sum())
    messages = share + 2 * int(fronts.shares.offset[-1])
    doubles = symbolic.schedule.stack_size + largest**2 + scratch_size(largest) + messages
    structure = fronts.borders.nodes.nbytes
    structure += cost_model.ANALYSIS_BYTES_PER_FRONT * len(symbolic.sizes)
    return Footprint(
        seconds=symbolic.seconds + cost_model.ANALYSIS_SECONDS_PER_ENTRY * entries,
        operations=operations(symbolic.widths, symbolic.sizes),
        entries=entries,
        panels=8 * int(fronts.panel[-1]),
        structure=structure,
        passing=8 * doubles + cost_model.ANALYSIS_BYTES_PER_LINK * symbolic.edges,
        piece=8 * max(min(piece_size(fronts), int(fronts.panel[-1])), largest_panel),
        share=8 * share,
        ordering=symbolic.ordering,
        fill=symbolic.fill,
        largest_front=largest,
    )
