"""The two sweeps over the fronts. One kernel runs through the small ones; threads share a large."""

from collections.abc import Iterator

import numpy as np

from fmp_actors.arrays import Flags, Floats
from fmp_actors.elimination.analysis import Analysis
from fmp_actors.kernels import large_fronts, multifrontal
from fmp_actors.kernels.multifrontal import Entries, Rows, Workspace


def workspace(analysis: Analysis) -> Workspace:
    """The shares that the roots leave, or are given, lie at the start of its stack."""
    widths = analysis.widths
    borders = analysis.borders.sizes
    largest = int((widths + borders).max(initial=0))
    return Workspace(
        stack=np.empty(analysis.stack_size),
        front=np.empty(largest**2),
        scratch=np.empty((widths * borders)[~_is_large(analysis)].max(initial=0)),
        slot=np.empty(len(analysis.order), np.int32),
        places=np.empty(largest, np.int32),
        info=np.zeros(1, np.int32),
    )


def sweep_up(
    analysis: Analysis, rows: Rows, J: Entries, floor: float, factor: Floats, work: Workspace
) -> int:
    """Fill `factor`. Returns the first node whose pivot is not above `floor`, or -1."""
    fronts = analysis.fronts
    for first, s in _stretches(analysis):
        broken = multifrontal.eliminate(fronts, first, s, rows, J, floor, factor, work)
        if broken >= 0 or s == len(fronts.start) - 1:
            break
        width, size = multifrontal.assemble(fronts, s, rows, J, work)
        if (broken := large_fronts.eliminate_large_front(work.front, width, size, floor)) >= 0:
            return int(fronts.start[s]) + broken
        multifrontal.hand_up(fronts, s, width, size, factor, work)
    return broken


def sweep_down(analysis: Analysis, rows: Rows, factor: Floats, P: Entries, work: Workspace) -> None:
    """Fill P."""
    fronts = analysis.fronts
    for first, s in reversed(list(_stretches(analysis))):
        if s < len(fronts.start) - 1:
            width, size = multifrontal.take_down(fronts, s, work)
            large_fronts.invert_large_front(work.front, factor[fronts.panel[s] :], width, size)
            multifrontal.hand_down(fronts, s, width, size, rows, P, work)
        multifrontal.invert(fronts, first, s, rows, factor, P, work)


def _stretches(analysis: Analysis) -> Iterator[tuple[int, int]]:
    """Where each run of small fronts starts, and the large front after it, or else the end."""
    large = np.flatnonzero(_is_large(analysis)).tolist()
    return zip([0, *(s + 1 for s in large)], [*large, len(analysis.fronts.start) - 1], strict=True)


def _is_large(analysis: Analysis) -> Flags:
    widths = analysis.widths
    return widths * (widths + analysis.borders.sizes) ** 2 >= large_fronts.LARGE_WORK
