"""The shared medium: IEEE 802.15.4's unslotted CSMA/CA on one channel.

A mote backs off for a random time and assesses the channel. If that is busy it backs off for
longer, and if it is free the radio turns round and sends. The receiver acknowledges at once,
without assessing. With no acknowledgement in time, the sender starts again.
"""

from dataclasses import dataclass, field
from random import Random

from fmp_actors.sensors.radio.air import Air, Reception
from fmp_actors.sensors.radio.energy import Batteries
from fmp_actors.sensors.radio.events import EventClock
from fmp_actors.sensors.radio.frames import (
    ACK,
    ACK_WAIT,
    ASSESSMENT,
    BACK_OFF,
    LONG_PAUSE,
    PREAMBLE,
    SHORT_FRAME,
    SHORT_PAUSE,
    TURNAROUND,
    Frame,
)
from fmp_actors.sensors.radio.links import Link, RadioLinks
from fmp_actors.sensors.radio.medium import Medium
from fmp_actors.sensors.radio.sleep import Sleep

#: The standard's: a back-off is below 2^exponent periods, and the fifth busy channel is the last.
_EXPONENTS = (3, 4, 5, 5, 5)
#: In the times of bits: what a frame waits on a free channel, on average, before and after it.
ACCESS = 3.5 * BACK_OFF + ASSESSMENT + TURNAROUND + LONG_PAUSE


@dataclass(slots=True)
class Signal:
    """A frame on the air, with any repeats of it for receivers that sleep."""

    sender: int
    frame: Frame
    start: float
    end: float
    receptions: list[Reception] = field(default_factory=list)  # those that last until its end
    receivers: list[int] = field(default_factory=list)  # that have it
    collided: bool = False


class SharedMedium(Medium):
    def __init__(
        self, links: RadioLinks, batteries: Batteries, clock: EventClock, random: Random
    ) -> None:
        super().__init__(links, batteries, clock, random)
        n = len(links.names)
        self._air = Air(links)
        self._sleep = Sleep(links, batteries, random)
        self._full_frame = PREAMBLE + 8 * links.network.frame_bytes
        self._turnaround = TURNAROUND * self._bit
        self._listening = links.consumption.listening * self._bit  # joules per bit
        self._decoding = links.consumption.decoding
        self._busy_channels = [0] * n  # in a mote's present attempt
        self._receiver_wakes = [0.0] * n
        self._pauses_until = [0.0] * n
        self._answers_until = [0.0] * n
        self.longest_sleep = self._sleep.longest
        bits = ACCESS + self._full_frame + TURNAROUND + ACK
        self.hop_time = bits * self._bit + self.longest_sleep + links.network.delay

    def send(self, mote: int, frame: Frame) -> None:
        if len(self.queues[mote]) < self._network.queue:
            super().send(mote, frame)
            return
        self.counts.overflows += 1
        if not frame.hop:  # later, so that time passes for a protocol that tries again at once
            then = self.clock.now + frame.bits * self._bit
            self.clock.at(then, lambda _: self.on_sent(frame, False))

    def _begin(self, mote: int) -> None:
        frame = self.queues[mote][0]
        ready = max(self.clock.now, self._pauses_until[mote], self._answers_until[mote])
        if frame.path:
            ready, self._receiver_wakes[mote] = self._sleep.approach(frame.path[frame.hop], ready)
        self._busy_channels[mote] = 0
        self._back_off(mote, ready)

    def _back_off(self, mote: int, start: float) -> None:
        periods = self.random.getrandbits(_EXPONENTS[self._busy_channels[mote]])
        self.clock.at(start + (periods * BACK_OFF + ASSESSMENT) * self._bit, self._assess, mote)

    def _assess(self, mote: int) -> None:
        """By the power at its end, so as in ns-3 it misses a frame that ends sooner."""
        now = self.clock.now
        since = now - ASSESSMENT * self._bit
        if now >= self.dies_at[mote]:
            self._cut_short(mote)
        elif since < self._answers_until[mote]:  # an acknowledgement of its own goes first
            self._back_off(mote, max(now, self._answers_until[mote]))
        elif not self._air.is_busy(mote):
            self._transmit(mote, self.queues[mote][0], since)
        else:
            self._sleep.keep_on(mote, since, now)
            self._busy_channels[mote] += 1
            if self._busy_channels[mote] < len(_EXPONENTS):
                self._back_off(mote, now)
            else:
                self.counts.access_failures += 1
                self._finish(mote, False)

    def _transmit(self, mote: int, frame: Frame, on_since: float) -> None:
        start = self.clock.now + self._turnaround
        last_copy = start + self._sleep.longest
        if frame.path:
            last_copy = max(start, self._receiver_wakes[mote])
        signal = Signal(mote, frame, start, last_copy + frame.bits * self._bit)
        if signal.end > self.dies_at[mote]:
            self._cut_short(mote)
        else:
            self._turn_round(signal, on_since, last_copy)

    def _turn_round(self, signal: Signal, on_since: float, last_copy: float) -> None:
        self._air.deafen(signal.sender, signal.end + self._turnaround)
        self._sleep.keep_on(signal.sender, on_since, signal.end)
        self.clock.at(signal.start, self._emit, (signal, last_copy))

    def _emit(self, planned: tuple[Signal, float]) -> None:
        signal, last_copy = planned
        mote = signal.sender
        now = signal.start
        audience = self._audience(mote, signal.frame)
        bits = (signal.end - now) / self._bit
        self.batteries.draw(mote, bits * (self._sending(audience) - self._listening), now)
        self._sends_until[mote] = signal.end
        self._air.begin(mote, now)
        for link in audience:
            time = last_copy if signal.frame.path else self._sleep.next_awake(link.receiver, now)
            if time > now:
                self.clock.at(min(time, last_copy), self._tune_in, (signal, link))
            else:
                self._tune_in((signal, link))
        self._overhear(signal, audience)
        self.clock.at(signal.end, self._end, signal)

    def _overhear(self, signal: Signal, audience: list[Link]) -> None:
        """Others cannot tell that a frame is not for them until they have received it."""
        now = signal.start
        end = now + signal.frame.bits * self._bit
        meant = {link.receiver for link in audience}
        for mote in self._air.in_range[signal.sender]:
            listens = mote not in meant and self._listens(mote, now)
            if listens and self._air.lock(signal.sender, mote, now, end):
                self._pay_to_receive(mote, signal.frame, end)

    def _listens(self, mote: int, now: float) -> bool:
        return now < self.dies_at[mote] and self._sleep.is_awake(mote, now)

    def _pay_to_receive(self, mote: int, frame: Frame, until: float) -> None:
        self._sleep.keep_on(mote, self.clock.now, until)
        if self._decoding:
            self.batteries.draw(mote, frame.bits * self._decoding, self.clock.now)

    def _tune_in(self, offer: tuple[Signal, Link]) -> None:
        signal, link = offer
        frame = signal.frame
        now = self.clock.now
        if link.receiver in self.links.delivery[link.sender] and self._listens(link.receiver, now):
            end = now + frame.bits * self._bit
            more_may_follow = frame.path and frame.kind != "ack"
            linger = self._sleep.linger if more_may_follow else 0.0
            self._pay_to_receive(link.receiver, frame, end + linger)
            reception = self._air.receive(link, now, end)
            if end < signal.end:
                self.clock.at(end, self._decode, (signal, reception))
            else:
                signal.receptions.append(reception)

    def _decode(self, heard: tuple[Signal, Reception]) -> None:
        signal, reception = heard
        frame = signal.frame
        link = reception.link
        chance, alone = self._air.chances(reception, self.clock.now, frame.bits)
        luck = self.random.random()
        signal.collided |= chance <= luck < alone
        unexplained = self.links.unexplained[link.sender][link.receiver]
        spared = (1 - self._network.loss) * unexplained ** (frame.bits / self._full_frame)
        passes = self._channel.passes(link, spared)
        if passes and luck < chance and self.clock.now < self.dies_at[link.receiver]:
            signal.receivers.append(link.receiver)
            if not frame.path:
                self._hand_over(link.receiver, frame)

    def _end(self, signal: Signal) -> None:
        mote = signal.sender
        frame = signal.frame
        for reception in signal.receptions:
            self._decode((signal, reception))
        self._air.end(mote, signal.end)
        self.counts.collisions += signal.collided
        bits = 8 * round((signal.end - signal.start) / self._bit / 8)
        self._record(frame, mote, signal.end, bits, bool(signal.receivers))
        if frame.kind == "ack":
            self._after_ack(signal)
            return
        if not frame.acknowledged:
            self._succeed(mote)
        elif not (signal.receivers and self._acknowledge(frame.path[frame.hop])):
            self._await_in_vain(mote, ACK_WAIT)
        if frame.path and signal.receivers:
            self._hand_over(signal.receivers[0], frame)

    def _acknowledge(self, link: Link) -> bool:
        """Whether the receiver lives to do so."""
        now = self.clock.now
        mote = link.receiver
        ack = Frame(mote, (self.links.link(mote, link.sender),), ACK, "ack", None, False)
        start = now + self._turnaround
        signal = Signal(mote, ack, start, start + ACK * self._bit)
        if lives := signal.end <= self.dies_at[mote]:
            self._answers_until[mote] = signal.end + self._turnaround
            self._sleep.keep_on(link.sender, now, signal.end)
            self._turn_round(signal, now, start)
        return lives

    def _after_ack(self, ack: Signal) -> None:
        if ack.receivers:
            self._succeed(ack.receivers[0])
        else:
            self._await_in_vain(ack.frame.path[0].receiver, ACK_WAIT - TURNAROUND - ACK)

    def _succeed(self, mote: int) -> None:
        frame = self.queues[mote][0]
        pause = SHORT_PAUSE if frame.bits <= SHORT_FRAME else LONG_PAUSE
        self._pauses_until[mote] = self.clock.now + pause * self._bit
        if frame.path:
            frame.path[frame.hop].awake_until = self._sends_until[mote] + self._sleep.linger
        self._finish(mote, True)

    def _await_in_vain(self, mote: int, bits: int) -> None:
        until = self.clock.now + bits * self._bit
        self._sleep.keep_on(mote, self.clock.now, until)
        self.clock.at(until, self._try_again, mote)

    def _try_again(self, mote: int) -> None:
        frame = self.queues[mote][0]
        if frame.attempt == self._network.mac_retries:
            self._finish(mote, False)
        else:
            frame.attempt += 1
            self._begin(mote)
