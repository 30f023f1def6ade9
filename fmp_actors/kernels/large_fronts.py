"""FMP on a large dense front, in the layout of `fronts`, a band of rows at a time.

Each band treats all later rows as its feedback set. The work on it is cut into strips, which the
threads share. So a BLAS call is never large in more than one direction, and since the cuts depend
on the front's size alone, the number of threads changes no bit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numba import uint64

from fmp_actors.arrays import Flags, Floats, Indices, Offsets
from fmp_actors.kernels.blas import dgemm, dpotri, dsymm, dsyrk, dtrsm
from fmp_actors.kernels.fronts import copy, factor_block
from fmp_actors.system.compiler import bare_kernel
from fmp_actors.system.threads import in_threads
from fmp_actors.system.ticks import tick

#: width · size² from which a front is large. On two cores, strips begin to win at about this.
_LARGE_WORK = 40_000_000
_BAND = 256  # rows: the depth to which OpenBLAS blocks its own products on x86
_NARROWEST_STRIP = 128  # a judgement: each strip packs the whole band again
_STRIPS = 8  # a judgement: this many in a front of moderate size, so that the threads end together
#: Beside J's unit diagonal. Ties across a large mesh fade to less, and products of those would be
#: subnormal numbers, on which Intel's processors are many times slower.
_NEGLIGIBLE = 1e-150
_L, _N, _R, _T = (ord(letter) for letter in "LNRT")


class _Band(NamedTuple):
    """The rows from `top` up to `end` of a front of side `size`."""

    top: int
    end: int
    size: int

    @property
    def operations(self) -> float:
        return operations(np.array([self.end - self.top]), np.array([self.size - self.top]))

    @property
    def strips(self) -> list[tuple[int, int]]:
        """Stretches that cover the later nodes."""
        step = min(max((self.size - self.end) // _STRIPS, _NARROWEST_STRIP), 2 * _BAND)
        return [(at, min(at + step, self.size)) for at in range(self.end, self.size, step)]


def is_large(widths: Offsets, sizes: Offsets) -> Flags:
    return widths * sizes**2 >= _LARGE_WORK


def operations(widths: Offsets, sizes: Offsets) -> float:
    """To eliminate those fronts. Inverting them takes twice as many."""
    return float(np.sum(widths * ((sizes - widths / 2) ** 2 + widths**2 / 12)))


def scratch_size(size: int) -> int:
    """The doubles that `invert_large_front` takes for itself."""
    return 2 * min(_BAND, size) * size


def eliminate_large_front(front: Floats, width: int, size: int, floor: float) -> int:
    """As `fronts.eliminate_front`."""
    info = np.zeros(1, np.int32)
    for band in _bands(width, size):
        diagonal = front[band.top * size + band.top :]
        if (broken := factor_block(diagonal, band.end - band.top, size, floor, info)) >= 0:
            return band.top + broken
        in_threads(partial(_finish_panel, front, *band), band.strips)
        in_threads(partial(_update_rows, front, *band), band.strips)
        tick(band.operations)
    return -1


def invert_large_front(front: Floats, panel: Floats, width: int, size: int) -> None:
    """As `fronts.invert_front`."""
    gains = np.empty(min(_BAND, width) * size)
    for band in reversed(_bands(width, size)):
        in_threads(partial(_find_gains, panel, gains, *band), band.strips)
        correction = np.zeros((band.end - band.top) ** 2)
        for term in in_threads(partial(_correct_strip, front, gains, band), band.strips):
            correction += term
        _invert_band(front, panel, correction, *band, np.zeros(1, np.int32))
        tick(2 * band.operations)


def _correct_strip(front: Floats, gains: Floats, band: _Band, strip: tuple[int, int]) -> Floats:
    term = np.empty((band.end - band.top) ** 2)
    _find_covariances(front, gains, term, *band, strip)
    return term


def _bands(width: int, size: int) -> list[_Band]:
    count = -(-width // _BAND)
    return [_Band(width * b // count, width * (b + 1) // count, size) for b in range(count)]


@bare_kernel
def _finish_panel(front: Floats, top: int, end: int, size: int, strip: tuple[int, int]) -> None:
    """W = U⁻ᵀJ_SB, on the strip's columns."""
    left, right = strip
    U = front[top * size + top :]
    W = front[top * size + left :]
    dtrsm((_R, _L, _T, _N, right - left, end - top, 1.0, U, size, W, size))
    _drop_negligible(W, end - top, right - left, size)


@bare_kernel
def _update_rows(front: Floats, top: int, end: int, size: int, strip: tuple[int, int]) -> None:
    """J_BB -= WᵀW, on the strip's rows."""
    first, last = strip
    count = last - first
    W = front[top * size + first :]
    J_BB = front[first * size + first :]
    dsyrk((_L, _N, count, end - top, -1.0, W, size, 1.0, J_BB, size))
    beyond = size - last
    dgemm(
        (_N, _T, beyond, count, end - top, -1.0, W[count:], size, W, size, 1.0, J_BB[count:], size)
    )


@bare_kernel
def _find_gains(
    panel: Floats, G: Floats, top: int, end: int, size: int, strip: tuple[int, int]
) -> None:
    """G = U⁻¹W, on the strip's columns."""
    left, right = strip
    for r in range(top, end):
        copy(panel, r * size + left, G, (r - top) * size + left, right - left)
    U = panel[top * size + top :]
    dtrsm((_R, _L, _N, _N, right - left, end - top, 1.0, U, size, G[left:], size))
    _drop_negligible(G[left:], end - top, right - left, size)


@bare_kernel
def _find_covariances(
    front: Floats, G: Floats, term: Floats, top: int, end: int, size: int, strip: tuple[int, int]
) -> None:
    """P_SB = -G P_BB on the strip's columns, and their term of G P_BB Gᵀ."""
    left, right = strip
    rows = end - top
    count = right - left
    P_SB = front[top * size + left :]
    within = front[left * size + left :]
    above = front[end * size + left :]
    beside = within[count:]
    dsymm((_L, _L, count, rows, -1.0, within, size, G[left:], size, 0.0, P_SB, size))
    dgemm((_N, _N, count, rows, left - end, -1.0, above, size, G[end:], size, 1.0, P_SB, size))
    dgemm((_T, _N, count, rows, size - right, -1.0, beside, size, G[right:], size, 1.0, P_SB, size))
    _drop_negligible(P_SB, rows, count, size)
    dgemm((_T, _N, rows, rows, count, -1.0, G[left:], size, P_SB, size, 0.0, term, rows))


@bare_kernel
def _invert_band(
    front: Floats, panel: Floats, correction: Floats, top: int, end: int, size: int, info: Indices
) -> None:
    """P_SS = (UᵀU)⁻¹ + G P_BB Gᵀ."""
    rows = end - top
    for r in range(top, end):
        copy(panel, r * size + top, front, r * size + top, rows)
    P_SS = front[top * size + top :]
    dpotri((_L, rows, P_SS, size, info))
    for r in range(rows):
        for c in range(r, rows):
            P_SS[r * size + c] += correction[r * rows + c]
    _drop_negligible(P_SS, rows, rows, size)


@bare_kernel
def _drop_negligible(block: Floats, rows: int, columns: int, size: int) -> None:
    for r in range(rows):
        for c in range(uint64(columns)):
            value = block[uint64(r * size) + c]
            block[uint64(r * size) + c] = 0.0 if abs(value) < _NEGLIGIBLE else value
