"""Simulated time."""

import itertools
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any


class EventClock:
    """Events at one instant happen in the order in which they were planned, so runs repeat."""

    def __init__(self) -> None:
        self.now = 0.0
        self._events: list[tuple[float, int, Callable[[Any], None], Any]] = []
        self._count = itertools.count()

    @property
    def silent(self) -> bool:
        return not self._events

    @property
    def next_time(self) -> float:
        return self._events[0][0]

    def at(self, time: float, action: Callable[[Any], None], argument: Any = None) -> None:
        heappush(self._events, (time, next(self._count), action, argument))

    def skip_to(self, time: float) -> None:
        """No event may lie before it."""
        self.now = time

    def run(self, until: float) -> None:
        events = self._events
        while events and events[0][0] <= until:
            self.now, _, action, argument = heappop(events)
            action(argument)
