"""How long each actor works, and when it would work if each had a core and messages were free.

Every actor has its own time. That runs while one of its parties computes, and jumps forward to the
stamp of a message that the party has waited for. So it does not depend on how many cores there are.
"""

import socket
import weakref
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.communicator import Clock
from fmp_actors.comm.messages import COORDINATOR, Envelope, host_of
from fmp_actors.comm.party import Party
from fmp_actors.comm.reports import Span, Usage
from fmp_actors.system.cpu_time import cpu_seconds, without_collections
from fmp_actors.system.memory_use import array_bytes, peak_resident_bytes

_MOST_SPANS = 200  # of one party in one phase; a judgement of what a picture can show
#: Of work, after which a party that has to wait is weighed. That takes about a hundredth of this.
_SECONDS_BETWEEN_WEIGHINGS = 0.05


@dataclass(frozen=True)
class Work:
    """The actors' CPU time and memory. The driver's are left out, and so is compiling."""

    seconds: Floats  #: by partition, with the branch that it hosts; and then the coordinator's
    critical_path: float  #: seconds along the longest chain of work
    #: In the order of `seconds`, the most bytes of arrays that each held between two steps.
    memory: Numbers = field(default_factory=lambda: np.zeros(0, np.int64))


def actor_name(address: int) -> str:
    return "coordinator" if address == COORDINATOR else f"partition-{address}"


class Stopwatch(Clock):
    """One actor's time, and its memory."""

    def __init__(self) -> None:
        self._time = 0.0
        self._spans: defaultdict[int, list[Span]] = defaultdict(list)
        self._held: dict[int, int] = {}  # bytes, by party
        self._most_held = self._resident = 0
        self._unweighed = 0.0  # seconds of work

    def deliver(self, party: Party, envelope: Envelope) -> list[Envelope]:
        party.comm.clock = self
        self._address = party.address
        self._party = weakref.ref(party)  # which refers to this
        self._reading = cpu_seconds()
        with without_collections():
            sent = party.deliver(envelope)
        self.now()
        if self._unweighed > _SECONDS_BETWEEN_WEIGHINGS:
            self._weigh(sent)
        return sent

    def now(self) -> float:
        reading = cpu_seconds()
        busy = reading - self._reading
        self._reading = reading
        _add(self._spans[self._address], Span(self._time, self._time + busy, busy))
        self._time += busy
        self._unweighed += busy
        return self._time

    def wait_until(self, time: float) -> None:
        if time > self._time:
            self._time = max(self.now(), time)

    def take_spans(self) -> list[Span]:
        self.now()
        return self._spans.pop(self._address)

    def usage(self) -> Usage:
        """A step of a few milliseconds adds too little to be worth weighing again."""
        if self._address not in self._held or self._unweighed > _SECONDS_BETWEEN_WEIGHINGS / 10:
            self._weigh()
        return Usage(socket.gethostname(), self._resident, self._most_held)

    def _weigh(self, sent: list[Envelope] | None = None) -> None:
        self._held[self._address] = array_bytes(self._party(), sent)
        self._most_held = max(self._most_held, sum(self._held.values()))
        self._resident = peak_resident_bytes()
        self._unweighed = 0.0
        self._reading = cpu_seconds()  # weighing is not work


class Timeline:
    """The spans that the parties have reported, by address and phase."""

    def __init__(self, start: float = 0.0) -> None:
        self._start = start
        self.end = start
        self._spans: defaultdict[tuple[int, str], list[Span]] = defaultdict(list)
        self._usage: defaultdict[int, Usage] = defaultdict(Usage)  # by actor

    def record(self, address: int, phase: str, spans: list[Span]) -> None:
        for start, end, busy in spans:
            if end > self._start:
                start = max(0.0, start - self._start)
                _add(self._spans[address, phase], Span(start, end - self._start, busy))
        self.end = max(self.end, spans[-1].end)

    def record_usage(self, address: int, usage: Usage) -> None:
        """An actor that was started again has its last machine, and the peaks of all its lives."""
        _, process, arrays = self._usage[host_of(address)]
        self._usage[host_of(address)] = Usage(
            usage.machine, max(process, usage.process), max(arrays, usage.arrays)
        )

    def usage(self, partitions: int) -> list[Usage]:
        return [self._usage[actor] for actor in (*range(partitions), COORDINATOR)]

    def spans(self) -> dict[tuple[int, str], list[Span]]:
        return {key: list(spans) for key, spans in self._spans.items()}

    def work(self, partitions: int) -> Work:
        seconds = np.zeros(partitions + 1)
        for (address, _), spans in self._spans.items():
            seconds[host_of(address)] += sum(span.busy for span in spans)  # the coordinator is -1
        memory = np.array([usage.arrays for usage in self.usage(partitions)], np.int64)
        return Work(seconds, self.end - self._start, memory)


def _add(spans: list[Span], span: Span) -> None:
    """Spans that touch become one. When there are too many, so do the nearest half of them."""
    if spans and spans[-1].end == span.start:
        span = _merged(spans.pop(), span)
    spans.append(span)
    if len(spans) > _MOST_SPANS:
        reach = sorted(b.end - a.start for a, b in pairwise(spans))
        merged = spans[:1]
        for later in spans[1:]:
            near = later.end - merged[-1].start <= reach[len(reach) // 2]
            merged.append(_merged(merged.pop(), later) if near else later)
        spans[:] = merged


def _merged(first: Span, second: Span) -> Span:
    return Span(first.start, second.end, first.busy + second.busy)
