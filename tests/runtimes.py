"""Runtimes that misbehave, and solving on a runtime of the test's own."""

from collections import Counter, deque
from unittest.mock import patch

import numpy as np

import fmp_actors as fmp
from fmp_actors.comm.messages import DRIVER, host_of
from fmp_actors.runtime.base import PartyLostError
from fmp_actors.runtime.inline import InlineRuntime


class Unruly(InlineRuntime):
    """Delivers in a random order, and a third of the messages again at some later time."""

    def __init__(self, seed):
        super().__init__()
        self._random = np.random.default_rng(seed)

    def send(self, envelopes):
        for envelope in envelopes:
            for _ in range(1 + (self._random.random() < 1 / 3)):
                self._queue.insert(self._random.integers(len(self._queue) + 1), envelope)


def solve_on(runtime, model, package=fmp, **options):
    with patch("fmp_actors.runtime.backends.InlineRuntime", lambda: runtime):
        return package.solve(model, **options)


class Mortal(Unruly):
    """Before each of the deliveries in `losses`, it loses the hosts that are given for that one.

    With them goes all their mail, and some of what they had sent. Deliveries are in a random order.
    """

    may_lose = True

    def __init__(self, losses=None, seed=0):
        super().__init__(seed)
        self._losses = dict(losses or {})
        self.deliveries = 0
        self.commands = Counter()  # that each host has begun

    def receive(self):
        while self._queue:
            self.deliveries += 1
            if hosts := frozenset(self._losses.pop(self.deliveries, ())):
                self._queue = deque(each for each in self._queue if self._arrives(each, hosts))
                raise PartyLostError(f"The hosts {sorted(hosts)} were lost.", hosts)
            if (envelope := self._queue.popleft()).recipient == DRIVER:
                return [envelope]
            comm = self._parties[envelope.recipient].comm
            before = comm.command
            self.send(self._deliver(envelope))
            self.commands[host_of(envelope.recipient)] += comm.command != before
        raise self._deadlock()

    def _arrives(self, envelope, lost):
        if host_of(envelope.sender) in lost:
            return envelope.recipient != DRIVER and self._random.random() < 0.5
        return host_of(envelope.recipient) not in lost
