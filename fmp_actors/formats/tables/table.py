"""Some rows of a table, or all of them, by column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from fmp_actors.arrays import Flags, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.tables.arrow import pa, pc, releasing, rows_of
from fmp_actors.formats.tables.cells.numerals import SAMPLE, is_numeric
from fmp_actors.formats.tables.cells.texts import are_missing, as_texts, concatenated
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.text import quoted

#: A row's origin is its line, with the number of its part in the bits above these.
LINE_BITS = 40


@dataclass(frozen=True)
class Table:
    path: str  # of the whole table, as the user gave it
    header: list[str]  # empty if there is none
    width: int
    cells: dict[int, pa.Array]  # of the columns that were read, in the file's own types
    origins: Numbers
    places: Mapping[int, tuple[str, str]]  # each part's file, and what its lines are called
    options: TableOptions
    delimiter: str | None = None
    is_typed: bool = False  # digits that it holds as text were meant as text
    decimal_marks: frozenset[str] = frozenset()  # that other rows of the table prove
    from_folders: frozenset[int] = frozenset()  # columns that names such as `day=1` give
    lacking: Mapping[int, str] = field(default_factory=dict)  # for a column, a part without it

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def in_parts(self) -> bool:
        return [file for file, _ in self.places.values()] != [self.path]

    def texts(self, index: int) -> pa.Array:
        return as_texts(self.cells[index])

    def column(self, index: int) -> list[str]:
        return self.texts(index).to_pylist()

    def cell(self, row: int, index: int) -> str:
        return as_texts(self.cells[index][row : row + 1])[0].as_py()

    def row(self, row: int) -> list[str]:
        return [self.cell(row, index) for index in range(self.width)]

    def are_filled(self, index: int) -> Flags:
        return ~are_missing(self.cells[index])

    def is_numeric(self, index: int) -> bool:
        """Mostly so, going by the last cells, which are no title."""
        last = rows_of(self.cells[index], self.are_filled(index))[-SAMPLE:]
        return is_numeric(as_texts(last).to_pylist())

    def count_distinct(self, index: int) -> int:
        return len(pc.unique(self.texts(index)))

    def heading(self, index: int) -> str:
        return folded_heading(self.header[index]) if self.header else ""

    def is_headed(self, index: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.fullmatch(self.heading(index)))

    def name(self, index: int) -> str:
        """For messages."""
        return quoted(self.header[index]) if self.heading(index) else str(index + 1)

    def names(self, indices: Iterable[int]) -> str:
        return ", ".join(map(self.name, indices))

    def find(self, wanted: str) -> int:
        """By its heading in any letter case, or by its number from 1."""
        wanted = wanted.strip()
        columns = range(self.width)
        found = [c for c in columns if self.header[c : c + 1] == [wanted]]
        found = found or [c for c in columns if self.heading(c) == wanted.casefold()]
        found = found or [c for c in columns if str(c + 1) == wanted]
        if len(found) != 1:
            raise InputError(
                f"{self.path} has {'more than one' if found else 'no'} column {quoted(wanted)}. "
                f"Its columns are {self.names(columns)}; their numbers from 1 serve too."
            )
        return found[0]

    def where(self, origin: int, with_file: bool = False) -> str:
        part, line = divmod(int(origin), 2**LINE_BITS)
        file, lines = self.places[part]
        return f"{file}, {lines} {line}" if with_file or self.in_parts else f"{lines} {line}"

    def fault(self, row: int, problem: str) -> InputError:
        return self.fault_at(self.origins[row], problem)

    def fault_at(self, origin: int, problem: str) -> InputError:
        return InputError(f"{self.where(origin, with_file=True)}: {problem}")

    def note(self, line: str) -> None:
        self.options.note(f"{PurePath(self.path).name}: {line}")

    def take(self, rows: Numbers) -> Table:
        cells = {index: rows_of(column, rows) for index, column in self.cells.items()}
        return replace(self, cells=cells, origins=self.origins[rows])

    def with_rows_of(self, batches: Sequence[Table]) -> Table:
        """It takes their cells from them, so that only one column is ever held twice."""
        sizes = {column: cells.nbytes for column, cells in batches[0].cells.items()}
        joined = releasing(lambda c: concatenated([batch.cells.pop(c) for batch in batches]))
        # The largest goes first, since small ones lie between its pieces and free few pages.
        cells = {column: joined(column) for column in sorted(sizes, key=lambda c: -sizes[c])}
        cells = {column: cells[column] for column in sizes}
        return replace(self, cells=cells, origins=np.concatenate([b.origins for b in batches]))


def folded_heading(heading: str) -> str:
    """In the form in which headings are compared."""
    return " ".join(heading.casefold().split())
