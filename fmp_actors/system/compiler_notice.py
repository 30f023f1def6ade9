"""Telling the user, once, why a first run is slow. It is apart from numba, to import quickly."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_wanted = ContextVar("wanted", default=False)


@contextmanager
def shown() -> Iterator[None]:
    token = _wanted.set(True)
    try:
        yield
    finally:
        _wanted.reset(token)


def compiling() -> None:
    if _wanted.get():
        _tell()


@cache
def _tell() -> None:
    print("Compiling kernels. This takes up to half a minute, once.", file=sys.stderr, flush=True)
