"""The variances of linear combinations of the nodes, diag(A J⁻¹ Aᵀ).

A row a needs J⁻¹ only at the pairs of its own nodes. Where those are all edges, one sweep gives
them for all rows. Any other row takes a solve.
"""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices
from fmp_actors.elimination.numeric import Edges
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.kernels.sparse import Graph
from fmp_actors.model.stored_zeros import pattern_of
from fmp_actors.solver.computation import Computation
from fmp_actors.solver.engine import Engine
from fmp_actors.solver.memory_source import MemorySource
from fmp_actors.system.compiler import inlined, kernel

#: Solves, in blocks, that take as long as a sweep over the edges of a mesh. A judgement.
_SOLVES_PER_SWEEP = 32
#: Those that take as long as planning, eliminating and sweeping once more. A judgement.
_SOLVES_PER_ELIMINATION = 128
_MOST_JOINED = 16  # nodes of a row that become neighbours for it: those of a bicubic interpolation
#: A variance below this share of its terms has lost half its digits, so its row is solved.
_CANCELLED = 1e-8


def variances_of(A: sp.csr_array, engine: Engine, computation: Computation) -> Floats:
    variances = np.full(A.shape[0], np.nan)
    if computation.plan.method.factors and A.shape[0] > _SOLVES_PER_SWEEP:
        with suppress(ResourceError):  # solves need less memory
            if (edges := _useful_edges(A, engine, computation)) is not None:
                forms, terms = quadratic_forms(A, upper_triangle(edges, A.shape[1]))
                variances = np.where(forms >= _CANCELLED * terms, forms, np.nan)
    rest = np.flatnonzero(~np.isfinite(variances))
    variances[rest] = computation.queries.variances_by_solving(A[rest])
    if len(beyond := np.flatnonzero(~np.isfinite(variances))):
        raise InputError(
            f"The variance of row {beyond[0]} of A is beyond the range of 64-bit floats. Express "
            "it in other units."
        )
    return variances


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


def _useful_edges(A: sp.csr_array, engine: Engine, computation: Computation) -> Edges | None:
    """J⁻¹ on the edges, and on further pairs where those repay another elimination."""
    source = computation.source
    if not isinstance(source, MemorySource):  # no process holds the pattern
        if source.omits_zeros:
            return engine.edges_by_second_elimination(computation.backend)
        return computation.queries.edges()
    apart = np.isnan(quadratic_forms(pattern_of(A), source.scaled.J)[0])
    joinable = np.flatnonzero(apart & (np.diff(A.indptr) <= _MOST_JOINED))
    if len(joinable) > _SOLVES_PER_ELIMINATION:
        involved = pattern_of(A[joinable])
        most_seconds = computation.plan.prediction.cost.seconds * len(joinable) / _SOLVES_PER_SWEEP
        with suppress(ResourceError):  # edges between distant nodes fill the factor
            pairs = involved.T @ involved
            return engine.edges_by_second_elimination(computation.backend, pairs, most_seconds)
    return computation.queries.edges() if np.count_nonzero(~apart) > _SOLVES_PER_SWEEP else None
