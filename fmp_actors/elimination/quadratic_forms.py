"""aᵀPa for sparse rows a, from the selected entries of an inverse P."""

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices
from fmp_actors.elimination.numeric import Edges
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import inlined, kernel


def upper_triangle(edges: Edges, n: int) -> sp.csr_array:
    ends = np.minimum(edges.rows, edges.columns), np.maximum(edges.rows, edges.columns)
    return sp.csr_array((edges.values, ends), (n, n))


def quadratic_forms(A: sp.csr_array, P: sp.csr_array) -> tuple[Floats, Floats]:
    """aᵀPa for each row a, and the sum of its terms' sizes. Only P's upper triangle is read.

    Both are NaN where P does not store all the pairs of the row's nodes. All rows are sorted.
    """
    order = np.argsort(np.append(A.indices, 0)[A.indptr[:-1]])  # so that P is read from the cache
    found = np.empty((2, len(order)))
    # A copy may be written to, so the kernel has one signature.
    found[:, order] = _forms(from_scipy(A[order]), from_scipy(P.copy()))
    return found[0], found[1]


@kernel
def _forms(A: Graph, P: Graph) -> tuple[Floats, Floats]:
    forms = np.zeros(len(A.indptr) - 1)
    sizes = np.zeros(len(forms))
    for row in range(len(forms)):
        end = A.indptr[row + 1]
        for first in range(A.indptr[row], end):
            i = A.indices[first]
            place = P.indptr[i]
            for second in range(first, end):
                place = _first_from(P.indices, place, P.indptr[i + 1], A.indices[second])
                if place == P.indptr[i + 1] or P.indices[place] != A.indices[second]:
                    forms[row] = sizes[row] = np.nan
                    break
                term = A.weights[first] * P.weights[place] * A.weights[second]
                term *= 1 if first == second else 2
                forms[row] += term
                sizes[row] += abs(term)
    return forms, sizes


@inlined
def _first_from(rising: Indices, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low
