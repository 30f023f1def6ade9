"""One step of Clenshaw's recurrence for a Chebyshev series in J, on many columns at once."""

import numpy as np
from numba import uint64

from fmp_actors.arrays import Floats
from fmp_actors.kernels.sparse import Graph, add_row_product
from fmp_actors.system.compiler import vector_kernel


@vector_kernel
def step(
    start: int, stop: int, graph: Graph, factors: Floats, Z: Floats, last: Floats, other: Floats
) -> None:
    """other = a·Z + b·last + c·graph·last - other, for the factors a, b and c.

    The arrays hold floats of one size, which may be 32 bits. `last` has rows for the ghosts.
    """
    real = Z.dtype.type
    a = real(factors[0])
    b = real(factors[1])
    columns = uint64(Z.shape[1])
    row = np.empty(Z.shape[1], Z.dtype)
    for i in range(uint64(start), uint64(stop)):
        for c in range(columns):
            row[c] = a * Z[i, c] + b * last[i, c] - other[i, c]
        add_row_product(graph, i, factors[2], last, row)
        for c in range(columns):
            other[i, c] = row[c]
