"""Tables as people save them: as text, in a workbook or as Parquet, perhaps with a title."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.foreign import refuse_foreign
from fmp_actors.formats.rasters.esri_ascii import is_esri_ascii
from fmp_actors.formats.rasters.geotiff import is_tiff
from fmp_actors.formats.tables.cells.numerals import (
    MARKS,
    StoredNumber,
    cell_number,
    is_ambiguous,
    proven_mark,
    read_number,
)
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers.delimited import (
    SAMPLE,
    Line,
    SplitLines,
    plain_numbers,
    read_cells,
)
from fmp_actors.formats.tables.readers.headers import count_footnotes, find_header, is_numeric
from fmp_actors.formats.tables.readers.parquet import is_parquet, read_parquet
from fmp_actors.formats.tables.readers.workbooks import is_workbook, read_sheet
from fmp_actors.formats.text import File, quoted

_HUNDREDS = re.compile(r"[+−-]?[1-9]\d\d?\d?")


@dataclass(frozen=True)
class Table:
    """Cells as text, with what is needed to read them as numbers and to point at one."""

    path: File
    header: list[str]  # empty if there is none
    rows: Sequence[list[str]]  # all equally wide
    lines: Sequence[int]
    options: TableOptions
    delimiter: str | None = None
    place: str = "line"  # what `lines` counts

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def column(self, index: int) -> list[str]:
        return list(self._columns[index])

    def heading(self, index: int) -> str:
        return folded_heading(self.header[index]) if self.header else ""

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

    def is_numeric(self, index: int) -> bool:
        """Mostly so; `numbers` then names any cell that is not."""
        return is_numeric(row[index] for row in reversed(self.rows))

    def numbers(self, index: int) -> Floats:
        """NaN where a cell is empty, or says that it is."""
        cells = self.column(index)
        mark = self._decimal_mark(cells)
        values = [read_number(cell, mark) for cell in cells]
        if None in values:
            row = values.index(None)
            raise self.fault(row, self._why_no_number(row, index, mark))
        grouping = MARKS.replace(mark, "")
        grouped = (row for row, cell in enumerate(cells) if grouping in cell and is_ambiguous(cell))
        if (first := next(grouped, None)) is not None:
            self.options.note(
                f"{self.path.name}: '{grouping}' parts thousands in the column {self.name(index)}, "
                f"so {cells[first]} is {values[first]:.0f}"
            )
        return np.array(values)

    def mark_in(self, index: int) -> str | None:
        """The decimal mark with which `numbers` reads that column, unless no cell has a mark."""
        cells = self.column(index)
        return self._decimal_mark(cells) if _marked_rows(cells) else None

    def finite_numbers(self, index: int) -> Floats:
        values = self.numbers(index)
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise self.fault(
                row,
                f"the value {quoted(self.rows[row][index])} is missing or not finite, in the "
                f"column {self.name(index)}.",
            )
        return values

    def where(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.where(row)}: {problem}")

    def _decimal_mark(self, cells: list[str]) -> str:
        """A mark is taken to part thousands only if the column itself proves that it does."""
        marked = _marked_rows(cells)
        # One mark is given for all the tables of a run, so it yields where no number is in doubt.
        if self.options.decimal_mark and any(is_ambiguous(cells[row]) for row in marked):
            return self.options.decimal_mark
        if proven := next(filter(None, (proven_mark(cells[row]) for row in marked)), None):
            doubtful = self._contradictions(cells, marked, proven)
        else:
            doubtful = [row for row in marked if is_ambiguous(cells[row])]
            used = {mark for mark in MARKS for row in doubtful if mark in cells[row]}
            proven = min(used, default=".")
            if len(used) == 1 and self._parts_decimals(proven, cells):
                return proven
        if doubtful:
            advice = self.options.advice(
                "decimal",
                "Give the decimal mark, '.' or ',', in {}.",
                "Save the numbers with decimal points, and without grouping.",
            )
            cell = quoted(cells[doubtful[0]])
            raise self.fault(
                doubtful[0], f"the mark in {cell} could part decimals or thousands. {advice}"
            )
        return proven

    @staticmethod
    def _contradictions(cells: list[str], marked: list[int], mark: str) -> list[int]:
        """The rows like 1,234 beside 2.5. Someone may have typed those with the other mark."""
        other = MARKS.replace(mark, "")
        grouped = [row for row in marked if other in cells[row]]
        if any(proven_mark(cells[row]) == mark for row in grouped):
            return []
        return [row for row in grouped if is_ambiguous(cells[row])]

    def _parts_decimals(self, mark: str, cells: list[str]) -> bool:
        """For a column whose every mark has three digits after it, by the rest of the table."""
        if self._proven_marks:
            return self._proven_marks == {mark}
        # Whoever writes 2.500 for two and a half writes 980.000, not 980.
        padded = any(cell.endswith("0") and is_ambiguous(cell) for cell in cells)
        if padded and any(map(_HUNDREDS.fullmatch, cells)):
            return False
        return mark == ("," if self.delimiter == ";" else ".")

    @cached_property
    def _columns(self) -> list[list[str]]:
        return [[row[index] for row in self.rows] for index in range(self.width)]

    @cached_property
    def _proven_marks(self) -> set[str]:
        cells = (cell for row in self.rows[-SAMPLE:] for cell in row)
        return set(filter(None, map(proven_mark, cells)))

    def _why_no_number(self, row: int, index: int, mark: str) -> str:
        cell = self.rows[row][index]
        problem = f"{quoted(cell)} is not a number"
        if cell_number(cell) is not None:
            return f"{problem} with the decimal mark '{mark}' of its column. Use just one mark."
        problem += f", in the column {self.name(index)}."
        if cell.startswith("="):
            return f"{problem} To give a formula its result, open the workbook and save it."
        if row == 0 and self.header and not any(map(str.isdigit, "".join(self.rows[0]))):
            return f"{problem} Write a plain number there, or delete the row if it gives units."
        return f"{problem} Write it as a plain number, or leave the cell empty if there is none."


def folded_heading(heading: str) -> str:
    """In the form in which headings are compared."""
    return " ".join(heading.casefold().split())


def _marked_rows(cells: list[str]) -> list[int]:
    return [
        row
        for row, cell in enumerate(cells)
        if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber)
    ]


def is_binary_table(path: Path) -> bool:
    return is_workbook(path) or is_parquet(path)


def read_plain(path: Path, kind: type, options: TableOptions) -> np.ndarray | None:
    """A shortcut past `read_table`, if the file is long and has nothing but numbers."""
    return None if is_binary_table(path) else plain_numbers(path, kind, options)


def read_table(path: Path, options: TableOptions, columns: bool = False) -> Table:
    """The table in a text file, a workbook or a Parquet file, with at least one row.

    `columns` tells that there must be several. Raises InputError for any other file.
    """
    if is_workbook(path):
        cells, sheet = read_sheet(path, options)
        return table_of(path, cells, options, f"sheet {quoted(sheet)}, row")
    if is_parquet(path):
        header, rows = read_parquet(path)
        if not rows:
            raise InputError(f"{path} has no rows of data.")
        return Table(path, header, rows, list(range(1, len(rows) + 1)), options, place="row")
    if is_tiff(path) or is_esri_ascii(path):
        raise InputError(f"{path} is a raster, not a table. Give it to `fmp smooth` by itself.")
    refuse_foreign(path)
    return table_of(path, read_cells(path, options, columns), options, "line")


def table_of(path: File, cells: SplitLines, options: TableOptions, place: str) -> Table:
    cells = without_footnotes(path, cells, options, place)
    width = _width([row.cells for row in cells.rows[-SAMPLE:]], cells.rows)
    header, start = find_header(cells, width, {name.casefold() for name in options.named_columns})
    if start >= len(cells.rows):
        raise InputError(f"{path} has no rows of data.")
    table = Table(path, header[:width], [], [], options, cells.delimiter, place)
    return with_rows(table, cells.rows[start:], width)


def without_footnotes(
    path: File, cells: SplitLines, options: TableOptions, place: str
) -> SplitLines:
    if footnotes := count_footnotes(cells.rows):
        options.note(f"{path.name} has only notes from {place} {cells.rows[-footnotes].line} on")
        cells = cells._replace(rows=cells.rows[:-footnotes])
    return cells


def with_rows(table: Table, body: list[Line], width: int) -> Table:
    """That table with these rows, which must all be so wide."""
    table = replace(table, rows=[row[:width] for _, row in body], lines=[line for line, _ in body])
    for index, (_, row) in enumerate(body):
        if len(row) < width or any(row[width:]):
            raise table.fault(index, f"there are {len(row)} cells, and {width} on other lines.")
    return table


def _width(sample: list[list[str]], rows: list[Line]) -> int:
    """The usual number of cells, less columns at the end that are empty throughout."""
    widths = [len(cells) for cells in reversed(sample)]
    width = max(widths, key=widths.count, default=1)
    while width > 1 and not any(any(cells[width - 1 : width]) for _, cells in rows):
        width -= 1
    return width
