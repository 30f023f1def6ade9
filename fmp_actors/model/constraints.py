"""Linear equations Ax = e on a model's nodes, checked and brought into a safe form."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack, solve_triangular
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.graph.batches import alike, blocks_of, from_blocks
from fmp_actors.model import checks
from fmp_actors.model.labelled import labelled
from fmp_actors.model.measurements import one_for_each_row
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.system.memory import require_memory

_EPSILON = float(np.finfo(float).eps)
#: The squared sine of a row's angle to the others, below which their part is taken out of it. A
#: judgement: what is left costs at most four digits.
_PARALLEL = 1e-4
#: What is left of a row is rounding, below this share of the rows that were taken from it.
_ROUNDING = 500 * _EPSILON
_AGREEMENT = 1e-9  # of the values of equations that repeat each other; a judgement
_FEW = 100  # equations, whose square fits anywhere
_MOST_LINKED = 20_000  # equations that share nodes, whose dense square then takes 3 GB
_BYTES_PER_PAIR = 48  # of those: sparse, dense and factored, with the indices between


class Constraints(NamedTuple):
    A: sp.csr_array  # as given
    e: Floats
    #: J_ii, or where that is 0, the precision that the equations pass on from the other nodes.
    precision: Floats
    rows: sp.csr_array  # independent, with the same solutions, and of length 1 once J is scaled
    values: Floats
    error: float  # what rounding may have done to those, relative to their size

    def log_volume(self) -> float:
        """log det(rows · rowsᵀ)."""
        return _orthogonalise(self.rows, np.ones(len(self.precision)), rounding=0).log_volume


class _Basis(NamedTuple):
    rows: sp.csr_array
    origin: sp.csr_array  # rows = origin · A
    repeats: sp.csr_array  # 0 = repeats · A
    log_volume: float  # log det(AAᵀ), if nothing repeats


def constraints_of(given: Any, J: sp.csr_array, labels: Labels) -> Constraints | None:
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("constraints must be a pair (A, e), for the equations Ax = e.")
    A, names = checks.combinations(given[0], labels, "The constraints' A")
    values = labelled(given[1], "The constraints' e")
    if values.values.ndim:
        e = one_for_each_row("The constraints' e", values, A.shape[0], names, "A").copy()
    else:
        e = np.full(A.shape[0], values.doubles.item())
    if not np.isfinite(e).all():
        raise InputError(f"The constraints' e is not finite in row {np.argmin(np.isfinite(e))}.")
    precision = _precision(A, J.diagonal())
    scale = precision**-0.5
    rows, origin, repeats, _ = _orthogonalise(A, scale, _ROUNDING)
    lengths = _lengths(A, scale)
    # An e that was computed is off by the rounding of x, whose entries are of about their scale.
    slack = abs(repeats) @ (_AGREEMENT * abs(e) + _ROUNDING * lengths)
    if len(broken := np.flatnonzero(abs(repeats @ e) > slack)):
        raise _contradiction(repeats[broken[:1]], lengths, e, names or range(len(e)))
    if not rows.shape[0]:
        return None
    for array in (A.data, A.indices, A.indptr, e):
        array.flags.writeable = False
    error = _EPSILON * float(np.max(abs(origin) @ lengths))
    return Constraints(A, e, precision, rows, origin @ e, error)


def _precision(A: sp.csr_array, diagonal: Floats) -> Floats:
    known = diagonal > 0
    if known.all():
        return diagonal
    spread = _lengths(A, np.where(known, diagonal, np.inf) ** -0.5)
    passed_on = (sp.diags_array(1 / np.where(spread > 0, spread, np.inf)) @ A).power(2).sum(axis=0)
    return np.where(known, diagonal, np.where(passed_on > 0, passed_on, 1))


def _lengths(A: sp.csr_array, scale: Floats) -> Floats:
    """Of the rows of A·diag(scale), without squaring anything that could overflow."""
    sizes = abs(A.data * scale[A.indices])
    counts = np.diff(A.indptr)
    starts = A.indptr[:-1][counts > 0]
    largest = np.maximum.reduceat(sizes, starts).clip(np.finfo(float).tiny)
    squares = (sizes / np.repeat(largest, counts[counts > 0])) ** 2
    lengths = np.zeros(len(counts))
    lengths[counts > 0] = largest * np.sqrt(np.add.reduceat(squares, starts))
    return lengths


def _orthogonalise(A: sp.csr_array, scale: Floats, rounding: float) -> _Basis:
    """Only rows that are nearly parallel to others change, so that sparse rows stay sparse.

    Angles are those of A·diag(scale), and so do not depend on the nodes' units.
    """
    given_lengths = _lengths(A, scale)
    origin = sp.eye_array(A.shape[0], format="csr")
    repeats = [origin[:0]]
    log_volume = 0.0
    lengths = given_lengths
    while True:
        kept = lengths > rounding * (abs(origin) @ given_lengths)
        repeats.append(origin[~kept])
        log_volume += 2 * np.log(lengths[kept]).sum()
        A = A[kept]
        origin = origin[kept]
        for matrix in (A, origin):
            matrix.data /= np.repeat(lengths[kept], np.diff(matrix.indptr))
        scaled = A.copy()
        scaled.data *= scale[scaled.indices]
        parts, log_determinant = _parts_along_others(scaled)
        if parts is None:
            return _Basis(A, origin, sp.vstack(repeats, "csr"), log_volume + log_determinant)
        A = A - parts @ A
        origin = origin - parts @ origin
        lengths = _lengths(A, scale)


def _require_few_linked(A: sp.csr_array) -> None:
    """Rows that shared nodes link to each other are compared as a dense block."""
    graph = sp.block_array([[None, A], [sp.csr_array(A.shape[::-1]), None]])
    sizes = np.bincount(connected_components(graph, directed=False)[1][: A.shape[0]])
    what = f"{sizes.max(initial=0):,} of the constraints are linked by the nodes that they share"
    remedy = "Substitute them into the model instead"
    if sizes.max(initial=0) > _MOST_LINKED:
        raise InputError(f"{what}, and at most {_MOST_LINKED:,} may be. {remedy}.")
    require_memory(_BYTES_PER_PAIR * int(sizes @ sizes), f"{what}. Comparing them", remedy)


def _parts_along_others(A: sp.csr_array) -> tuple[sp.csr_array | None, float]:
    """For each row that is nearly parallel to others, its projection on them, in their terms.

    If there is no such row, the log-determinant of AAᵀ is right.
    """
    if A.shape[0] > _FEW:
        _require_few_linked(A)
    gram = A @ A.T
    parts = []
    log_determinant = 0.0
    for linked in alike(connected_components(gram, directed=False)[1]):
        if linked.shape[1] == 1:
            continue
        for rows, block in zip(linked, blocks_of(gram, linked), strict=True):
            R, pivots, rank, _ = lapack.dpstrf(block, tol=_PARALLEL)
            log_determinant += 2 * np.log(R.diagonal()[:rank]).sum()
            if rank < len(rows):
                order = rows[None, pivots - 1]
                weights = solve_triangular(R[:rank, :rank], R[:rank, rank:])
                weights[abs(weights) < _ROUNDING] = 0  # or they would fill the rows
                parts.append((order[:, rank:], order[:, :rank], weights.T[None]))
    return from_blocks(parts, gram.shape[0]) if parts else None, log_determinant


def _contradiction(repeat: sp.csr_array, lengths: Floats, e: Floats, names: Labels) -> InputError:
    weights = repeat.toarray()[0]
    shares = abs(weights) * (lengths if lengths[repeat.indices].any() else 1)
    rows = np.flatnonzero(shares > _AGREEMENT * shares.max())
    if len(rows) == 1:
        return InputError(
            f"Row {names[rows[0]]} of the constraints' A is all zeros, but its e is "
            f"{e[rows[0]]:g}. Leave that equation out."
        )
    last = rows[-1]
    return InputError(
        f"The constraints in {name_nodes(names, rows, 'row')} contradict each other: by the "
        f"others, e in row {names[last]} would be {e[last] - weights @ e / weights[last]:.12g}, "
        f"not {e[last]:.12g}. Leave one of them out."
    )
