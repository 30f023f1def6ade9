"""The folder that a run saves its work to, and resumes from.

Each file is one party's, and holds a digest of all that it depends on as the array `layout`. One
that is damaged, or has another digest, is passed over.
"""

import hashlib
import itertools
import logging
import re
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.atomic import final_name
from fmp_actors.store.folder import MANIFEST, Folder, Location, tidying

KIND = "checkpoint"
VERSION = 2

#: Between saves. A judgement.
_LEAST_SECONDS = 2.0
_WORK_PER_SAVE = 20  # a judgement: saving then takes at most a twentieth of the time
_SAVE = re.compile(r"(factor|variances|pass\d+|draws\d+|k\d+-[a-z]+)-part(y-?|ition)[\d-]+\.npz")

T = TypeVar("T")

_log = logging.getLogger(__name__)


def digest(arrays: Iterable[np.ndarray]) -> str:
    hashed = hashlib.sha256()
    for array in arrays:
        whole = array.dtype.kind in "iu"
        hashed.update(np.ascontiguousarray(array, "<i8" if whole else "<f8").data)
    return hashed.hexdigest()


class CheckpointFolder:
    """The driver claims it for a run. The parties are then each sent a copy."""

    def __init__(self, location: Location) -> None:
        self._folder = Folder(location)
        self._manifest: dict[str, Any] | None = None  # once it is claimed
        self._resumes = False  # an unfinished run

    @property
    def fingerprint(self) -> str:
        """That of the model."""
        assert self._manifest is not None
        return self._manifest["run"]["model"]

    def holds_unfinished_sweeps(self) -> bool:
        """Those of loopy BP, by a run whose options left `auto` no other estimate."""
        earlier = self._earlier()
        return bool(earlier) and not earlier.get("finished") and earlier.get("sweeps", True)

    def claim(
        self, run: dict[str, Any], sweeps: bool = False, useful: Collection[str] = ()
    ) -> None:
        """Refuse another run's unfinished work. Of finished work, keep only what is `useful`."""
        folder = self._folder
        earlier = self._earlier()
        before = earlier.get("run", {})
        saves = [name for name in folder.names() if _SAVE.fullmatch(final_name(name))]
        self._resumes = bool(saves) and not earlier.get("finished")
        if differing := [name for name in run if before.get(name, run[name]) != run[name]]:
            name = differing[0]
            if self._resumes:
                other = f"a run with {name}={before[name]}, not {run[name]}"
                raise _refusal(folder, "another model" if name == "model" else other)
            before = {}
            _remove(folder, set(saves) - {f"{each}.npz" for each in useful})
        sweeps |= self._resumes and earlier.get("sweeps", True)
        self._manifest = {"run": before | run, "sweeps": sweeps, "finished": False}
        if not self._manifest.items() <= earlier.items():
            folder.create()
            folder.write_manifest(KIND, VERSION, self._manifest)

    def finish(self) -> None:
        """From now on it stands in no other run's way."""
        if self._manifest and not self._manifest["finished"]:
            self._manifest |= {"finished": True}
            with tidying():
                self._folder.write_manifest(KIND, VERSION, self._manifest)

    def iterations(self, name: str, layout: list[np.ndarray], strict: bool) -> "_Saves":
        """If `strict`, an unfinished run's saves with another layout are refused."""
        return _Saves(self._folder, name, digest(layout), strict and self._resumes)

    def recall(self, name: str, key: str, use: Callable[[Iterator[np.ndarray]], T]) -> T | None:
        def in_turn(archive: Mapping[str, np.ndarray]) -> T:
            return use(archive[str(place)] for place in range(len(archive) - 1))

        return _read(self._folder, f"{name}.npz", key, in_turn)

    def keep(self, name: str, key: str, arrays: Iterable[np.ndarray]) -> None:
        named = ((str(place), array) for place, array in enumerate(arrays))
        self._folder.write_in_turn(f"{name}.npz", itertools.chain([("layout", key)], named))

    def forget(self, name: str) -> None:
        _remove(self._folder, [f"{name}.npz"])

    def _earlier(self) -> dict[str, Any]:
        folder = self._folder
        return folder.read_manifest(KIND, VERSION) if MANIFEST in folder.names() else {}


class _Saves:
    def __init__(self, folder: Folder, name: str, layout: str, strict: bool) -> None:
        self._folder = folder
        self._name = name
        self._pattern = re.compile(rf"{re.escape(name)}-(0|[1-9][0-9]*)\.npz")
        self._layout = layout
        self._strict = strict
        self._due_at = time.monotonic() + _LEAST_SECONDS

    def due(self) -> bool:
        return time.monotonic() >= self._due_at

    def newest(self) -> int:
        matches = map(self._pattern.fullmatch, self._folder.names())
        return max((int(match[1]) for match in matches if match), default=0)

    def read(self, iteration: int) -> dict[str, Any] | None:
        name = self._file(iteration)
        if self._strict and _layout_of(self._folder, name) not in (None, self._layout):
            raise _refusal(self._folder, "other partitions")
        return _read(self._folder, name, self._layout, dict)

    def write(self, iteration: int, state: dict[str, Any]) -> None:
        start = time.monotonic()
        self._folder.write_in_turn(
            self._file(iteration), (state | {"layout": self._layout}).items()
        )
        end = time.monotonic()
        self._due_at = end + max(_LEAST_SECONDS, _WORK_PER_SAVE * (end - start))

    def keep_only(self, iteration: int) -> None:
        """The draft of a save that was cut short goes too."""
        names = self._folder.sizes().keys() - {self._file(iteration)}
        _remove(self._folder, (name for name in names if self._pattern.fullmatch(final_name(name))))

    def _file(self, iteration: int) -> str:
        return f"{self._name}-{iteration}.npz"


def _read(
    folder: Folder, name: str, key: str, use: Callable[[Mapping[str, np.ndarray]], T]
) -> T | None:
    if name in folder.names():
        try:
            with folder.archive(name) as archive:
                return use(archive) if archive.get("layout") == key else None
        except InputError as error:
            _log.info("A save is passed over. %s", error)
    return None


def _layout_of(folder: Folder, name: str) -> str | None:
    """None if the file is no save, or too damaged to tell."""
    with suppress(InputError), folder.archive(name) as archive:
        return str(archive["layout"]) if "layout" in archive else None
    return None


def _remove(folder: Folder, names: Iterable[str]) -> None:
    """Those that are saves, or drafts of them."""
    with tidying():
        folder.remove(
            name for name in names if final_name(name) != name or _layout_of(folder, name)
        )


def _refusal(folder: Folder, what: str) -> InputError:
    return InputError(
        f"The checkpoint in {folder} holds unfinished work, which belongs to {what}. Name another "
        "folder, or empty this one."
    )
