"""Messages from one party to another."""

import itertools
from collections import Counter
from collections.abc import Generator
from types import UnionType
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fmp_actors.comm.messages import (
    COORDINATOR,
    DRIVER,
    Batch,
    Envelope,
    ProtocolError,
    Traffic,
    host_of,
)
from fmp_actors.comm.reports import Span, Usage

T = TypeVar("T")

#: Steps that may have to wait for messages, and end with a T. Run one with `yield from`.
Coroutine: TypeAlias = Generator[None, None, T]


def run_alone(steps: Coroutine[T]) -> T:
    """For a party with no other in its group."""
    try:
        next(steps)
    except StopIteration as end:
        return end.value
    raise ProtocolError("A party that is alone waits for a message.")


class Clock:
    """What the runtime may give a party to stamp its messages with. This one stands still."""

    def now(self) -> float:
        return 0.0

    def wait_until(self, time: float) -> None:
        pass

    def take_spans(self) -> list[Span]:
        return []

    def usage(self) -> Usage:
        return Usage()


class Communicator:
    """Turns delivery in any order, with repeats, into ordered streams. Counts what it sends."""

    def __init__(self, address: int, partitions: int) -> None:
        self.address = address
        self.partitions = partitions
        self.awaited: tuple[object, int] = None, DRIVER  #: a kind of message, and its sender
        self.clock = Clock()
        self.command = 0  #: the number of the last one
        self._waiting: dict[tuple[int, int, int, int], Envelope] = {}
        self._kept: dict[int, list[Envelope]] = {}  # as they were sent, by command
        self._received: Counter[tuple[int, int]] = Counter()
        self._sent: Counter[tuple[int, int]] = Counter()
        self._outbox: list[Envelope] = []
        self.bytes_to: Counter[int] = Counter()
        self._hops = self._messages = self._boundary_messages = 0

    @property
    def traffic(self) -> Traffic:
        return Traffic(self._hops, self._messages, self.bytes_to.total(), self._boundary_messages)

    def begin(self, order: Envelope, kept: frozenset[int]) -> None:
        self.command = order.command
        self._received.clear()
        self._sent.clear()
        self._waiting = {key: each for key, each in self._waiting.items() if key[0] >= self.command}
        self._kept = {number: self._kept.get(number, []) for number in kept}
        self._note_arrival(order)

    def accept(self, envelope: Envelope) -> None:
        """A party that is catching up is sent messages early, and sends its own again."""
        sender, topic, sequence = envelope.sender, envelope.topic, envelope.sequence
        if (envelope.command, sequence) >= (self.command, self._received[sender, topic]):
            self._waiting[envelope.command, sender, topic, sequence] = envelope

    def resend(self, hosts: frozenset[int]) -> None:
        for envelope in itertools.chain(*self._kept.values()):
            if host_of(envelope.recipient) in hosts:
                self._post(envelope)

    def take_outbox(self) -> list[Envelope]:
        outbox = self._outbox
        self._outbox = []
        return outbox

    def send(self, recipient: int, body: Any, topic: int = 0) -> None:
        sequence = self._sent[recipient, topic]
        self._sent[recipient, topic] += 1
        stamps = self._hops + 1, body, self.clock.now(), self.command
        envelope = Envelope(self.address, recipient, topic, sequence, *stamps)
        if self._post(envelope) and self.command in self._kept:
            self._kept[self.command].append(envelope)

    def receive(self, sender: int, kind: type[T] | UnionType, topic: int = 0) -> Coroutine[T]:
        key = (self.command, sender, topic, self._received[sender, topic])
        while key not in self._waiting:
            self.awaited = kind, sender
            yield
        envelope = self._waiting.pop(key)
        if not isinstance(envelope.body, kind):
            raise self._unexpected(envelope, f"in place of {kind}")
        self._received[sender, topic] += 1
        self._note_arrival(envelope)
        return envelope.body

    def require_all_received(self) -> None:
        """At the end of a command."""
        self.awaited = None, DRIVER
        for envelope in self._waiting.values():
            if envelope.command == self.command:
                raise self._unexpected(envelope, "which nothing took")

    def _post(self, envelope: Envelope) -> bool:
        """Returns whether it goes to another actor."""
        self._outbox.append(envelope)
        ends = host_of(self.address), host_of(envelope.recipient)
        if envelope.recipient == DRIVER or ends[0] == ends[1]:
            return False
        body = envelope.body
        arrays = body.arrays if isinstance(body, Batch) else vars(body).values()
        self._messages += 1
        self.bytes_to[ends[1]] += sum(a.nbytes for a in arrays if isinstance(a, np.ndarray))
        self._boundary_messages += COORDINATOR not in ends
        return True

    def _note_arrival(self, envelope: Envelope) -> None:
        self._hops = max(self._hops, envelope.hops)
        self.clock.wait_until(envelope.time)

    def _unexpected(self, envelope: Envelope, why: str) -> ProtocolError:
        kind = type(envelope.body).__name__
        return ProtocolError(f"Party {envelope.sender} sent {self.address} a {kind}, {why}.")
