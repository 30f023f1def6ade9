"""FMP on one dense front: `width` nodes S, whose feedback set B is the rest of the front.

A front is a flat, row-major square of side `size`, of which the upper triangle counts. Fortran
sees that as the lower triangle. Elimination leaves the panel [U W] in the first `width` rows, with
UᵀU = J_SS and W = U⁻ᵀJ_SB, so the gains are G = U⁻¹W.

Inner loops count with unsigned integers, which spares numba its test for negative indices and lets
them use vector instructions.
"""

import numpy as np
from numba import uint64

from fmp_actors.arrays import Floats, Indices
from fmp_actors.kernels.blas import dgemm, dpotrf, dpotri, dsymm, dsyrk, dtrsm
from fmp_actors.system.compiler import bare_kernel

_LOOP_WORK = 12000  # width · size² up to which loops beat the cost of calling BLAS
_L, _N, _R, _T = (ord(letter) for letter in "LNRT")


@bare_kernel
def eliminate_front(front: Floats, width: int, size: int, floor: float, info: Indices) -> int:
    """Leave the panel and Ĵ_B = J_BB - WᵀW. Returns the first pivot not above `floor`, or -1."""
    if width * size * size <= _LOOP_WORK:
        return _eliminate_by_loops(front, width, size, floor)
    border = size - width
    broken = factor_block(front, width, size, floor, info)
    if broken >= 0:
        return broken
    if border:
        W = front[width:]
        J_BB = front[width * size + width :]
        dtrsm((_R, _L, _T, _N, border, width, 1.0, front, size, W, size))
        dsyrk((_L, _N, border, width, -1.0, W, size, 1.0, J_BB, size))
    return -1


@bare_kernel
def factor_block(front: Floats, width: int, size: int, floor: float, info: Indices) -> int:
    """UᵀU = J_SS, in place. Returns the first pivot not above `floor`, or -1."""
    dpotrf((_L, width, front, size, info))
    for r in range(width):
        if r == info[0] - 1 or not front[r * size + r] ** 2 > floor:
            return r
    return -1


@bare_kernel
def invert_front(
    front: Floats, panel: Floats, width: int, size: int, scratch: Floats, info: Indices
) -> None:
    """Given P_BB in the front, fill in P_SB = -G P_BB and P_SS = J_SS⁻¹ + G P_BB Gᵀ."""
    if width * size * size <= _LOOP_WORK:
        _invert_by_loops(front, panel, width, size)
        return
    border = size - width
    for r in range(width):
        copy(panel, r * size, front, r * size, width)
        copy(panel, r * size + width, scratch, r * border, border)
    dpotri((_L, width, front, size, info))
    if border:
        G = scratch
        P_SB = front[width:]
        P_BB = front[width * size + width :]
        dtrsm((_R, _L, _N, _N, border, width, 1.0, panel, size, G, border))
        dsymm((_L, _L, border, width, -1.0, P_BB, size, G, border, 0.0, P_SB, size))
        dgemm((_T, _N, width, width, border, -1.0, G, border, P_SB, size, 1.0, front, size))


@bare_kernel
def copy(source: Floats, start: int, target: Floats, at: int, count: int) -> None:
    for c in range(uint64(count)):
        target[uint64(at) + c] = source[uint64(start) + c]


@bare_kernel
def _eliminate_by_loops(front: Floats, width: int, size: int, floor: float) -> int:
    for r in range(width):
        diagonal = r * size + r
        if not front[diagonal] > floor:
            return r
        inverse = 1.0 / np.sqrt(front[diagonal])
        for c in range(uint64(size - r)):
            front[uint64(diagonal) + c] *= inverse
        for i in range(r + 1, size):
            source = uint64(r * size + i)
            target = uint64(i * size + i)
            factor = front[source]
            for c in range(uint64(size - i)):
                front[target + c] -= factor * front[source + c]
    return -1


@bare_kernel
def _invert_by_loops(front: Floats, panel: Floats, width: int, size: int) -> None:
    for i in range(width, size):
        for j in range(i + 1, size):
            front[uint64(j * size + i)] = front[uint64(i * size + j)]
    for r in range(width - 1, -1, -1):  # one node at a time, with all later ones as feedback
        inverse = 1.0 / panel[r * size + r]
        gains = uint64(r * size + r + 1)
        variance = inverse
        for i in range(r + 1, size):
            row = uint64(i * size + r + 1)
            total = 0.0
            for c in range(uint64(size - r - 1)):
                total += front[row + c] * panel[gains + c]
            covariance = -inverse * total
            front[uint64(r * size + i)] = front[uint64(i * size + r)] = covariance
            variance -= covariance * panel[uint64(r * size + i)]
        front[r * size + r] = variance * inverse
