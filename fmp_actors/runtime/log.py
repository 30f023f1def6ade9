"""What the log says of phases: when each begins and ends, and in between that it is still going."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from fmp_actors.cost import format_seconds

_SECONDS_BETWEEN_SIGNS = 10.0  # a judgement of how long a silence seems like a hang

_log = logging.getLogger(__name__)


class _Phase(NamedTuple):
    name: str
    run: object
    began: float
    describe: Callable[[], list[str]]


class _Heartbeat:
    """A thread of its own, since the driver's may be in a kernel, or waiting for a silent actor."""

    def __init__(self) -> None:
        self.phases: tuple[_Phase, ...] = ()  # those that are open, from the outermost
        self._began = time.perf_counter()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._beat, name="fmp-heartbeat", daemon=True)
        if _log.isEnabledFor(logging.INFO):
            self._thread.start()

    def end(self) -> None:
        self._ended.set()
        if self._thread.is_alive():
            self._thread.join()

    def _beat(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_SIGNS):
            news = ", and ".join(map(_describe, self.phases))
            _log.info("Still %s.", news or f"running, after {_since(self._began)}")


_heartbeat: ContextVar[_Heartbeat | None] = ContextVar("heartbeat", default=None)


@contextmanager
def signs_of_life() -> Iterator[_Heartbeat]:
    """Each phase has them. Around a whole program, this gives them between the phases too."""
    if heartbeat := _heartbeat.get():
        yield heartbeat
        return
    token = _heartbeat.set(heartbeat := _Heartbeat())
    try:
        yield heartbeat
    finally:
        _heartbeat.reset(token)
        heartbeat.end()


@contextmanager
def logged_phase(
    name: str, run: object = None, describe: Callable[[], list[str]] = list
) -> Iterator[None]:
    """`describe` says how far it is, and is called in another thread."""
    if not _log.isEnabledFor(logging.INFO):  # a small solve has a dozen phases
        yield
        return
    level = level_for(run)
    with signs_of_life() as heartbeat:
        outer = heartbeat.phases
        phase = _Phase(name, run, time.perf_counter(), describe)
        _log.log(level, "The phase %s begins.", name)
        heartbeat.phases = *outer, phase
        try:
            yield
        finally:
            heartbeat.phases = outer
    _log.log(level, "The phase %s took %s.", name, _since(phase.began))


def level_for(run: object) -> int:
    """A run inside another's phase, such as a fit's trial or a warm-up, is a detail."""
    heartbeat = _heartbeat.get()
    inside = heartbeat and heartbeat.phases and heartbeat.phases[0].run is not run
    return logging.DEBUG if inside else logging.INFO


def _describe(phase: _Phase) -> str:
    return f"in the phase {phase.name} ({'; '.join([_since(phase.began), *phase.describe()])})"


def _since(began: float) -> str:
    return format_seconds(time.perf_counter() - began)
