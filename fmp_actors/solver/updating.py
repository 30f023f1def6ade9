"""New values for a model that has been planned, put on the pattern that it was planned for."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors.arrays import Indices, Matrix, Offsets
from fmp_actors.errors import InputError
from fmp_actors.model.model import Model, provenance_of, with_potential, with_precision
from fmp_actors.model.scaling import scale_on_pattern
from fmp_actors.model.stored_zeros import missing_from, with_whole_diagonal, with_zeros
from fmp_actors.solver.computation import Computation
from fmp_actors.system.compiler import kernel


class Values:
    """The values that a `Solver` answers for, and the pattern that they must keep to."""

    def __init__(self, first: Model, accepted: Model) -> None:
        self._first = first
        self._accepted = accepted

    def updated(self, computation: Computation, J: Matrix, h: ArrayLike | None) -> "Values":
        """Those new values, once the computation has eliminated them."""
        n = self._first.n
        if (shape := tuple(getattr(J, "shape", (n, n)))) != (n, n):
            raise InputError(f"J has the shape {shape}, but this Solver's model has {n:,} nodes.")
        with computation.phases.phase("start"):
            model = with_precision(self._first, J)
            model = with_potential(model, self._accepted.h if h is None else h)
        self._eliminate(computation, model)
        return Values(self._first, model)

    def on_the_whole_pattern(self, also: sp.csr_array | None) -> Model:
        """The present J, with zeros wherever only the first J or `also` has an entry."""
        J = self._on_whole_pattern(self._accepted.J)
        if also is not None:
            J = with_zeros(J, missing_from(J, also))
        return with_precision(self._first, J)

    def _eliminate(self, computation: Computation, model: Model) -> None:
        first = self._first
        with computation.phases.phase("start"):
            omitted = computation.source.omits_zeros
            narrow = _on_pattern(with_whole_diagonal(first.J), model.J) if omitted else None
            omits_zeros = isinstance(narrow, sp.csr_array)
            J = narrow if omits_zeros else self._on_whole_pattern(model.J)
            scaled = scale_on_pattern(model, J, omits_zeros)
        if omitted and not omits_zeros:
            computation.plan_again(scaled)
        else:
            computation.load(scaled)

    def _on_whole_pattern(self, J: sp.csr_array) -> sp.csr_array:
        first = self._first
        placed = _on_pattern(
            with_zeros(with_whole_diagonal(first.J), provenance_of(first).zeros), J
        )
        if isinstance(placed, sp.csr_array):
            return placed
        row = first.labels[int(np.searchsorted(J.indptr, placed, "right")) - 1]
        column = first.labels[int(J.indices[placed])]
        raise InputError(
            f"J[{row}, {column}] is {J.data[placed]:g}, but the J that this Solver was made with "
            "has no such entry. Store a zero there in that first J, or make a new Solver."
        )


def _on_pattern(pattern: sp.csr_array, J: sp.csr_array) -> sp.csr_array | int:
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
