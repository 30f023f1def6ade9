"""The ideal medium: each link has a channel of its own, and no radio has to be waited for."""

from random import Random

from fmp_actors.sensors.radio.energy import Batteries
from fmp_actors.sensors.radio.events import EventClock
from fmp_actors.sensors.radio.frames import ACK, ACK_WAIT, PREAMBLE, TURNAROUND, Frame
from fmp_actors.sensors.radio.links import Link, RadioLinks
from fmp_actors.sensors.radio.medium import Medium


class IdealMedium(Medium):
    def __init__(
        self, links: RadioLinks, batteries: Batteries, clock: EventClock, random: Random
    ) -> None:
        super().__init__(links, batteries, clock, random)
        network = links.network
        bits = PREAMBLE + 8 * network.frame_bytes + TURNAROUND + ACK
        self.hop_time = bits * self._bit + 2 * network.delay
        self._receiving = links.consumption.receiving

    def _begin(self, mote: int) -> None:
        end = max(self.clock.now, self._sends_until[mote]) + self.queues[mote][0].bits * self._bit
        if end > self.dies_at[mote]:
            self._cut_short(mote)
        else:
            self._sends_until[mote] = end
            self.clock.at(end, self._end, mote)

    def _end(self, mote: int) -> None:
        frame = self.queues[mote][0]
        receivers = self._cross(mote, frame, self.clock.now)
        if frame.acknowledged:
            self._await_ack(frame, frame.path[frame.hop], bool(receivers))
        else:
            self._finish(mote, True)
        for receiver in receivers:
            self._hand_over(receiver, frame)

    def _await_ack(self, frame: Frame, link: Link, arrived: bool) -> None:
        """A receiver that is itself sending answers after that frame."""
        now = self.clock.now
        bit = self._bit
        delay = self._network.delay
        receiver = link.receiver
        resume = now + ACK_WAIT * bit + 2 * delay
        then = self._give_up if frame.attempt == self._network.retries else self._begin
        end = max(now + delay + TURNAROUND * bit, self._sends_until[receiver]) + ACK * bit
        if arrived and end <= self.dies_at[receiver]:
            self._sends_until[receiver] = end
            resume = max(resume, end + delay)
            back = self.links.link(receiver, link.sender)
            if self._cross(receiver, Frame(receiver, (back,), ACK, "ack", None, False), end):
                resume = end + delay
                then = self._succeed
        frame.attempt += 1
        self.clock.at(resume, then, link.sender)

    def _succeed(self, mote: int) -> None:
        self._finish(mote, True)

    def _give_up(self, mote: int) -> None:
        self._finish(mote, False)

    def _cross(self, mote: int, frame: Frame, end: float) -> list[int]:
        """Those that hear it. A receiver pays for listening, whether or not it can decode it."""
        draw = self.batteries.draw
        audience = self._audience(mote, frame)
        draw(mote, frame.bits * self._sending(audience), end)
        receivers = []
        for link in audience:
            if end < self.dies_at[link.receiver]:
                draw(link.receiver, frame.bits * self._receiving, end)
                if self._channel.passes(link, link.delivery):
                    receivers.append(link.receiver)
        self._record(frame, mote, end, frame.bits, bool(receivers))
        return receivers
