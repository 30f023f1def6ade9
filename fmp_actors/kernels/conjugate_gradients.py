"""Conjugate gradients on many columns at once, arranged so that a step needs one global sum.

The arrangement is that of Chronopoulos and Gear: the product is taken of the residual, and the
image of the search direction follows by recurrence. With a preconditioner, u = M⁻¹r takes the place
of r in the direction, so that `Jr` holds Ju, and `rr` holds r·u. Without one, u is r.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from fmp_actors.arrays import Flags, Floats
from fmp_actors.kernels.sparse import Graph, add_row_product
from fmp_actors.system.compiler import vector_kernel
from fmp_actors.system.threads import over_rows


class Iterate(NamedTuple):
    x: Floats
    r: Floats  # the residual; it has rows for the ghosts too
    Jr: Floats
    p: Floats  # the search direction
    Jp: Floats
    alpha: Floats  # the last step's length, by column
    rr: Floats  # and its r·r; infinite where the next direction starts afresh
    xx: Floats  # x·x on these rows


def start(B: Floats, rows: int) -> Iterate:
    Jr, p, Jp = (np.zeros((rows, B.shape[1])) for _ in range(3))
    alpha, rr = np.full((2, B.shape[1]), np.inf)
    return Iterate(np.zeros(B.shape), _aligned_copy(B), Jr, p, Jp, alpha, rr, np.zeros(B.shape[1]))


def _aligned_copy(B: Floats) -> Floats:
    """Rows of r are fetched at random, so each should lie in as few cache lines as it can."""
    room = np.empty(B.size + 16)
    first = -room.ctypes.data % 128 // 8
    copy = room[first : first + B.size].reshape(B.shape)
    copy[:] = B
    return copy


def restart(iterate: Iterate, residual: Floats) -> None:
    iterate.r[: len(residual)] = residual
    iterate.rr[:] = np.inf


def multiply(graph: Graph, r: Floats, Jr: Floats) -> Floats:
    """Compute Jr. Returns the rows r·r and r·Jr, with one entry per column."""
    return np.sum(over_rows(_multiply, graph.size, graph, r, Jr), axis=0)


@vector_kernel
def _multiply(start: int, stop: int, graph: Graph, r: Floats, Jr: Floats) -> Floats:
    columns = uint64(r.shape[1])
    sums = np.zeros((2, r.shape[1]))
    row = np.empty(r.shape[1])
    for i in range(uint64(start), uint64(stop)):
        for c in range(columns):
            row[c] = r[i, c]
        add_row_product(graph, i, 1.0, r, row)
        for c in range(columns):
            Jr[i, c] = row[c]
            sums[0, c] += r[i, c] * r[i, c]
            sums[1, c] += r[i, c] * row[c]
    return sums


def advance(iterate: Iterate, u: Floats, rr: Floats, rJr: Floats, active: Flags) -> Flags:
    """Step along u, given the global sums. Returns the columns where p·Jp is not positive."""
    beta = np.where(active, rr / iterate.rr, 0.0)
    curvature = rJr - np.where(beta > 0, beta * rr / iterate.alpha, 0.0)  # p·Jp
    indefinite = active & ~(curvature > 0)
    iterate.alpha[:] = np.where(active & ~indefinite, rr / curvature, 0.0)
    iterate.rr[:] = np.where(active, rr, np.inf)
    iterate.xx[:] = np.sum(over_rows(_move, len(iterate.p), iterate, u, beta), axis=0)
    return indefinite


@vector_kernel
def _move(start: int, stop: int, iterate: Iterate, u: Floats, beta: Floats) -> Floats:
    """p = u + βp, then x += αp and r -= αJp. Returns x·x."""
    x, r, Jr, p, Jp, alpha, _, _ = iterate
    columns = uint64(p.shape[1])
    xx = np.zeros(p.shape[1])
    for i in range(uint64(start), uint64(stop)):
        for c in range(columns):
            p[i, c] = u[i, c] + beta[c] * p[i, c]
            x[i, c] += alpha[c] * p[i, c]
            xx[c] += x[i, c] * x[i, c]
        for c in range(columns):
            Jp[i, c] = Jr[i, c] + beta[c] * Jp[i, c]
            r[i, c] -= alpha[c] * Jp[i, c]
    return xx
