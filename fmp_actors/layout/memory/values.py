"""New values for a model in memory, put on the pattern that it was planned for."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors.arrays import Matrix
from fmp_actors.errors import InputError
from fmp_actors.model.model import Model, provenance_of, with_potential, with_precision
from fmp_actors.model.placing import on_pattern
from fmp_actors.model.scaling import Scaled, scale_on_pattern
from fmp_actors.model.stored_zeros import with_whole_diagonal, with_zeros


def rescaled(first: Model, present: Scaled, J: Matrix, h: ArrayLike | None) -> Scaled:
    """The zeros that the first J stored become edges, once a new J has filled any of them."""
    n = first.n
    if (shape := tuple(getattr(J, "shape", (n, n)))) != (n, n):
        raise InputError(f"J has the shape {shape}, but this Solver's model has {n:,} nodes.")
    model = with_potential(with_precision(first, J), present.model.h if h is None else h)
    narrow = on_pattern(with_whole_diagonal(first.J), model.J) if present.omits_zeros else None
    if isinstance(narrow, sp.csr_array):
        return scale_on_pattern(model, narrow, omits_zeros=True)
    return scale_on_pattern(model, on_whole_pattern(first, model.J), omits_zeros=False)


def on_whole_pattern(first: Model, J: sp.csr_array) -> sp.csr_array:
    """With zeros wherever only the first J has an entry."""
    placed = on_pattern(with_zeros(with_whole_diagonal(first.J), provenance_of(first).zeros), J)
    if isinstance(placed, sp.csr_array):
        return placed
    row = first.labels[int(np.searchsorted(J.indptr, placed, "right")) - 1]
    column = first.labels[int(J.indices[placed])]
    raise InputError(
        f"J[{row}, {column}] is {J.data[placed]:g}, but the J that this Solver was made with "
        "has no such entry. Store a zero there in that first J, or make a new Solver."
    )
