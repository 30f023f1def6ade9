"""What the media share: a queue on each mote, relaying, and the record of every frame."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from random import Random

from fmp_actors.sensors.radio.channel import Channel
from fmp_actors.sensors.radio.energy import Batteries
from fmp_actors.sensors.radio.events import EventClock
from fmp_actors.sensors.radio.frames import Counts, Frame, Sent
from fmp_actors.sensors.radio.links import Link, RadioLinks
from fmp_actors.system.memory import require_memory

_TRACED_AT_ONCE = 2**16  # frames, between two looks at the free memory
_BYTES_PER_TRACED = 250


class Medium(ABC):
    """Each mote sends the frames of its queue one at a time, its own and those that it relays."""

    on_arrival: Callable[[int, Frame], None]  #: at the mote where its path ends
    on_sent: Callable[[Frame, bool], None]  #: at its origin; False if its first hop failed
    hop_time: float  #: the seconds that a full frame takes for one hop, if nothing goes wrong
    longest_sleep = 0.0  #: for which a sender may have to wait

    def __init__(
        self, links: RadioLinks, batteries: Batteries, clock: EventClock, random: Random
    ) -> None:
        self.links = links
        self.clock = clock
        self.dies_at = batteries.dies_at
        self.queues: list[deque[Frame]] = [deque() for _ in links.names]
        self.counts = Counts()
        self.trace: list[Sent] | None = None
        self._network = links.network
        self.batteries = batteries
        self.random = random
        self._channel = Channel(links.network, random)
        self._bit = 1 / links.network.bit_rate
        self._sends_until = [0.0] * len(links.names)
        self._last_arrival = 0.0

    @property
    def last_activity(self) -> float:
        return max(self._last_arrival, *self._sends_until)

    def open_record(self, trace: bool) -> None:
        """Count afresh from now."""
        self.counts = Counts()
        self.trace = [] if trace else None
        self._last_arrival = self.clock.now

    def send(self, mote: int, frame: Frame) -> None:
        queue = self.queues[mote]
        queue.append(frame)
        if len(queue) == 1:
            self._begin(mote)

    def flush(self, mote: int) -> int:
        """Drop the frames that wait behind the first. Returns how many were the mote's own."""
        queue = self.queues[mote]
        return sum(not queue.pop().hop for _ in range(len(queue) - 1))

    @abstractmethod
    def _begin(self, mote: int) -> None:
        """An attempt at the first frame of its queue."""

    def _finish(self, mote: int, delivered: bool) -> None:
        queue = self.queues[mote]
        frame = queue.popleft()
        if queue:
            self._begin(mote)
        if not frame.hop:
            self.on_sent(frame, delivered)

    def _cut_short(self, mote: int) -> None:
        """The run lasts until the death that keeps this mote from sending."""
        self.queues[mote].clear()
        self.clock.at(max(self.clock.now, self.dies_at[mote]), lambda _: None)

    def _audience(self, mote: int, frame: Frame) -> list[Link]:
        return [frame.path[frame.hop]] if frame.path else self.links.around(mote)

    def _sending(self, audience: list[Link]) -> float:
        """The joules per bit that reach them all."""
        if len(audience) == 1:
            return audience[0].sending
        return max([self.links.consumption.sending(0.0), *(link.sending for link in audience)])

    def _record(self, frame: Frame, mote: int, end: float, bits: int, delivered: bool) -> None:
        counts = self.counts
        counts.bits += bits
        if frame.kind == "ack":
            counts.acks += 1
        else:
            counts.frames += 1
            counts.delivered += delivered
            counts.retries += frame.attempt > 0
        if self.trace is not None:
            if not len(self.trace) % _TRACED_AT_ONCE:
                require_memory(
                    2 * _TRACED_AT_ONCE * _BYTES_PER_TRACED,  # with as much to spare
                    f"Tracing more than {len(self.trace):,} frames",
                    "Run without a trace, or lower max_time",
                )
            names = self.links.names
            ends = names[mote], names[frame.path[frame.hop].receiver] if frame.path else None
            start = end - bits * self._bit
            self.trace.append(
                Sent(start, end, *ends, frame.kind, bits // 8, frame.attempt, delivered)
            )

    def _hand_over(self, receiver: int, frame: Frame) -> None:
        """Of the copies that the channel makes, the receiver takes the first."""
        if frame.path and frame.heard:
            return
        frame.heard = True
        if self._channel.prompt:
            self._arrive((receiver, [frame]))
        else:
            untaken = [frame]
            for delay in self._channel.delays():
                self.clock.at(self.clock.now + delay, self._arrive, (receiver, untaken))

    def _arrive(self, copy: tuple[int, list[Frame]]) -> None:
        receiver, untaken = copy
        self._last_arrival = now = self.clock.now
        if untaken and now < self.dies_at[receiver]:
            frame = untaken.pop()
            if frame.hop + 1 < len(frame.path):
                self.send(receiver, frame.relayed())
            else:
                self.on_arrival(receiver, frame)
