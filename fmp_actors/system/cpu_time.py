"""The CPU time of a piece of work: with the threads that help it, and without compiling.

Collecting garbage is left out too. It walks all that the process holds, whoever set it off.
"""

import gc
import threading
from time import thread_time


class _Account(threading.local):
    credit = 0.0
    pauses = 0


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


def _around_a_collection(phase: str, _: object) -> None:
    (pause if phase == "start" else resume)()


gc.callbacks.append(_around_a_collection)
