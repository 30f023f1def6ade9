"""Running kernels side by side. They release the interpreter's lock.

All the parallel work is ours, and BLAS is held to one thread meanwhile. Its own threads spin while
they wait, which ruins a machine that is shared, and those of OpenBLAS crash on large matrices.
"""

import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads scipy's BLAS, so that it is found)
from threadpoolctl import LibController, ThreadpoolController

from fmp_actors.system.cpu_time import cpu_seconds, credit
from fmp_actors.system.cpus import cpu_count
from fmp_actors.system.ticks import tick

Item = TypeVar("Item")
T = TypeVar("T")

_SECONDS_PER_TICK = 0.25  # a judgement of how often a progress bar should move
_ROWS_PER_PIECE = 2**15  # fixed, so that sums over pieces do not depend on the number of threads


class _Team:
    """The threads of this process. BLAS's limit is the whole process's, so callers share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._assemble()
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                pool, last = self.pool, not self._holders
                if last:
                    _set_blas_threads(self._allowed)
            if last:
                pool.shutdown()  # outside the lock, which a helper that still works will want

    def _assemble(self) -> None:
        cpus = cpu_count()
        self._allowed = [library.num_threads for library in _blas()]
        # The most that any may use, since some package may have loaded a BLAS without threads.
        self.size = min(cpus, max(self._allowed, default=cpus))
        _set_blas_threads([1] * len(_blas()))
        self.pool = ThreadPoolExecutor(self.size)
        self._idle = self.size - 1  # the caller has a core of its own

    def claim(self, wanted: int) -> int:
        """Take up to that many idle cores, and say how many."""
        with self._lock:
            count = max(0, min(wanted, self._idle))
            self._idle -= count
        return count

    @contextmanager
    def lending(self) -> Iterator[None]:
        """Let others have the caller's core while it waits."""
        self.give_back(1)
        try:
            yield
        finally:
            self.give_back(-1)

    def give_back(self, count: int) -> None:
        with self._lock:
            self._idle += count


_TEAM = _Team()

#: A context in which BLAS has one thread, and the threads of `in_threads` are kept between calls.
serial_blas = _TEAM.held


def allow_threads(count: int) -> None:
    """From now on, and within the CPUs that this process may use."""
    _set_blas_threads([min(count, cpu_count())] * len(_blas()))


def thread_count() -> int:
    """As many as BLAS was allowed, so OMP_NUM_THREADS and threadpoolctl set a limit."""
    with _TEAM.held():
        return _TEAM.size


def in_threads(work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """The results, in order. `work` may call this too, and is then helped by any idle threads."""
    with _TEAM.held():
        waiting = iter(range(len(items)))
        results: dict[int, T] = {}

        def take_turns() -> None:
            try:
                for index in waiting:
                    results[index] = work(items[index])
            finally:
                list(waiting)  # after a failure, nobody starts another item

        def help_out() -> float:
            start = cpu_seconds()
            try:
                take_turns()
            finally:
                _TEAM.give_back(1)
            return cpu_seconds() - start

        helpers = [
            _TEAM.pool.submit(contextvars.copy_context().run, help_out)
            for _ in range(_TEAM.claim(len(items) - 1))
        ]
        try:
            take_turns()
        finally:
            started = [helper for helper in helpers if not helper.cancel()]
            _TEAM.give_back(len(helpers) - len(started))
            if started:
                with _TEAM.lending():
                    _wait_for(started)
        for helper in started:
            credit(helper.result())
        return [results[index] for index in range(len(items))]


def _wait_for(helpers: list[Future[float]]) -> None:
    try:
        while wait(helpers, _SECONDS_PER_TICK).not_done:
            tick(0)  # a listener may speak only in this thread
    finally:
        wait(helpers)  # after an interrupt too, or they would go on writing to the caller's arrays


def over_rows(kernel: Callable[..., T], rows: int, *arguments: object) -> list[T]:
    """kernel(start, stop, *arguments) for stretches that cover the rows."""
    starts = range(0, max(rows, 1), _ROWS_PER_PIECE)
    return in_threads(lambda at: kernel(at, min(at + _ROWS_PER_PIECE, rows), *arguments), starts)


def _set_blas_threads(counts: list[int]) -> None:
    """From any thread. Newer threadpoolctl silently obeys only the one that controls OpenBLAS."""
    for library, count in zip(_blas(), counts, strict=True):
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(count)
        release(force=True)


@cache
def _blas() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers
