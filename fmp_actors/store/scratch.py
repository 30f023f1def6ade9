"""Files that the tasks of one run hand to each other."""

import re
import secrets
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fmp_actors.store.folder import Folder, tidying


class Stretch(NamedTuple):
    """Some bytes of a file."""

    name: str
    start: int
    stop: int


class Scratch(Folder):
    """Each file is written once, under a new name, so a task that runs twice does no harm."""

    def add(self, chunks: Iterable[bytes]) -> tuple[str, list[int]]:
        """The new file's name, and where each chunk starts in it, and the last ends."""
        name = secrets.token_hex(8)
        starts = [0]
        with self.access(name, "write") as (files, path), files.open(path, "wb") as file:
            for chunk in chunks:
                file.write(memoryview(chunk))
                starts.append(starts[-1] + len(chunk))
        return name, starts

    def remove(self, names: Iterable[str]) -> None:
        """From an object store, all at once."""
        with tidying(), self.access("", "remove") as (files, root):
            if not files.async_impl:
                super().remove(names)
            elif paths := [f"{root}/{name}" for name in names]:
                files.rm(paths)

    def remove_all(self) -> None:
        """The files that `add` names, and the folder if it holds no other."""
        with tidying():
            self.remove([name for name in self.sizes() if re.fullmatch("[0-9a-f]{16}", name)])
            self.remove_if_empty()

    def read_stretches(self, stretches: Sequence[Stretch]) -> list[bytes]:
        """From an object store, all at once."""
        if not stretches:
            return []
        names, starts, stops = map(list, zip(*stretches, strict=True))
        with self.access("", "read") as (files, root):
            paths = [f"{root}/{name}" for name in names]
            chunks = files.cat_ranges(paths, starts, stops)
            for failure in (chunk for chunk in chunks if isinstance(chunk, Exception)):
                raise failure
        return chunks
