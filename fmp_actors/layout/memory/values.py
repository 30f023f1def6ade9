"""New values for a model that has been planned, put on the pattern that it was planned for."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors.arrays import Matrix
from fmp_actors.errors import InputError
from fmp_actors.model.model import Model, provenance_of, with_potential, with_precision
from fmp_actors.model.placing import on_pattern
from fmp_actors.model.scaling import scale_on_pattern
from fmp_actors.model.stored_zeros import missing_from, with_whole_diagonal, with_zeros
from fmp_actors.solver.computation import Computation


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
            narrow = on_pattern(with_whole_diagonal(first.J), model.J) if omitted else None
            omits_zeros = isinstance(narrow, sp.csr_array)
            J = narrow if omits_zeros else self._on_whole_pattern(model.J)
            scaled = scale_on_pattern(model, J, omits_zeros)
        if omitted and not omits_zeros:
            computation.plan_again(scaled)
        else:
            computation.load(scaled)

    def _on_whole_pattern(self, J: sp.csr_array) -> sp.csr_array:
        first = self._first
        placed = on_pattern(with_zeros(with_whole_diagonal(first.J), provenance_of(first).zeros), J)
        if isinstance(placed, sp.csr_array):
            return placed
        row = first.labels[int(np.searchsorted(J.indptr, placed, "right")) - 1]
        column = first.labels[int(J.indices[placed])]
        raise InputError(
            f"J[{row}, {column}] is {J.data[placed]:g}, but the J that this Solver was made with "
            "has no such entry. Store a zero there in that first J, or make a new Solver."
        )
