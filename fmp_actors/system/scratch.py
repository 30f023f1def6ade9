"""Room on a local disk, in a file that has no name, so that not even a kill leaves it behind.

It is written and read by system calls, and never mapped: a full disk is then an error, not SIGBUS.
"""

import os
import shutil
import socket
import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError, ResourceError


def free_space(folder: str) -> int:
    """The bytes that could be written there. The folder need not exist yet."""
    if not hasattr(os, "preadv"):
        raise InputError("scratch needs Linux or macOS.")
    path = Path(folder)
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    if not (Path(nearest).is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(
            f"Cannot use {folder} for scratch on {socket.gethostname()}: {nearest} is not a folder "
            "that may be written to."
        )
    return shutil.disk_usage(nearest).free


class ScratchDisk:
    """The regions of one run share a file in each process, as there may be thousands of them."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._file: weakref.ref[_File] | None = None  # only regions keep it open

    def __reduce__(self) -> tuple[type["ScratchDisk"], tuple[str]]:
        return ScratchDisk, (self.folder,)

    def reserve(self, doubles: int) -> "_Region":
        with self._lock:
            file = self._file() if self._file else None
            if file is None or file.failure:
                file = _File(self.folder)
                self._file = weakref.ref(file)
            return _Region(file, 8 * doubles)


class _File:
    def __init__(self, folder: str) -> None:
        self._folder = folder
        self.failure: str | None = None  # after which nothing in it is trusted
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            opened = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        except OSError as error:
            raise ResourceError(self._explain(error)) from None
        weakref.finalize(self, opened.close)
        self.descriptor = opened.fileno()
        self.end = 0
        #: Starts, by size. A party that eliminates again asks for what it has just given back.
        self.vacant: defaultdict[int, list[int]] = defaultdict(list)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """A failure empties it at once, since a traceback may keep it open for long."""
        try:
            yield
        except OSError as error:
            self.failure = self.failure or self._explain(error)
        if self.failure:
            with suppress(OSError):
                os.ftruncate(self.descriptor, 0)
            raise ResourceError(self.failure) from None

    def _explain(self, error: OSError) -> str:
        return (
            f"The scratch folder {self._folder} on {socket.gethostname()} failed: "
            f"{error.strerror or error}. Make room there, name another folder, or allow more "
            "memory."
        )


class _Region:
    def __init__(self, file: _File, size: int) -> None:
        self._file = file
        vacant = file.vacant[size]
        self._start = vacant.pop() if vacant else file.end
        file.end = max(file.end, self._start + size)
        weakref.finalize(self, vacant.append, self._start)

    def write(self, place: int, values: Floats) -> None:
        at = self._start + 8 * place
        rest = values.data.cast("B")
        with self._file.in_use():
            while rest:
                done = os.pwrite(self._file.descriptor, rest, at)
                rest, at = rest[done:], at + done

    def read(self, place: int, into: Floats) -> None:
        at = self._start + 8 * place
        rest = into.data.cast("B")
        with self._file.in_use():
            while rest:
                if not (done := os.preadv(self._file.descriptor, [rest], at)):
                    raise OSError("the file was cut short")
                rest, at = rest[done:], at + done
