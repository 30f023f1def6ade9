"""The figures that a study takes from each run, and their intervals over the seeds."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from fmp_actors.sensors.studies.run import Run

#: By their columns' names. A new one goes last, since programs may count the columns.
FIGURES: dict[str, Callable[[Run], Any]] = {
    "converged": lambda run: run.converged,
    "outcome": lambda run: run.outcome,
    "motes": lambda run: len(run.labels),
    "answered": lambda run: int(run.answered.sum()),
    "feedback_nodes": lambda run: len(run.feedback),
    "mean_error": lambda run: run.mean_error,
    "variance_error": lambda run: run.variance_error,
    "time_s": lambda run: run.time,
    "frames": lambda run: run.frames,
    "acks": lambda run: run.acks,
    "bytes": lambda run: run.bytes,
    "retries": lambda run: run.retries,
    "delivery_ratio": lambda run: run.delivery_ratio,
    "total_energy_j": lambda run: float(run.energy.sum()),
    "worst_energy_j": lambda run: float(run.energy.max()),
    "election_energy_j": lambda run: run.election_energy,
    "lifetime_days": lambda run: run.lifetime / 86_400,
    "first_to_die": lambda run: run.first_to_die,
    "collisions": lambda run: run.collisions,
    "access_failures": lambda run: run.access_failures,
    "overflows": lambda run: run.overflows,
    "repaired": lambda run: run.repaired,
}
#: With their titles.
SUMMARISED = {
    "time_s": "time (s)",
    "frames": "frames",
    "total_energy_j": "energy (J)",
    "worst_energy_j": "worst mote (J)",
    "mean_error": "mean error",
    "variance_error": "variance error",
}


class ConfidenceInterval(NamedTuple):
    """That of 95%, by Student's t. What too few values leave unknown is NaN."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "ConfidenceInterval":
        known = np.array([value for value in values if value == value], float)
        if len(known) < 2 or not np.isfinite(known).all():
            return cls(known.mean() if len(known) else np.nan, np.nan)
        half = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / np.sqrt(len(known))
        return cls(known.mean(), half if half > 1e-9 * abs(known.mean()) else 0.0)

    def __str__(self) -> str:
        if np.isnan(self.mean):
            return "none"
        spread = "" if np.isnan(self.half_width) else f" ± {_short(self.half_width, 2)}"
        return _short(self.mean, 3) + spread


def _short(value: float, digits: int) -> str:
    return f"{value:,.0f}" if value >= 10 ** (digits - 1) else f"{value:.{digits}g}"
