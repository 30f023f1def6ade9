"""Timing the phases of a run, and telling the caller about them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback is given, at the start of a phase and after each iteration."""

    phase: str
    iteration: int = 0
    residual: float | None = None
    fraction: float | None = None  #: of the way down to `tol`, on a log scale


class Phases:
    def __init__(self, progress: bool | Callable[[Progress], object] | None, tol: float) -> None:
        self.timings: dict[str, float] = {}
        self._tol = tol
        self._phase = ""
        self._show_bar = progress is True
        self._tell = progress if callable(progress) else lambda _: None

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Have the bar on the screen, if one was asked for, while the caller waits."""
        if not self._show_bar:
            yield
            return
        from fmp_actors.solver.progress_bar import progress_bar

        with progress_bar() as self._tell:
            yield

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Its time is not counted for the phase that it lies in."""
        outer = self._phase
        self._phase = name
        start = time.perf_counter()
        self._tell(Progress(name))
        try:
            yield
        finally:
            seconds = time.perf_counter() - start
            self._phase = outer
            self.timings[name] = self.timings.get(name, 0.0) + seconds
            if outer:
                self.timings[outer] = self.timings.get(outer, 0.0) - seconds
        if outer:
            self._tell(Progress(outer))

    def current(self) -> str:
        return self._phase

    def iterated(self, iteration: int, residual: float) -> None:
        fraction = math.log(min(1.0, max(residual, self._tol))) / math.log(self._tol)
        self._tell(Progress(self._phase, iteration, residual, abs(fraction)))
