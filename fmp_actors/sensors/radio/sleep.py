"""Radios that sleep, much as under ContikiMAC.

Each wakes once in every `wake_interval`, at a phase of its own, and listens for its duty cycle's
share of it. A sender knows the phases of its neighbours. It sleeps until just before its receiver
wakes, gets the channel, and repeats the frame until then. A broadcast is repeated for a whole
interval. A radio that a frame was meant for stays on a little longer, in case more follow.
"""

from random import Random

from fmp_actors.sensors.radio.energy import Batteries
from fmp_actors.sensors.radio.frames import ASSESSMENT, BACK_OFF, TURNAROUND
from fmp_actors.sensors.radio.links import Link, RadioLinks

#: In the times of bits: the longest that a sender needs to get a free channel.
_LEAD = 7 * BACK_OFF + ASSESSMENT + TURNAROUND
#: Likewise, 10 ms: the longest back-off of a second sender. A judgement.
_LINGER = 2500
_INSTANT = 1e-9  # seconds, above the rounding of any time


class Sleep:
    def __init__(self, links: RadioLinks, batteries: Batteries, random: Random) -> None:
        network = links.network
        self._batteries = batteries
        self._watts = links.consumption.listening
        self._interval = network.wake_interval
        self._window = links.consumption.duty_cycle * network.wake_interval
        self._lead = _LEAD / network.bit_rate
        self.linger = _LINGER / network.bit_rate
        self.longest = self._interval - self._window  #: the seconds for which a radio is off
        self._phases = [self._interval * random.random() for _ in links.names]
        self._on_until = [0.0] * len(links.names)

    def is_awake(self, mote: int, now: float) -> bool:
        return not self.longest or now < self._on_until[mote] or self._window_at(mote, now) <= now

    def next_awake(self, mote: int, now: float) -> float:
        return now if self.is_awake(mote, now) else self._window_at(mote, now)

    def approach(self, link: Link, ready: float) -> tuple[float, float]:
        """When a sender should ask for the channel, and from when its receiver should listen."""
        if not self.longest or ready + self._lead <= link.awake_until:
            return ready, ready
        wakes = self._window_at(link.receiver, ready + self._lead)
        link.awake_until = wakes + self.linger
        return max(ready, wakes - self._lead), wakes + _INSTANT

    def keep_on(self, mote: int, since: float, until: float) -> None:
        """Pay for the part of that time in which its radio was not to be on anyway."""
        if self.longest and (extra := until - max(since, self._on_until[mote])) > 0:
            self._on_until[mote] = until
            self._batteries.draw(mote, extra * self._watts, since)

    def _window_at(self, mote: int, time: float) -> float:
        """The start of the time of listening that holds `time`, or else of the next."""
        since = (time + _INSTANT - self._phases[mote]) % self._interval
        return time - since + (self._interval + _INSTANT if since >= self._window else 0.0)
