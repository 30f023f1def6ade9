"""The runs that a study averages, and the choice of those to compare."""

import itertools
import math
from typing import NamedTuple

from fmp_actors.sensors.studies.figures import FIGURES, ConfidenceInterval
from fmp_actors.sensors.studies.run import Run
from fmp_actors.sensors.studies.scenario import Case, Scenario
from fmp_actors.sensors.studies.study import Replication


class CaseSample(NamedTuple):
    """One case under every seed: its first runs, or else its later epochs."""

    replications: list[Replication]
    is_later: bool

    @property
    def case(self) -> Case:
        return self.replications[0].case

    @property
    def method(self) -> str:
        return str(self.case.protocol["method"])

    @property
    def runs(self) -> list[Run]:
        return [run for replication in self.replications for run in self.runs_of(replication)]

    @property
    def planned(self) -> int:
        """The runs that it would have, if no epoch had broken off."""
        return len(self.replications) * (self.case.model["epochs"] if self.is_later else 1)

    @property
    def converged(self) -> int:
        return sum(run.converged for run in self.runs)

    def runs_of(self, replication: Replication) -> tuple[Run, ...]:
        return replication.run.epochs if self.is_later else (replication.run,)

    def interval(self, figure: str) -> ConfidenceInterval:
        """A seed's epochs are not independent, so they count as one value."""
        seeds = (
            map(FIGURES[figure], self.runs_of(replication)) for replication in self.replications
        )
        return ConfidenceInterval.of(ConfidenceInterval.of(values).mean for values in seeds)

    def reaches(self, accuracy: float) -> bool:
        return self.converged == self.planned and self.interval("mean_error").mean <= accuracy

    def settings(self, keys: list[str]) -> list[str]:
        return self.case.settings(keys) + ["later epoch"] * self.is_later

    def name(self, keys: list[str]) -> str:
        return ", ".join([self.method, *self.settings(keys)])


def samples_of(replications: list[Replication], scenario: Scenario) -> list[CaseSample]:
    """With an accuracy, only each method's cheapest way to reach it, under each condition."""
    cases = (
        list(group)
        for _, group in itertools.groupby(replications, lambda replication: replication.case)
    )
    samples = [
        CaseSample(group, is_later)
        for group in cases
        for is_later in (False, True)
        if not is_later or group[0].case.model.get("epochs")
    ]
    if scenario.accuracy is None:
        return samples
    rivals: dict[str, list[CaseSample]] = {}
    for sample in samples:
        rivals.setdefault(sample.name(scenario.conditions), []).append(sample)
    return [_best(each, scenario.accuracy) for each in rivals.values()]


def _best(rivals: list[CaseSample], accuracy: float) -> CaseSample:
    """If none reaches the accuracy, the one that comes nearest."""
    if good := [sample for sample in rivals if sample.reaches(accuracy)]:
        return min(good, key=lambda sample: sample.interval("total_energy_j").mean)

    def shortfall(sample: CaseSample) -> tuple[int, float]:
        error = sample.interval("mean_error").mean
        return -sample.converged, math.inf if math.isnan(error) else error

    return min(rivals, key=shortfall)
