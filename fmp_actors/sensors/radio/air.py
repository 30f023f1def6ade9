"""Signals that overlap: the power at each mote, and what it leaves of a frame.

As in ns-3, a radio locks on to the first frame that is strong enough, and all later ones are noise
to it. The frame survives with the chance (1 - BER)^bits, over each stretch of constant SINR.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from fmp_actors.sensors.radio.links import Link, RadioLinks
from fmp_actors.sensors.radio.network import levels_of
from fmp_actors.sensors.radio.path_loss import bit_error_rate

_LOCK = 10 ** (-5 / 10)  # the least SINR at which a radio finds a frame, as in ns-3
_FLAWLESS = 5.0  # an SINR at which no bit in 10²⁰ is wrong


@dataclass(slots=True)
class Reception:
    """A mote's try at a frame that is meant for it."""

    link: Link
    power: float
    since: float  # the start of the present stretch
    log_chance: float = 0.0  # of surviving the earlier ones


class Air:
    def __init__(self, links: RadioLinks) -> None:
        network = links.network
        n = len(links.names)
        self._bit_rate = network.bit_rate
        self._noise = 10 ** (levels_of(network)[1] / 10)
        self._threshold = 10 ** (network.cca_threshold / 10)
        self._power = links.power
        self._reached = [list(row.items()) for row in links.power]
        self._level = [0.0] * n  # milliwatts, of all signals together
        self._taken_until = [0.0] * n  # by a frame that its radio has locked on to, or sends
        self._receptions: list[Reception | None] = [None] * n
        #: For each sender, the motes that could lock on to its frames.
        self.in_range = [
            [mote for mote, power in row if power > _LOCK * self._noise] for row in self._reached
        ]

    def begin(self, sender: int, now: float) -> None:
        level = self._level
        receptions = self._receptions
        for mote, power in self._reached[sender]:
            if (reception := receptions[mote]) is not None:
                self._end_stretch(reception, now)
            level[mote] += power

    def end(self, sender: int, now: float) -> None:
        level = self._level
        receptions = self._receptions
        for mote, power in self._reached[sender]:
            if (reception := receptions[mote]) is not None:
                self._end_stretch(reception, now)
            level[mote] -= power

    def is_busy(self, mote: int) -> bool:
        return self._level[mote] > self._threshold

    def deafen(self, mote: int, until: float) -> None:
        """It turns to sending, and loses what it was receiving."""
        self._taken_until[mote] = until
        if (reception := self._receptions[mote]) is not None:
            reception.log_chance = -math.inf
            self._receptions[mote] = None

    def lock(self, sender: int, mote: int, now: float, until: float) -> bool:
        """On to a signal that has begun, if the mote's radio is free and can find it."""
        power = self._power[sender][mote]
        others = self._noise + self._level[mote] - power
        if locks := now >= self._taken_until[mote] and power > _LOCK * others:
            self._taken_until[mote] = until
        return locks

    def receive(self, link: Link, now: float, until: float) -> Reception:
        reception = Reception(link, self._power[link.sender][link.receiver], now)
        if self.lock(link.sender, link.receiver, now, until):
            self._receptions[link.receiver] = reception
        else:
            reception.log_chance = -math.inf
        return reception

    def chances(self, reception: Reception, now: float, bits: int) -> tuple[float, float]:
        """That the frame has survived, and that it would have with nothing else on the air."""
        if self._receptions[reception.link.receiver] is reception:
            self._end_stretch(reception, now)
            self._receptions[reception.link.receiver] = None
        alone = bits * _log_survival(reception.power / self._noise)
        return math.exp(reception.log_chance), math.exp(alone)

    def _end_stretch(self, reception: Reception, now: float) -> None:
        others = max(self._level[reception.link.receiver] - reception.power, 0.0)
        bits = (now - reception.since) * self._bit_rate
        reception.log_chance += bits * _log_survival(reception.power / (self._noise + others))
        reception.since = now


def _log_survival(sinr: float) -> float:
    """log(1 - BER)."""
    return 0.0 if sinr > _FLAWLESS else _tabulated(round(1000 * math.log10(sinr)))


@cache
def _tabulated(hundredths_of_db: int) -> float:
    return math.log1p(-float(bit_error_rate(np.array(hundredths_of_db / 100))))
