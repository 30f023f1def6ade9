"""From files to batches of columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from fmp_actors.arrays import Numbers

if TYPE_CHECKING:
    import pyarrow as pa

#: Why rows are passed over, as the summary says it.
ABOVE, BETWEEN, FOOTNOTES = "{} above the data", "{} of comments or blanks", "{} of footnotes"

#: Some columns of some rows, and the line of each row.
Batches: TypeAlias = Iterator[tuple[list["pa.Array"], Numbers]]


class Reader(NamedTuple):
    """One file, of which only the start has been read. It can be sent to another process."""

    header: list[str]  # empty if there is none
    width: int
    #: Takes the columns, about how many rows to yield at once, and a count of the rows that it
    #: passes over, by the reason.
    read: Callable[[list[int], int, Counter[str]], Batches]
    lines: str = "line"  # what they are called
    delimiter: str | None = None
    claimed_bytes: int = 0  # once unpacked, if it says so
