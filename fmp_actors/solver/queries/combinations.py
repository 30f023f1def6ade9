"""J⁻¹ on the edges, and the variances of linear combinations of the nodes, diag(A J⁻¹ Aᵀ).

A row a needs J⁻¹ only at the pairs of its own nodes. Where those are all edges, one sweep gives
them for all rows. Any other row takes a solve.
"""

import math
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.elimination.numeric import Edges
from fmp_actors.elimination.quadratic_forms import quadratic_forms, upper_triangle
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.model.stored_zeros import pattern_of
from fmp_actors.solver.engine import Engine
from fmp_actors.solver.methods.method import Computation

#: Solves, in blocks, that take as long as a sweep over the edges of a mesh. A judgement.
_SOLVES_PER_SWEEP = 32
#: Those that take as long as planning, eliminating and sweeping once more. A judgement.
_SOLVES_PER_ELIMINATION = 128
_MOST_JOINED = 16  # nodes of a row that become neighbours for it: those of a bicubic interpolation
#: A variance below this share of its terms has lost half its digits, so its row is solved.
_CANCELLED = 1e-8


def edges_of(computation: Computation) -> Edges:
    """J⁻¹ at all that J stores, zeros included."""
    if computation.method.source.omits_zeros:
        return _by_second_elimination(computation)
    return computation.queries.edges()


def variances_of(A: sp.csr_array, computation: Computation) -> Floats:
    variances = np.full(A.shape[0], np.nan)
    if computation.method.exact and A.shape[0] > _SOLVES_PER_SWEEP:
        with suppress(ResourceError):  # solves need less memory
            if (edges := _useful_edges(A, computation)) is not None:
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


def _useful_edges(A: sp.csr_array, computation: Computation) -> Edges | None:
    """J⁻¹ on the edges, and on further pairs where those repay another elimination."""
    method = computation.method
    apart = method.source.may_lack_pairs(A)
    joinable = np.flatnonzero(apart & (np.diff(A.indptr) <= _MOST_JOINED))
    if len(joinable) > _SOLVES_PER_ELIMINATION:
        involved = pattern_of(A[joinable])
        most_seconds = method.plan.prediction.cost.seconds * len(joinable) / _SOLVES_PER_SWEEP
        with suppress(ResourceError):  # edges between distant nodes fill the factor
            pairs = involved.T @ involved
            return _by_second_elimination(computation, pairs, most_seconds)
    return computation.queries.edges() if np.count_nonzero(~apart) > _SOLVES_PER_SWEEP else None


def _by_second_elimination(
    computation: Computation, also: sp.csr_array | None = None, most_seconds: float = math.inf
) -> Edges:
    """On the pattern of `also` too. It has its own parties, so it changes no later answer."""
    options, driver, _, _ = computation.method.context
    options = replace(
        options,
        method="nested",
        k=None,
        output=None,
        checkpoint=None,
        backend=driver.runtime.name,
        progress=False,
    )
    model = computation.method.source.widened(also)
    pins = computation.pins.nodes if computation.pins else None
    with (
        closing(Engine(model, options, True, most_seconds, pins)) as engine,
        engine.asking() as second,
    ):
        return second.queries.edges()
