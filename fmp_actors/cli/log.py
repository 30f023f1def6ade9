"""The package's log, on standard error: warnings always, and the rest when it is asked for."""

import logging
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fmp_actors.errors import printable
from fmp_actors.runtime.log import signs_of_life

_package = logging.getLogger("fmp_actors")


class _Printer(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)

    def emit(self, record: logging.LogRecord) -> None:
        stamp = ""
        if self.level < logging.WARNING:
            stamp = time.strftime("%Y-%m-%d %H:%M:%S ", time.localtime(record.created))
        kind = "Warning: " if record.levelno >= logging.WARNING else ""
        try:  # a bar puts its own stream in the place of sys.stderr
            lines = printable(kind + record.getMessage()).split("\n")
            sys.stderr.write("".join(f"{stamp}{line}\n" for line in lines))
            sys.stderr.flush()
        except Exception:  # a log that cannot be written must not end the run
            self.handleError(record)


_printer = _Printer()


@contextmanager
def warnings_shown() -> Iterator[None]:
    _package.addHandler(_printer)
    try:
        yield
    finally:
        _package.removeHandler(_printer)


@contextmanager
def shown(log: bool, progress: bool | None) -> Iterator[bool]:
    """Prints the log if those flags ask for it. Gives whether they ask for a bar."""
    bar = sys.stderr.isatty() and not log if progress is None else progress and _can_draw()
    if not (log or (progress and not bar)):
        yield bar
        return
    level = _package.level
    _package.setLevel(logging.INFO)
    _printer.setLevel(logging.INFO)
    try:
        _package.info("The command runs on %s, as process %d.", socket.gethostname(), os.getpid())
        with signs_of_life():
            yield bar
    finally:
        _printer.setLevel(logging.WARNING)
        _package.setLevel(level)


def _can_draw() -> bool:
    from rich.console import Console

    return Console(stderr=True).is_interactive
