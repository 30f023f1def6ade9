"""The files of one table: a file, a folder of parts, or those that a pattern matches."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple

from fmp_actors.errors import InputError
from fmp_actors.formats.text import File
from fmp_actors.store.folder import Folder, Location
from fmp_actors.store.loading import is_folder

#: Folders whose presence means that the files beside them are not the table.
_REFUSED = {
    "_temporary": "its export has not finished, or has failed. Run that again",
    "_delta_log": "it is a Delta table, whose folder keeps deleted rows too. Export it to Parquet",
    ".hoodie": "it is a Hudi table, whose folder keeps deleted rows too. Export it to Parquet",
}


class Part(NamedTuple):
    file: File
    size: int  # bytes


@dataclass(frozen=True)
class _StoredFile:
    folder: Folder
    name: str

    def __str__(self) -> str:
        return self.folder.place_of(self.name)

    @contextmanager
    def open(self, mode: str, /) -> Iterator[BinaryIO]:
        with self.folder.access(self.name, "read") as (files, path):
            if not isinstance(file := files.open(path, mode), io.BytesIO):
                with file:
                    yield io.BufferedReader(file)
            else:  # a store in memory hands all its readers the same one
                yield io.BufferedReader(io.BytesIO(file.getvalue()))  # type: ignore[type-var]


def has_parts(location: Location) -> bool:
    """Whether it is anything but one file on this machine."""
    return is_folder(location) or ("*" in os.fspath(location) and not Path(location).exists())


def list_parts(location: Location) -> list[Part]:
    """In the order of their names, at any depth, without those that are hidden or empty."""
    text = os.fspath(location).rstrip("/")
    is_pattern = "*" in text and not Path(text).exists()
    start = (text.partition("*")[0] if is_pattern else text).rfind("/") + 1
    if text[:start].endswith("://") and not is_pattern:  # a whole bucket
        start = len(text)
    folder = Folder(text[:start].removesuffix("/") or text[:start] or ".")
    pattern = text[start:]
    with folder.access(pattern, "list") as (files, path):
        files.invalidate_cache()
        found = (files.glob if is_pattern else files.find)(path, detail=True)
        if not found and not files.exists(path):
            raise InputError(f"Cannot read {text}: there is no such file or folder.")
    parts = []
    for full, details in sorted(found.items()):
        name = full.removeprefix(path.removesuffix(pattern)).lstrip("/")
        steps = PurePosixPath(name if is_pattern else name.removeprefix(pattern)).parts
        for step in _REFUSED.keys() & steps:
            raise InputError(f"Cannot read {text}: {_REFUSED[step]}.")
        hidden = any(step.startswith(("_", ".")) and "=" not in step for step in steps)
        if details["type"] != "directory" and details["size"] and not hidden:
            file = Path(full) if folder.is_local else _StoredFile(folder, name)
            parts.append(Part(file, details["size"]))
    if not parts:
        raise InputError(f"{text} has no rows of data.")
    return parts
