"""Potentials up and means down a tree of eliminated fronts. X is shaped (columns, nodes)."""

import numpy as np
from numba import uint64

from fmp_actors.arrays import Floats
from fmp_actors.kernels.multifrontal import Fronts
from fmp_actors.system.compiler import kernel, vector_kernel


@vector_kernel
def substitute_up(fronts: Fronts, factor: Floats, X: Floats) -> None:
    """At each front, y = U⁻ᵀh_S and then h_B -= Wᵀy."""
    start, panel, (indptr, nodes, _, _, _), _ = fronts
    x = np.empty(X.shape[1])
    for s in range(len(start) - 1):
        width = start[s + 1] - start[s]
        border = indptr[s + 1] - indptr[s]
        size = width + border
        for column in range(len(X)):
            for r in range(width):
                x[r] = X[column, start[s] + r]
            for b in range(border):
                x[width + b] = 0.0
            for r in range(width):
                row = uint64(panel[s] + r * size)
                y = x[r] / factor[row + uint64(r)]
                X[column, start[s] + r] = y
                for c in range(uint64(r + 1), uint64(size)):
                    x[c] -= factor[row + c] * y
            for b in range(border):
                X[column, nodes[indptr[s] + b]] += x[width + b]


@vector_kernel
def substitute_down(fronts: Fronts, factor: Floats, X: Floats) -> None:
    """At each front, μ_S = U⁻¹(y - Wμ_B)."""
    start, panel, (indptr, nodes, _, _, _), _ = fronts
    x = np.empty(X.shape[1])
    for s in range(len(start) - 2, -1, -1):
        width = start[s + 1] - start[s]
        border = indptr[s + 1] - indptr[s]
        size = width + border
        for column in range(len(X)):
            for b in range(border):
                x[width + b] = X[column, nodes[indptr[s] + b]]
            for r in range(width - 1, -1, -1):
                row = uint64(panel[s] + r * size)
                total = 0.0
                for c in range(uint64(r + 1), uint64(size)):
                    total += factor[row + c] * x[c]
                x[r] = (X[column, start[s] + r] - total) / factor[row + uint64(r)]
                X[column, start[s] + r] = x[r]


@kernel
def log_determinant(fronts: Fronts, factor: Floats, total: float) -> float:
    """`total`, plus the logarithms of the pivots U_rr²."""
    start, panel, borders, _ = fronts
    for s in range(len(start) - 1):
        width = start[s + 1] - start[s]
        size = width + borders.indptr[s + 1] - borders.indptr[s]
        for r in range(width):
            total += 2.0 * np.log(factor[panel[s] + r * size + r])
    return total
