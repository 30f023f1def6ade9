"""A state machine that obeys the driver's commands, one after another."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from fmp_actors.comm.commands import Command, Order, Resend
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.messages import COORDINATOR, DRIVER, Envelope
from fmp_actors.comm.reports import Convergence, Report
from fmp_actors.system.threads import serial_blas


class Party(ABC):
    """It can be pickled until its first message."""

    def __init__(self, comm: Communicator) -> None:
        self.address = comm.address
        self.comm = comm
        self.partitions = Group.of_partitions(comm)
        self._coroutine: Iterator[None] = iter(())

    def deliver(self, envelope: Envelope) -> list[Envelope]:
        """Take a message in, and return those that can now be sent."""
        match envelope.body:
            case Resend(hosts):
                self.comm.resend(hosts)
            case Order(command, kept):
                if envelope.command > self.comm.command:  # not a repeat
                    self.comm.begin(envelope, kept)
                    self._coroutine = self._obey(command)
            case _:
                self.comm.accept(envelope)
        # The driver judges what is not finite, and says why.
        with np.errstate(all="ignore"), serial_blas():
            next(self._coroutine, None)
        return self.comm.take_outbox()

    def retire(self) -> None:
        """End the coroutine. It refers to this party, whose memory would wait for a collection."""
        self._coroutine = iter(())

    @abstractmethod
    def answer(self, command: Command[object]) -> Coroutine[object]: ...

    @property
    def convergence(self) -> Convergence:
        """Of the last loopy solve."""
        return Convergence()

    def _obey(self, command: Command[object]) -> Coroutine[None]:
        answer = None
        if not (command.among_partitions and self.address == COORDINATOR):
            answer = yield from self.answer(command)
        if command.among_partitions:
            yield from self.partitions.finish()
        self.comm.require_all_received()
        sent = self.comm.traffic, dict(self.comm.bytes_to)
        measured = self.comm.clock.take_spans(), self.comm.clock.usage()
        self.comm.send(DRIVER, Report(answer, *sent, self.convergence, *measured))
