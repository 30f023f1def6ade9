"""Letting a long computation say how far it is, to whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def tick(operations: float) -> None:
    """That many more are done."""
    if listener := _listener.get():
        listener(operations)


@contextmanager
def listening(listener: Callable[[float], None]) -> Iterator[None]:
    """It is called in whichever thread did the work."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
