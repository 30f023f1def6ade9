"""Timing the phases of a run, and telling the caller about them."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from fmp_actors.comm.messages import host_of
from fmp_actors.comm.trace import actor_name
from fmp_actors.model.names import listed
from fmp_actors.runtime.driver import Observer
from fmp_actors.runtime.log import logged_phase

_SECONDS_BETWEEN_REPORTS = 0.2  # a judgement of how often a bar should move
_NAMED_ACTORS = 4  # of those that are awaited


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback is given, at the start of a phase, and as it goes on."""

    phase: str
    iteration: int = 0
    residual: float | None = None
    #: Of the phase's work, or of the way down to `tol` on a log scale.
    fraction: float | None = None


@dataclass
class _Work:
    expected: float
    thread: int
    told: float  # when the caller last was
    done: float = 0.0

    @property
    def fraction(self) -> float:
        return min(1.0, self.done / self.expected)


class Phases(Observer):
    def __init__(self, progress: bool | Callable[[Progress], object] | None, tol: float) -> None:
        self.timings: dict[str, float] = {}
        self._tol = tol
        self._lock = threading.Lock()
        self._work: _Work | None = None
        self._iterate: Progress | None = None  # the last of this phase
        self._show_bar = progress is True
        self._tell = progress if callable(progress) else lambda _: None

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Have the bar on the screen, if one was asked for, while the caller waits."""
        if not self._show_bar:
            yield
            return
        from fmp_actors.runtime.progress_bar import progress_bar

        with progress_bar() as self._tell:
            yield

    @contextmanager
    def phase(self, name: str, operations: float = 0.0) -> Iterator[None]:
        """With the operations that it is to tick off. Its time is not counted for an outer one."""
        outer = self.phase_name
        self.phase_name = name
        start = time.perf_counter()
        self._work = _Work(operations, threading.get_ident(), start) if operations else None
        self._iterate = None
        try:
            with logged_phase(name, self, partial(self._describe, name)):
                self._tell(Progress(name))
                yield
        finally:
            seconds = time.perf_counter() - start
            self.phase_name = outer
            self._work = self._iterate = None
            self.timings[name] = self.timings.get(name, 0.0) + seconds
            if outer:
                self.timings[outer] = self.timings.get(outer, 0.0) - seconds
        if outer:
            self._tell(Progress(outer))

    def iterated(self, iteration: int, residual: float) -> None:
        fraction = math.log(min(1.0, max(residual, self._tol))) / math.log(self._tol)
        self._iterate = Progress(self.phase_name, iteration, residual, abs(fraction))
        self._tell(self._iterate)

    def stepped(self, iteration: int) -> None:
        """In a search whose length is not known."""
        self._iterate = Progress(self.phase_name, iteration)
        self._tell(self._iterate)

    def advanced(self, operations: float) -> None:
        """The caller is told in its own thread alone, and not too often."""
        if (work := self._work) is None:
            return
        with self._lock:
            work.done += operations
        now = time.perf_counter()
        if threading.get_ident() == work.thread and now - work.told >= _SECONDS_BETWEEN_REPORTS:
            work.told = now
            self._tell(Progress(self.phase_name, fraction=work.fraction))

    def _describe(self, name: str) -> list[str]:
        """The run goes on meanwhile, so each attribute is read once."""
        if name != self.phase_name:  # an inner phase has the news
            return []
        work, iterate, awaited = self._work, self._iterate, self.awaited
        news = [f"{work.fraction:.0%} done"] if work and work.done else []
        if iterate:
            residual = "" if iterate.residual is None else f", residual {iterate.residual:.0e}"
            news.append(f"iteration {iterate.iteration:,}{residual}")
        if names := [actor_name(actor) for actor in dict.fromkeys(map(host_of, awaited))]:
            if len(names) > _NAMED_ACTORS + 1:
                names[_NAMED_ACTORS:] = [f"{len(names) - _NAMED_ACTORS:,} more"]
            news.append(f"waiting for {listed(names)}")
        return news
