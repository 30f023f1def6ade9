"""One step of Clenshaw's recurrence for a Chebyshev series in J, on many columns at once."""

import numpy as np
from numba import int64, uint64

from fmp_actors.arrays import Floats
from fmp_actors.kernels.compiler import vector_kernel
from fmp_actors.kernels.sparse import Graph, prefetch_row


@vector_kernel
def step(
    start: int, stop: int, graph: Graph, factors: Floats, Z: Floats, last: Floats, other: Floats
) -> None:
    """other = a·Z + b·last + c·graph·last - other, for the factors a, b and c.

    The arrays hold floats of one size, which may be 32 bits. `last` has rows for the ghosts.
    """
    indptr, indices, weights = graph
    real = Z.dtype.type
    a = real(factors[0])
    b = real(factors[1])
    columns = uint64(Z.shape[1])
    row = np.empty(Z.shape[1], Z.dtype)
    for i in range(uint64(start), uint64(stop)):
        for c in range(columns):
            row[c] = a * Z[i, c] + b * last[i, c] - other[i, c]
        e = uint64(indptr[i])
        end = uint64(indptr[i + uint64(1)])
        while e < end:  # two edges at a time halve the trips through `row`
            following = min(e + uint64(1), end - uint64(1))
            prefetch_row(last, indices, int64(e))
            prefetch_row(last, indices, int64(e) + 1)
            j = uint64(indices[e])
            k = uint64(indices[following])
            first = real(factors[2] * weights[e])
            second = real(factors[2] * weights[following] if following > e else 0.0)
            for c in range(columns):
                row[c] += first * last[j, c] + second * last[k, c]
            e += uint64(2)
        for c in range(columns):
            other[i, c] = row[c]
