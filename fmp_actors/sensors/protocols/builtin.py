"""The base of the built-in protocols."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.sensors.protocols.given import Given
from fmp_actors.sensors.protocols.outbox import Outbox
from fmp_actors.sensors.protocols.protocol import Protocol
from fmp_actors.sensors.protocols.streams import Piece, Streams
from fmp_actors.sensors.protocols.watch import LivenessProbe, Watch


class Estimate(NamedTuple):
    mean: float
    variance: float
    is_answer: bool  # if not, it is the mote's best guess while it waits


NOTHING = Estimate(math.nan, math.nan, False)


class Builtin(Protocol):
    """It calls motes by their indices, and works on its row scaled to a unit diagonal."""

    def __init__(self, given: Given) -> None:
        self.given = given
        self.choices = given.choices
        self.outbox = Outbox(self, given, self._mote.flush)
        self.streams = Streams(self._mote, given, self.outbox)
        self.watch = Watch(self, given, self.outbox)
        self.is_later = False  #: whether it has been started before
        self._has_started = False
        self._scale = float(given.scale[self.node])
        self.ends: Indices = np.array(list(self.neighbours), np.int32)
        values = np.array(list(self.neighbours.values()))
        self._row_sum = float(given.diagonal[self.node] + values.sum())
        others = given.scale[self.ends]  # the same product from either end is symmetric to the bit
        self.weights: Floats = (
            values * np.minimum(self._scale, others) * np.maximum(self._scale, others)
        )

    @property
    def h(self) -> float:
        """Its potential, in the units of the air."""
        level, unit = self.given.units
        return (self.potential - level * self._row_sum) * self._scale / unit

    @property
    def is_sending(self) -> bool:
        return bool(self.outbox.waiting or self._mote.backlog)

    def at(self, time: float, callback: Callable[[], object]) -> None:
        """`after`, by the clock: the rounding of a difference would split a synchronous round."""
        self._mote.at(time, callback)

    def start(self) -> None:
        self.is_later = self._has_started
        self._has_started = True
        self.begin()

    def begin(self) -> None:
        """An epoch, or a step of an election."""

    def receive(self, sender: int, values: Piece | LivenessProbe) -> None:
        if sender in self.watch.routes.dead:
            return
        self.watch.hear(sender)
        if isinstance(values, LivenessProbe):
            self.watch.learn(values.dead)
        elif not self.outbox.is_closed:
            self.streams.hear(sender, values)

    def sent(self, recipient: int | None, delivered: bool) -> None:
        self.outbox.sent(delivered)

    def estimate(self) -> tuple[float, float] | None:
        mean, variance, is_answer = self.guess()
        return (mean, variance) if is_answer else None

    def guess(self) -> Estimate:
        """In the model's units."""
        mean, variance, is_answer = self._scaled_guess()
        level, unit = self.given.units
        if not math.isfinite(mean + variance):
            return NOTHING
        return Estimate(
            mean * unit * self._scale + level, variance * self._scale * self._scale, is_answer
        )

    def _scaled_guess(self) -> Estimate:
        return Estimate(self.h, 1.0, False)
