"""Putting the values of one sparse matrix on the pattern of another."""

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.system.compiler import kernel


def on_pattern(pattern: sp.csr_array, J: sp.csr_array) -> sp.csr_array | int:
    """J with zeros stored on the rest of the pattern, or else its first entry outside that."""
    if np.array_equal(J.indptr, pattern.indptr) and np.array_equal(J.indices, pattern.indices):
        return J
    places = _places(*_structure(J), *_structure(pattern))
    if places.min(initial=0) < 0:
        return int(np.argmin(places))
    data = np.zeros(pattern.nnz)
    data[places] = J.data
    return sp.csr_array((data, pattern.indices, pattern.indptr), J.shape)


def _structure(J: sp.csr_array) -> tuple[Offsets, Indices]:
    return J.indptr.astype(np.int64), J.indices.astype(np.int32)


@kernel
def _places(indptr: Offsets, indices: Indices, starts: Offsets, columns: Indices) -> Offsets:
    """Where each entry of the first matrix is among those of the second, or -1. Rows are sorted."""
    places = np.full(len(indices), -1, np.int64)
    for i in range(len(indptr) - 1):
        place = starts[i]
        for e in range(indptr[i], indptr[i + 1]):
            while place < starts[i + 1] and columns[place] < indices[e]:
                place += 1
            if place < starts[i + 1] and columns[place] == indices[e]:
                places[e] = place
    return places
