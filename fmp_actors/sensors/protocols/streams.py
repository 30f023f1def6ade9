"""Messages between any two motes: cut into frames, put together again, and superseded.

A stream carries one mote's successive values on one topic to another, who takes only those newer
than the last. Where no acknowledgement vouches for the whole way, nothing is confirmed while values
keep coming. Only a value that has no successor is repeated, until an echo tells that it was heard.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fmp_actors.sensors.protocols.given import Given
from fmp_actors.sensors.protocols.mote import Mote
from fmp_actors.sensors.protocols.outbox import Outbox, Outgoing
from fmp_actors.sensors.radio.frames import bits_on_air, fragment_sizes

#: Periods without a successor, before a value counts as the last. A judgement.
_QUIET_PERIODS = 2.0

#: The kind of its messages, and a number that tells those of one kind apart.
Topic = tuple[str, int]


@dataclass(slots=True)
class Message:
    topic: Topic
    version: int
    body: Any
    sizes: list[int]  # of its pieces
    wants_echo: bool = False
    stale: bool = False
    #: Each receiver's record of the pieces that it has, if there are several.
    pieces: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))


@dataclass(slots=True, kw_only=True)
class Piece(Outgoing):
    message: Message
    number: int = 0

    @property
    def stale(self) -> bool:
        return self.message.stale and self.kind != "echo"


class Streams:
    """One mote's ends of all of them."""

    def __init__(self, mote: Mote, given: Given, outbox: Outbox) -> None:
        self.mote = mote
        self.given = given
        self.outbox = outbox
        self.network = given.routes.links.network
        self.opened: dict[tuple[int, Topic], Stream] = {}
        self.heard: dict[tuple[int, Topic], int] = {}  #: the latest version from each sender
        self._takers: dict[Topic, Callable[[int, Any], None]] = {}
        self._tries = 1 + given.shared * self.network.retries

    def to(self, recipient: int, topic: Topic) -> "Stream":
        if (recipient, topic) not in self.opened:
            self.opened[recipient, topic] = Stream(self, recipient, topic)
        return self.opened[recipient, topic]

    def listen(self, topic: Topic, take: Callable[[int, Any], None]) -> None:
        """`take` is called with the sender, and each newer value."""
        self._takers[topic] = take

    def broadcast(self, streams: "list[Stream]", body: Any, size: int) -> None:
        """The next value of them all. Those whose way is longer than a hop send it themselves."""
        messages = [stream.expect(body, size) for stream in streams if stream.hops == 1]
        if messages:
            self.emit(
                None, Message(messages[0].topic, messages[0].version, body, messages[0].sizes)
            )
        for stream in streams:
            if stream.hops > 1:
                stream.send(body, size, last=False)

    def emit(self, recipient: int | None, message: Message) -> None:
        for number, size in enumerate(message.sizes):
            self._put(message.topic[0], size, recipient, message, number)

    def hear(self, sender: int, piece: Piece) -> None:
        message = piece.message
        source = sender, message.topic
        if piece.kind == "echo":
            self.opened[source].confirm(message.version)
            return
        if len(message.sizes) > 1:
            (pieces := message.pieces[self.mote.address]).add(piece.number)
            if len(pieces) < len(message.sizes):
                return
        fresh = message.version > self.heard.get(source, 0)
        if message.wants_echo and (fresh or piece.number == len(message.sizes) - 1):
            self._put("echo", 0, sender, message, 0)
        if fresh and message.topic in self._takers:  # a broadcast also reaches others
            self.heard[source] = message.version
            self._takers[message.topic](sender, message.body)

    def _put(
        self, kind: str, size: int, recipient: int | None, message: Message, number: int
    ) -> None:
        acknowledged = self.given.acknowledged and recipient is not None
        self.outbox.put(
            Piece(
                kind,
                size,
                acknowledged,
                recipient=recipient,
                tries=self._tries,
                message=message,
                number=number,
            )
        )


class Stream:
    """The sender's end."""

    def __init__(self, streams: Streams, recipient: int, topic: Topic) -> None:
        given = streams.given
        self._streams = streams
        self._recipient = recipient
        self._topic = topic
        self.hops = len(given.routes.path(streams.mote.address, recipient))
        # A relay on the shared medium may drop a frame that it has acknowledged.
        self._needs_echo = not given.acknowledged or (given.shared and self.hops > 1)
        self._latest: Message | None = None
        self._unconfirmed = False
        self._repeats = 0
        self._due: float | None = None
        self.version = 0

    def send(self, body: Any, size: int, last: bool = True) -> None:
        """`last` tells that no successor is expected."""
        message = self._supersede(body, size)
        if self._needs_echo:
            message.wants_echo = last
            self._wait(message)
        self._streams.emit(self._recipient, message)

    def expect(self, body: Any, size: int) -> Message:
        """A value that goes by broadcast. The stream sends it only if it proves to be the last."""
        self._wait(message := self._supersede(body, size))
        return message

    def confirm(self, version: int) -> None:
        if self._latest and version == self.version:
            self._unconfirmed = False
            self._latest.stale = True

    def _supersede(self, body: Any, size: int) -> Message:
        if self._latest:
            self._latest.stale = True
        self.version += 1
        self._repeats = 0
        sizes = fragment_sizes(self._streams.network, size)
        self._latest = Message(self._topic, self.version, body, sizes)
        return self._latest

    def _wait(self, message: Message) -> None:
        mote = self._streams.mote
        given = self._streams.given
        network = self._streams.network
        bits = sum(bits_on_air(network, size) for size in message.sizes)
        hop = bits / network.bit_rate + 2 * (network.delay + network.jitter)
        if given.shared:  # motes that failed together should not try again together
            hop += given.hop_time * (2 + mote.protocol.random.uniform(0, 1 + self._repeats))
        due = mote.clock.now + _QUIET_PERIODS * given.period + self.hops * hop
        if self._due is None:
            mote.protocol.at(due, self._repeat)
        self._due = due
        self._unconfirmed = True

    def _repeat(self) -> None:
        streams = self._streams
        message = self._latest
        due = self._due or 0.0
        is_over = self._repeats == streams.network.retries or streams.outbox.is_closed
        if is_over or not (message and self._unconfirmed):
            self._due = None
        elif due > streams.mote.clock.now:  # a newer value has put it off
            streams.mote.protocol.at(due, self._repeat)
        else:
            self._due = None
            if not self._needs_echo:
                streams.emit(self._recipient, message)
                return
            self._wait(message)
            if not self._is_held_up(message):
                message.wants_echo = True
                self._repeats += 1
                streams.emit(self._recipient, message)

    def _is_held_up(self, message: Message) -> bool:
        """Whether its last copy may not even have left."""
        streams = self._streams
        if not (streams.given.shared or streams.given.choices.broadcasts):
            return streams.mote.backlog > 0
        return any(getattr(each, "message", None) is message for each in streams.outbox.waiting)
