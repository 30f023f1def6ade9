"""The folder that a loopy run saves its state to, and resumes from."""

import hashlib
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.atomic import final_name
from fmp_actors.store.folder import MANIFEST, Folder, Location, tidying

KIND = "checkpoint"
VERSION = 1

#: Between saves. A judgement.
_LEAST_SECONDS = 2.0
_WORK_PER_SAVE = 20  # a judgement: saving then takes at most a twentieth of the time


def digest(arrays: Iterable[np.ndarray]) -> str:
    hashed = hashlib.sha256()
    for array in arrays:
        whole = array.dtype.kind in "iu"
        hashed.update(np.ascontiguousarray(array, "<i8" if whole else "<f8").data)
    return hashed.hexdigest()


class CheckpointFolder:
    """Claims the folder for the run that `identity` describes, or refuses another run's."""

    def __init__(self, location: Location, identity: dict[str, Any]) -> None:
        self._folder = folder = Folder(location)
        if MANIFEST not in folder.names():
            folder.create()
            folder.write_manifest(KIND, VERSION, {"run": identity})
        earlier = folder.read_manifest(KIND, VERSION).get("run", {})
        differing = [name for name, value in identity.items() if earlier.get(name) != value]
        if differing:
            name = differing[0]
            other = f"{name}={earlier.get(name)}, not {identity[name]}"
            raise _refusal(folder, "another model" if name == "model" else f"a run with {other}")

    def __call__(self, name: str, layout: list[np.ndarray]) -> "_Saves":
        return _Saves(self._folder, name, digest(layout))


class _Saves:
    def __init__(self, folder: Folder, name: str, layout: str) -> None:
        self._folder = folder
        self._name = name
        self._pattern = re.compile(rf"{re.escape(name)}-(0|[1-9][0-9]*)\.npz")
        self._layout = layout
        self._written = set[str]()
        self._due_at = time.monotonic() + _LEAST_SECONDS

    def due(self) -> bool:
        return time.monotonic() >= self._due_at

    def newest(self) -> int:
        return max(self._saved(), default=0)

    def read(self, iteration: int) -> dict[str, Any]:
        if iteration not in self._saved():
            raise InputError(
                f"The checkpoint lacks {self._folder.place_of(self._file(iteration))}. Empty the "
                "folder to start afresh."
            )
        state = self._folder.read_arrays({"file": self._file(iteration)})  # zip has its own CRC
        if state.get("layout") != self._layout:
            raise _refusal(self._folder, "other partitions")
        return state

    def write(self, iteration: int, state: dict[str, Any]) -> None:
        start = time.monotonic()
        self._folder.write_arrays(self._file(iteration), state | {"layout": self._layout})
        self._written.add(self._file(iteration))
        end = time.monotonic()
        self._due_at = end + max(_LEAST_SECONDS, _WORK_PER_SAVE * (end - start))

    def keep_only(self, iteration: int) -> None:
        """The draft of a save that was cut short goes too."""
        with tidying():
            names = self._folder.sizes().keys() - {self._file(iteration)}
            self._folder.remove(filter(self._is_ours, names))

    def _is_ours(self, name: str) -> bool:
        if not self._pattern.fullmatch(final_name(name)):
            return False
        if name in self._written or final_name(name) != name:
            return True
        with suppress(InputError):  # then it is no save
            return "layout" in self._folder.read_arrays({"file": name})
        return False

    def _file(self, iteration: int) -> str:
        return f"{self._name}-{iteration}.npz"

    def _saved(self) -> list[int]:
        matches = map(self._pattern.fullmatch, self._folder.names())
        return [int(match[1]) for match in matches if match]


def _refusal(folder: Folder, what: str) -> InputError:
    return InputError(
        f"The checkpoint in {folder} belongs to {what}. Name another folder, or empty this one."
    )
