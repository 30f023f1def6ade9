"""One epoch, from its start to the verdict."""

import numpy as np

from fmp_actors.arrays import Flags, Floats
from fmp_actors.model.model import Model
from fmp_actors.model.names import name_nodes
from fmp_actors.sensors.protocols.builtin import Estimate
from fmp_actors.sensors.protocols.choices import OUT_OF_RANGE, Choices
from fmp_actors.sensors.protocols.mote import HaltError
from fmp_actors.sensors.radio.medium import Medium
from fmp_actors.sensors.studies.observer import ErrorObserver, Truth
from fmp_actors.sensors.studies.run import Run
from fmp_actors.sensors.studies.runners import ProtocolRunner
from fmp_actors.sensors.studies.survivors import surviving_model

#: Each look at the errors comes this many times as long after the start. A judgement.
_LOOK_AGAIN = 1.2


class Epoch:
    def __init__(
        self, model: Model, medium: Medium, runner: ProtocolRunner, choices: Choices
    ) -> None:
        self._model = model
        self._medium = medium
        self._runner = runner
        self._choices = choices
        self._network = medium.links.network
        self._begun = medium.clock.now
        self._limit = self._begun + choices.max_time
        self._used_before = medium.batteries.used(self._begun)
        self._spent_before = np.array(medium.batteries.spent)
        self._observer = ErrorObserver(Truth.of(model))
        self.broke_off: str | None = None  #: why it did

    def run(self) -> Run:
        self._medium.open_record(self._choices.trace)
        self._look(self._begun)
        try:
            self._runner.run(self._model, self._settle)
        except HaltError as halt:
            self.broke_off = str(halt)
        return self._report()

    def _settle(self) -> None:
        """Run until the network is silent."""
        begun = self._medium.clock.now
        span = 8 * self._network.frame_bytes / self._network.bit_rate
        while True:
            if self._runner.advance(until := min(begun + span, self._limit)):
                return
            if until == self._limit:
                raise HaltError("max_time had passed")
            if self._runner.is_estimating and until <= self._medium.last_activity + span / 10:
                self._look(until)
            span *= _LOOK_AGAIN

    def _used(self, time: float) -> Floats:
        return self._medium.batteries.used(time) - self._used_before

    def _look(self, time: float) -> tuple[Floats, Floats]:
        if self._runner.is_estimating:
            guesses = self._runner.guesses()
        else:  # each has only its own row to go by
            rows = zip(self._model.h.tolist(), self._model.J.diagonal().tolist(), strict=True)
            guesses = [Estimate(h / entry, 1 / entry, False) for h, entry in rows]
        return self._observer.look(time - self._begun, float(self._used(time).sum()), guesses)

    def _failure(self, mean: Floats) -> str | None:
        """Of the motes that were meant to answer."""
        if self.broke_off:
            return self.broke_off
        lost = self._runner.lost
        if silent := [i for i in np.flatnonzero(np.isnan(mean)).tolist() if i not in lost]:
            if isinstance(self._choices.method, str):
                return OUT_OF_RANGE
            return f"{name_nodes(self._model.labels, silent)} gave no estimate"
        truth = Truth.of(surviving_model(self._model, lost)) if lost else self._observer.truth
        return truth.complaint(mean)

    def _outcome(self, failure: str | None, dead: Flags) -> str:
        labels = self._model.labels
        parts = [f"{name_nodes(labels, np.flatnonzero(dead))} died"] if dead.any() else []
        if living := sorted(i for i in self._runner.lost if not dead[i]):
            parts.append(f"contact with {name_nodes(labels, living)} was lost")
        repairs = self._choices.repair and isinstance(self._choices.method, str) and not dead.all()
        if failure and (repairs or not parts):
            parts.append(failure)
        return ", and ".join(parts) or "converged"

    def _report(self) -> Run:
        batteries = self._medium.batteries
        counts = self._medium.counts
        labels = self._model.labels
        end = min(self._medium.last_activity, self._limit)
        time = end - self._begun
        mean, variance = self._look(end)
        dead = np.array(batteries.dies_at) <= max(end, self._medium.clock.now)
        died = np.where(dead, batteries.dies_at, np.nan)
        mean[dead] = variance[dead] = np.nan
        failure = self._failure(mean)
        spent = batteries.spent - self._spent_before
        power = spent / max(self._choices.interval, time) + batteries.idle
        mean_error, variance_error = self._observer.truth.errors(mean, variance)
        return Run(
            labels=labels,
            method=self._choices.name,
            outcome=self._outcome(failure, dead),
            mean=mean,
            variance=variance,
            mean_error=mean_error,
            variance_error=variance_error,
            feedback=self._runner.feedback.astype(np.int64),
            time=time,
            frames=counts.frames + counts.acks,
            acks=counts.acks,
            retries=counts.retries,
            bytes=counts.bits // 8,
            delivery_ratio=counts.delivered / counts.frames if counts.frames else 1.0,
            collisions=counts.collisions,
            access_failures=counts.access_failures,
            overflows=counts.overflows,
            energy=self._used(end),
            election_energy=self._runner.election_energy,
            died=died,
            repaired=bool(self._runner.lost) and not failure,
            lifetime=float(self._network.battery / power.max()),
            first_to_die=labels[int(np.nanargmin(died) if dead.any() else np.argmax(power))],
            history=self._observer.history,
            trace=self._medium.trace,
        )
