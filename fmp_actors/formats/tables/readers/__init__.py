"""From files to batches of columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

from fmp_actors.arrays import Numbers
from fmp_actors.formats.text import File

if TYPE_CHECKING:
    import pyarrow as pa

#: Why rows are passed over, as the summary says it.
ABOVE, BETWEEN, FOOTNOTES = "{} above the data", "{} of comments or blanks", "{} of footnotes"

_AT_ONCE = 16  # a judgement
_T = TypeVar("_T")

#: Some columns of some rows, and the line of each row.
Batches: TypeAlias = Iterator[tuple[list["pa.Array"], Numbers]]


class Reader(NamedTuple):
    """One file, of which only the start has been read. It can be sent to another process."""

    header: list[str]  # empty if there is none
    width: int
    #: Takes the file, some columns, about how many rows to yield at once, and a count of the rows
    #: that it passes over, by the reason.
    read: Callable[[File, list[int], int, Counter[str]], Batches]
    lines: str = "line"  # what they are called
    delimiter: str | None = None
    claimed_bytes: int = 0  # once unpacked, if it says so


def for_each_file(look: Callable[[File], _T], files: Sequence[File]) -> list[_T]:
    """Several at a time, since a store is slow to answer."""
    if isinstance(files[0], Path):
        return list(map(look, files))
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(look, files))
