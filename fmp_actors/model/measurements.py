"""J and h for noisy linear measurements y = Ax + noise."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.model import checks
from fmp_actors.model.amounts import require_amount
from fmp_actors.model.names import name_nodes
from fmp_actors.model.nodata import NoData, names_markers, without_markers
from fmp_actors.model.readings import with_gaps
from fmp_actors.model.stored_zeros import missing_from, pattern_of, with_zeros


def measurement_form(
    A: Any, y: Any, noise: Any, prior: float, nodata: NoData
) -> tuple[sp.csr_array, Floats]:
    prior = require_amount("prior_precision", prior, may_be_zero=True)
    A = checks.real_matrix(A, "A")
    m, n = A.shape
    y = without_markers(_one_for_each_row("y", y, m), nodata, "y", lambda row: f"row {row}")
    noise = with_gaps(noise, "noise")
    if noise.ndim == 0:
        noise = np.full(m, require_amount("noise", noise.item()))
    noise = _one_for_each_row("noise", noise, m)
    taken = ~np.isnan(y) if names_markers(nodata) else np.ones(m, bool)
    for name, array in (("y", y), ("noise", noise)):
        if len(bad := np.flatnonzero(taken & ~np.isfinite(array))):
            raise InputError(
                f"{name} is not finite in row {bad[0]}. Leave out what was not measured."
            )
    if (taken & (noise <= 0)).any():
        row = np.argmax(taken & (noise <= 0))
        raise InputError(f"noise must be above 0, but it is {noise[row]:g} in row {row}.")
    if not np.isfinite(A.data).all():
        row = np.searchsorted(A.indptr, np.argmin(np.isfinite(A.data)), "right") - 1
        raise InputError(f"A is not finite in row {row}.")
    if not taken.all():
        A, y, noise = A[taken], y[taken], noise[taken]
    unmeasured = np.flatnonzero(np.bincount(A.indices[A.data != 0], minlength=n) == 0)
    if len(unmeasured) and not prior:
        raise NotPositiveDefiniteError(
            f"No measurement involves {name_nodes(range(n), unmeasured)}. Add one, or set "
            "prior_precision above 0.",
            unmeasured,
        )
    with np.errstate(over="ignore"):  # the model's own checks name what overflows
        whitened, y = sp.diags_array(1 / noise) @ A, y / noise
    J = whitened.T @ whitened + prior * sp.eye_array(n)
    involved = pattern_of(A)
    return with_zeros(J, missing_from(J, involved.T @ involved)), whitened.T @ y


def _one_for_each_row(name: str, values: Any, rows: int) -> Floats:
    array = with_gaps(values, name)
    if array.shape not in ((rows,), (rows, 1)):
        raise InputError(f"{name} has the shape {array.shape}, but A has {rows:,} rows.")
    return array.ravel()
