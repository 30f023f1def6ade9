"""The CPU time of a piece of work: with the threads that help it, and without compiling.

Collecting garbage can be left out too. It walks all that the process holds, whoever set it off.
"""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import thread_time


class _Account(threading.local):
    credit = 0.0
    pauses = 0
    collecting_since: float | None = None


_account = _Account()


def cpu_seconds() -> float:
    """Only the difference between two readings in one thread means anything."""
    return thread_time() + _account.credit


def credit(seconds: float) -> None:
    """Count what another thread did for this one."""
    _account.credit += seconds


def pause() -> None:
    """Until `resume`. Pairs of them may lie within each other."""
    _account.pauses += 1
    if _account.pauses == 1:
        credit(thread_time())


def resume() -> None:
    _account.pauses -= 1
    if not _account.pauses:
        credit(-thread_time())


@contextmanager
def without_collections() -> Iterator[None]:
    """Not for longer than needed: Python drops an interrupt that arrives in such a callback."""
    gc.callbacks.append(_around_a_collection)
    try:
        yield
    finally:
        gc.callbacks.remove(_around_a_collection)


def _around_a_collection(phase: str, _: object) -> None:
    """Each thread that measures has added it, so a collection may call it several times."""
    if phase == "stop" and _account.collecting_since is not None and not _account.pauses:
        credit(_account.collecting_since - thread_time())
    _account.collecting_since = thread_time() if phase == "start" else None
