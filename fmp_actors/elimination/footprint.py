"""The time and memory that an elimination will take."""

from typing import NamedTuple

from fmp_actors import cost_model
from fmp_actors.elimination.symbolic import Analysis
from fmp_actors.kernels.large_fronts import operations, scratch_size


class Footprint(NamedTuple):
    seconds: float
    operations: float  # of the sweep up
    entries: int  # of its rows
    kept: int  # bytes, from the elimination on
    passing: int  # further bytes, while a sweep runs


def footprint(analysis: Analysis) -> Footprint:
    fronts = analysis.fronts
    entries = analysis.size + analysis.edges
    largest = int(analysis.sizes.max(initial=0))
    messages = int(analysis.shared.packed.sum()) + 2 * int(fronts.shares.offset[-1])
    doubles = analysis.schedule.stack_size + largest**2 + scratch_size(largest) + messages
    structure = fronts.borders.nodes.nbytes
    structure += cost_model.ANALYSIS_BYTES_PER_FRONT * len(analysis.sizes)
    return Footprint(
        seconds=analysis.seconds + cost_model.ANALYSIS_SECONDS_PER_ENTRY * entries,
        operations=operations(analysis.widths, analysis.sizes),
        entries=entries,
        kept=8 * int(fronts.panel[-1]) + structure,
        passing=8 * doubles + cost_model.ANALYSIS_BYTES_PER_LINK * analysis.edges,
    )
