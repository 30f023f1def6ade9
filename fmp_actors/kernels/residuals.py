"""Residuals h - Jx in twice the precision of a double.

A sum is kept as a pair: its rounded value, and all that rounding has taken from it. This is the
compensated dot product of Ogita, Rump and Oishi. These kernels must not regroup their sums.
"""

from typing import Any, NamedTuple

from numba import uint32, uint64
from numba.core import types
from numba.extending import intrinsic

from fmp_actors.arrays import Floats, Indices
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import inlined, kernel


class Sums(NamedTuple):
    """Each is high + low."""

    high: Floats
    low: Floats


@kernel
def subtract_product(graph: Graph, X: Floats, sums: Sums) -> None:
    """sums -= graph · X."""
    indptr, indices, weights = graph
    high, low = sums
    for i in range(len(indptr) - 1):
        for c in range(uint64(X.shape[1])):
            total = high[i, c], low[i, c]
            for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
                total = _add(total, _exact_product(-weights[e], X[uint32(indices[e]), c]))
            high[i, c], low[i, c] = total


@kernel
def subtract_transposed_product(graph: Graph, X: Floats, sums: Sums) -> None:
    """sums -= graphᵀ · X."""
    indptr, indices, weights = graph
    high, low = sums
    for i in range(len(indptr) - 1):
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            for c in range(X.shape[1]):
                term = _exact_product(-weights[e], X[i, c])
                high[j, c], low[j, c] = _add((high[j, c], low[j, c]), term)


@kernel
def add_to_rows(sums: Sums, rows: Indices, terms: Sums) -> None:
    """sums[rows] += terms."""
    high, low = sums
    for place, i in enumerate(rows):
        for c in range(high.shape[1]):
            term = terms.high[place, c], terms.low[place, c]
            high[i, c], low[i, c] = _add((high[i, c], low[i, c]), term)


@inlined
def _exact_product(a: float, b: float) -> tuple[float, float]:
    return a * b, _fused(a, b, -(a * b))


@inlined
def _add(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    total = a[0] + b[0]
    taken = total - a[0]
    return total, a[1] + (b[1] + ((a[0] - (total - taken)) + (b[0] - taken)))


@intrinsic
def _fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fma(*values)

    return types.float64(types.float64, types.float64, types.float64), generate
