"""Running kernels side by side. They release the interpreter's lock."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from fmp_actors.kernels.cpus import cpu_count

T = TypeVar("T")

_ROWS_PER_PIECE = 2**15  # fixed, so that sums over pieces do not depend on the number of threads
_in_a_worker = threading.local()


def thread_count() -> int:
    """As many as BLAS may use, so OMP_NUM_THREADS and threadpoolctl limit both."""
    if getattr(_in_a_worker, "flag", False):
        return 1
    return min([cpu_count(), *(library.num_threads for library in _blas().lib_controllers)])


def in_threads(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """The results in order. Meanwhile BLAS keeps to one thread for each."""
    threads = min(len(items), thread_count()) if len(items) > 1 else 1
    if threads == 1:
        return [work(item) for item in items]
    with _SERIAL_BLAS.held():
        pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_in_a_worker, "flag", True))
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


def over_rows(kernel: Callable[..., T], rows: int, *arguments: Any) -> list[T]:
    """kernel(start, stop, *arguments) for stretches that cover the rows."""
    starts = range(0, max(rows, 1), _ROWS_PER_PIECE)
    return in_threads(lambda at: kernel(at, min(at + _ROWS_PER_PIECE, rows), *arguments), starts)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """The limit is the whole process's, so the last of several callers lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(_blas().limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


_SERIAL_BLAS = _SerialBlas()
