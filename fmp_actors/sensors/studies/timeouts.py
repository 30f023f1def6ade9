"""The time-outs of all motes' watches. Real ones never end, so the simulator has to end them."""

import math
from collections import Counter

from fmp_actors.sensors.protocols.builtin import Builtin
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.sensors.protocols.mote import HaltError
from fmp_actors.sensors.radio.medium import Medium
from fmp_actors.sensors.radio.routes import Routes

#: The default time-out, in the times of hops. Probes then take a small share of the air.
_HOPS = 100


class TimeoutScheduler:
    """They run while the protocol sends, and while a watched mote is dead.

    Unless the user gives a time-out, those before the first death are left out.
    """

    def __init__(self, medium: Medium, choices: Choices) -> None:
        self._medium = medium
        self._clock = medium.clock
        self._from_the_start = choices.timeout is not None
        self._timeout = float(choices.timeout or _HOPS * medium.hop_time)
        self._repairs = choices.repair
        self._begun = self._next = 0.0
        self.protocols: dict[int, Builtin] = {}

    def begin_epoch(self) -> None:
        """The time-outs count from now, so that an epoch's cost does not depend on its hour."""
        self._begun = self._next = self._clock.now

    def advance(self, until: float) -> bool:
        """Returns whether nothing is left to happen."""
        clock = self._clock
        while self._repairs and (due := self._next_due()) <= until:
            clock.run(due)
            if self._misses_a_death() or (not clock.silent and self._is_needed()):
                clock.skip_to(due)
                for protocol in self._living():
                    protocol.watch.check(self._timeout)
                self._next = due + self._timeout
            elif clock.silent:
                return True
            else:
                self._next = clock.next_time
        clock.run(until)
        return clock.silent and not (self._repairs and self._misses_a_death())

    def verdict(self) -> Routes | None:
        """The routes of the largest part that is left, if its motes have raised an alarm."""
        watches = {each.node: each.watch for each in self._living()}
        if not watches:
            raise HaltError("no mote was left")
        if not any(watch.is_alarmed for watch in watches.values()):
            return None
        [(routes, _)] = Counter(watch.routes for watch in watches.values()).most_common(1)
        left = (watch for node, watch in watches.items() if node not in routes.lost)
        if not all(watch.is_alarmed and watch.routes is routes for watch in left):
            raise HaltError("the motes could not agree on who was left")
        return routes

    def _next_due(self) -> float:
        """The first multiple of the time-out that is still to come."""
        soonest = max(self._next, self._clock.now)
        turn = max(math.ceil((soonest - self._begun) / self._timeout - 1e-6), 1)
        return max(self._begun + turn * self._timeout, soonest)

    def _living(self) -> list[Builtin]:
        dies_at = self._medium.dies_at
        return [each for i, each in self.protocols.items() if self._clock.now < dies_at[i]]

    def _has_begun(self) -> bool:
        return self._from_the_start or min(self._medium.dies_at) <= self._clock.now

    def _is_needed(self) -> bool:
        return self._has_begun() and sum(each.outbox.was_used() for each in self._living()) > 0

    def _misses_a_death(self) -> bool:
        dies_at = self._medium.dies_at
        now = self._clock.now
        if not self._has_begun() or len(living := self._living()) == len(self.protocols):
            return False
        return any(dies_at[peer] <= now for each in living for peer in each.watch.watched())
