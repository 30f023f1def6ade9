"""Putting a protocol on every mote, and taking it through its steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Real
from random import Random

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.model.model import Model
from fmp_actors.sensors.protocols.builtin import NOTHING, Estimate
from fmp_actors.sensors.protocols.mote import HaltError, Mote, Row

#: Frames that may wait in all, and for each mote. More would fill the memory. A judgement.
_MOST_QUEUED = 100_000
_QUEUE = 100


class ProtocolRunner(ABC):
    def __init__(self, motes: list[Mote]) -> None:
        self._motes = motes
        self.lost: frozenset[int] = frozenset()  #: the motes that a repair has left out
        self.feedback: Indices = np.empty(0, np.int32)
        self.is_estimating = False  #: rather than electing
        self.election_energy = 0.0

    @abstractmethod
    def run(self, model: Model, settle: Callable[[], None]) -> None:
        """One epoch. `settle` runs until the network is silent."""

    @abstractmethod
    def can_go_on(self, mean: Floats) -> bool:
        """To another epoch, after one that fell silent with these answers."""

    @abstractmethod
    def guesses(self) -> list[Estimate]:
        """While it `is_estimating`."""

    def advance(self, until: float) -> bool:
        """Returns whether nothing is left to happen."""
        clock = self._motes[0].clock
        clock.run(until)
        return clock.silent


class CustomRunner(ProtocolRunner):
    def __init__(self, motes: list[Mote], protocol: type, seed: int) -> None:
        super().__init__(motes)
        self._protocol = protocol
        self._seed = seed

    def run(self, model: Model, settle: Callable[[], None]) -> None:
        if not self.is_estimating:
            for i, mote in enumerate(self._motes):
                mote.install(self._protocol, row_of(model, i), Random(f"{self._seed} {i}"))
            self.is_estimating = True
        for mote, potential in zip(self._motes, model.h.tolist(), strict=True):
            mote.start(potential)
        settle()

    def advance(self, until: float) -> bool:
        is_over = super().advance(until)
        if sum(mote.backlog for mote in self._motes) > _MOST_QUEUED + _QUEUE * len(self._motes):
            raise HaltError("the motes sent faster than their radios could, and the queues grew")
        return is_over

    def can_go_on(self, mean: Floats) -> bool:
        return True

    def guesses(self) -> list[Estimate]:
        return [_asked(mote) for mote in self._motes]


def row_of(model: Model, mote: int) -> Row:
    J = model.J
    entries = slice(*J.indptr[mote : mote + 2])
    values = dict(zip(J.indices[entries].tolist(), J.data[entries].tolist(), strict=True))
    return Row(values.pop(mote), float(model.h[mote]), values)


def _asked(mote: Mote) -> Estimate:
    answer = mote.guard(mote.protocol.estimate) if mote.is_alive else None
    if answer is None:
        return NOTHING
    is_pair = isinstance(answer, tuple | list | np.ndarray) and getattr(answer, "ndim", 1) == 1
    if not (is_pair and len(answer) == 2 and all(isinstance(each, Real) for each in answer)):
        raise mote.fault(f"estimate must return a mean and a variance, or None, not {answer!r}.")
    return Estimate(float(answer[0]), float(answer[1]), True)
