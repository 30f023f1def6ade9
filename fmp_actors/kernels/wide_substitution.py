"""As `substitution`, for many columns that lie side by side. X is shaped (nodes, columns).

Fortran sees a stretch of X's rows as their transpose, so each product is written from the right.
"""

import numpy as np
from numba import uint64

from fmp_actors.arrays import Floats
from fmp_actors.kernels.blas import dgemm, dtrsm
from fmp_actors.kernels.multifrontal import Fronts
from fmp_actors.system.compiler import inlined, vector_kernel

_LOOP_WIDTH = 4  # nodes of a front, up to which loops beat gathering its border for BLAS
_L, _N, _R, _T = (ord(letter) for letter in "LNRT")


@vector_kernel
def substitute_up(fronts: Fronts, factor: Floats, X: Floats) -> None:
    """At each front, y = U⁻ᵀh_S and then h_B -= Wᵀy."""
    start, panel, (indptr, nodes, _, _, _), _ = fronts
    m = X.shape[1]
    terms = np.empty((_largest_border(indptr), m))
    for s in range(len(start) - 1):
        width = np.int64(start[s + 1] - start[s])
        border = indptr[s + 1] - indptr[s]
        size = width + border
        if width <= _LOOP_WIDTH:
            for r in range(width):
                i = start[s] + r
                row = panel[s] + r * size
                _divide(X, i, factor[row + r])
                for c in range(r + 1, size):
                    j = start[s] + c if c < width else nodes[indptr[s] + c - width]
                    _subtract(X, j, factor[row + c], X, i)
            continue
        own = X[start[s] :]
        dtrsm((_R, _L, _T, _N, m, width, 1.0, factor[panel[s] :], size, own, m))
        W = factor[panel[s] + width :]
        dgemm((_N, _T, m, border, width, 1.0, own, m, W, size, 0.0, terms, m))
        for b in range(border):
            _subtract(X, nodes[indptr[s] + b], 1.0, terms, b)


@vector_kernel
def substitute_down(fronts: Fronts, factor: Floats, X: Floats) -> None:
    """At each front, μ_S = U⁻¹(y - Wμ_B)."""
    start, panel, (indptr, nodes, _, _, _), _ = fronts
    m = X.shape[1]
    above = np.empty((_largest_border(indptr), m))
    for s in range(len(start) - 2, -1, -1):
        width = np.int64(start[s + 1] - start[s])
        border = indptr[s + 1] - indptr[s]
        size = width + border
        if width <= _LOOP_WIDTH:
            for r in range(width - 1, -1, -1):
                i = start[s] + r
                row = panel[s] + r * size
                for c in range(r + 1, size):
                    j = start[s] + c if c < width else nodes[indptr[s] + c - width]
                    _subtract(X, i, factor[row + c], X, j)
                _divide(X, i, factor[row + r])
            continue
        for b in range(border):
            for c in range(uint64(m)):
                above[uint64(b), c] = X[uint64(nodes[indptr[s] + b]), c]
        own = X[start[s] :]
        W = factor[panel[s] + width :]
        dgemm((_N, _N, m, width, border, -1.0, above, m, W, size, 1.0, own, m))
        dtrsm((_R, _L, _N, _N, m, width, 1.0, factor[panel[s] :], size, own, m))


@inlined
def _largest_border(indptr: np.ndarray) -> int:
    largest = 0
    for s in range(len(indptr) - 1):
        largest = max(largest, indptr[s + 1] - indptr[s])
    return largest


@inlined
def _subtract(target: Floats, i: int, factor: float, source: Floats, j: int) -> None:
    for c in range(uint64(target.shape[1])):
        target[uint64(i), c] -= factor * source[uint64(j), c]


@inlined
def _divide(X: Floats, i: int, pivot: float) -> None:
    inverse = 1.0 / pivot
    for c in range(uint64(X.shape[1])):
        X[uint64(i), c] *= inverse
