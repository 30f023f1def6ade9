"""Watching a run from outside, with the exact answer in hand. No mote hears of it."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.model.model import Model
from fmp_actors.sensors.protocols.builtin import Estimate
from fmp_actors.sensors.studies.run import ErrorCurve
from fmp_actors.solver.solver import solve

#: In standard deviations. A mean that is further from the exact one fails the run. A judgement.
_FAR_OFF = 0.5


class Truth(NamedTuple):
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, model: Model) -> "Truth":
        exact = solve(model, method="nested", backend="inline")
        return cls(exact.mean, exact.variance)

    def misses(self, mean: Floats) -> Floats:
        """In standard deviations."""
        return abs(mean - self.mean) / np.sqrt(self.variance)

    def complaint(self, mean: Floats) -> str | None:
        """Silence alone does not show that a coarse tolerance or few bits left a fair answer."""
        worst = np.nanmax(self.misses(mean), initial=0)
        return f"a mean ended {worst:.2g} standard deviations off" if worst > _FAR_OFF else None

    def errors(self, mean: Floats, variance: Floats) -> tuple[float, float]:
        return _average(self.misses(mean)), _average(abs(variance / self.variance - 1))


class ErrorObserver:
    def __init__(self, truth: Truth) -> None:
        self.truth = truth
        self._looks: list[tuple[float, ...]] = []

    def look(self, time: float, energy: float, guesses: list[Estimate]) -> tuple[Floats, Floats]:
        """Note the error of the guesses. Returns those that are answers."""
        mean, variance, is_answer = np.array(guesses).T
        self._looks.append((time, energy, *self.truth.errors(mean, variance)))
        usable = (is_answer > 0) & np.isfinite(mean)
        return np.where(usable, mean, np.nan), np.where(usable, variance, np.nan)

    @property
    def history(self) -> ErrorCurve:
        return ErrorCurve(*np.array(self._looks).T)


def _average(values: Floats) -> float:
    """Over the motes that have one."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
