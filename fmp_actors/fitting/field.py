"""What a fit returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.cost import format_seconds
from fmp_actors.elimination.quadratic_forms import quadratic_forms
from fmp_actors.errors import InputError
from fmp_actors.fitting.grid import Grid
from fmp_actors.fitting.positions import positions_of
from fmp_actors.fitting.validation import Validation
from fmp_actors.model.model import Model
from fmp_actors.model.names import count_of, listed
from fmp_actors.model.neighbourhoods import Points
from fmp_actors.model.readings import Readings
from fmp_actors.model.smoothing import Domain
from fmp_actors.solver.result import Result, summary_lines


class FieldDetails(NamedTuple):
    """What the rest of this package may know of a field, beyond its public attributes."""

    domain: Domain
    readings: Readings  # with the noise that was used
    validation: Validation
    grid: Grid | None
    covariance: sp.csr_array | None = None  # on the edges of a grid
    fitted: Sequence[str] = ()
    steps: int = 0
    seconds: float = 0.0


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Field:
    """A smooth field with error bars, and the noise and the prior that they rest on.

    `smooth_graph`, `smooth_raster` and `smooth_points` return one. Printing it gives a summary.

    Attributes:
        model: The `Model` with those numbers, for a `Solver` to answer more questions.
        result: Its exact `Result`, by node.
        prior: "membrane", "thin-plate" or "tension".
        coupling: The weight of the prior.
        tension: The weight of slope beside curvature, or None if the prior has none.
        log_likelihood: The log density of the readings' orthonormal contrasts, which leave out the
            level of each connected part. Of two priors for the same readings, the higher is better.
        notes: What there is to say of the fit, such as that the best noise is none.

    Example:
        >>> field = fmp.smooth_raster([3.1, 2.2, np.nan, 4.4, 6.5, 5.3, 7.9], prior="membrane")
        >>> field.mean.round(1)
        array([3. , 2.6, 3.6, 4.6, 6. , 5.9, 7.4])
    """

    model: Model
    result: Result
    prior: str
    coupling: float
    tension: float | None
    log_likelihood: float
    notes: list[str]
    _details: FieldDetails

    @property
    def mean(self) -> Floats:
        """By node, or in the raster's shape."""
        return self._shaped(self.result.mean)

    @property
    def std(self) -> Floats:
        """The standard deviations of the field itself. A new reading would add its noise."""
        return self._shaped(self.result.std)

    @property
    def noise(self) -> float | Floats:
        """The standard deviation of a reading. If they were given different ones, that of each."""
        noise = self._details.readings.noise
        return float(noise[0]) if (noise == noise[0]).all() else noise.copy()

    @property
    def loo_rmse(self) -> float:
        """The root mean square by which a reading that is left out is missed by the others."""
        return self._details.validation.rmse

    @property
    def loo_coverage(self) -> float:
        """The share of readings that lie in the 95% interval which the others give for them."""
        return self._details.validation.coverage

    @property
    def extent(self) -> tuple[float, float, float, float] | None:
        """After `smooth_points`: the raster's left, right, bottom and top edges, as for imshow."""
        return self._details.grid and self._details.grid.extent

    def at(self, positions: Points) -> tuple[Floats, Floats]:
        """After `smooth_points`: the mean and the standard deviation at each of the `positions`.

        Raises:
            InputError: The field is not from `smooth_points`, or a position is beyond `extent`.

        Example:
            >>> corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
            >>> numbers = {"noise": 0.1, "coupling": 1, "tension": 0}
            >>> field = fmp.smooth_points(corners, [1, 2, 3, 4], cell=0.5, **numbers)
            >>> field.at([(0.5, 0.5)])[0].round(3)
            array([2.5])
        """
        grid = self._details.grid
        if grid is None or self._details.covariance is None:
            raise InputError("This field has no coordinates. Only smooth_points gives it those.")
        weights = grid.interpolation(positions_of(positions, grid.geographic).coordinates)
        variance = quadratic_forms(weights, self._details.covariance)[0]
        return weights @ self.result.mean, np.sqrt(variance.clip(0))

    def __repr__(self) -> str:
        notes = [("note", note) for note in self.notes]
        return "\n".join([repr(self.result), *summary_lines([*_summary_of(self), *notes])])

    def _shaped(self, values: Floats) -> Floats:
        raster = self._details.domain.raster
        return values if raster is None else raster.spread(values)


def field_details(field: Field) -> FieldDetails:
    return field._details


def result_of(answer: Result | Field) -> Result:
    return answer.result if isinstance(answer, Field) else answer


def _summary_of(field: Field) -> list[tuple[str, str]]:
    """The lines that a field adds to its result's summary."""
    details = field._details
    noise = details.readings.noise
    low, high = f"{noise.min():.4g}", f"{noise.max():.4g}"
    numbers = [
        f"noise {low if low == high else f'{low} to {high}'}",
        f"coupling {field.coupling:.4g}",
    ]
    if field.tension is not None:
        numbers.append(f"tension {field.tension:.4g}")
    lines = [("model", f"the prior {field.prior}, with {listed(numbers)}")]
    if details.grid is not None:
        lines.append(("surface", details.grid.describe()))
    if details.fitted:
        steps = f"{count_of(details.steps, 'step')} and {format_seconds(details.seconds)}"
        likelihood = f"log-likelihood {field.log_likelihood:,.2f}"
        lines.append(("fitted", f"{listed(details.fitted)}, in {steps}: {likelihood}"))
    if field.result.exact:
        lines.append(("check", details.validation.describe()))
    return lines
