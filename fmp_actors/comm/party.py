"""A state machine that obeys the driver's commands, one after another."""

import itertools
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from fmp_actors.comm.commands import Command
from fmp_actors.comm.communicator import Post, Script
from fmp_actors.comm.messages import DRIVER, Envelope
from fmp_actors.comm.reports import Convergence, Report
from fmp_actors.system.threads import serial_blas


class Party(ABC):
    """It can be pickled until its first message."""

    def __init__(self, post: Post) -> None:
        self.address = post.address
        self.post = post

    def deliver(self, envelope: Envelope) -> list[Envelope]:
        """Take a message in, and return those that can now be sent."""
        self.post.accept(envelope)
        # The driver judges what is not finite, and says why.
        with np.errstate(all="ignore"), serial_blas():
            next(self._script)
        return self.post.take_outbox()

    def retire(self) -> None:
        """End the script. It refers to this party, whose memory would wait for a collection."""
        self.__dict__.pop("_script", None)

    @abstractmethod
    def answer(self, command: Command[object]) -> Script[object]: ...

    @property
    def convergence(self) -> Convergence:
        """Of the last loopy solve."""
        return Convergence()

    @cached_property
    def _script(self) -> Script[None]:
        for number in itertools.count(1):
            yield from self._obey(number, (yield from self.post.receive(DRIVER)))

    def _obey(self, number: int, command: Command[object]) -> Script[None]:
        answer = yield from self.answer(command)
        sent = self.post.traffic, dict(self.post.bytes_to)
        spans = self.post.clock.take_spans()
        self.post.send(DRIVER, Report(number, answer, *sent, self.convergence, spans))
