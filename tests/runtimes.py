"""Runtimes that misbehave, and solving on a runtime of the test's own."""

from unittest.mock import patch

import numpy as np

import fmp_actors as fmp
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


class Mortal(InlineRuntime):
    """Loses its parties at the given deliveries."""

    def __init__(self, *losses):
        super().__init__()
        self.losses = losses
        self.deliveries = 0

    def send(self, envelopes):
        self.deliveries += 1
        if self.deliveries in self.losses:
            self.close()
            raise PartyLostError("The actor partition-0 was lost.")
        super().send(envelopes)
