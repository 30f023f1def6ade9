"""The cells of one sheet of an Excel workbook."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from fmp_actors.errors import InputError
from fmp_actors.formats.extras import require_extra
from fmp_actors.formats.tables.cells.numerals import as_cell, cell_number
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers.delimited import Line, SplitLines
from fmp_actors.formats.text import first_bytes, open_seekable, quoted
from fmp_actors.model.names import count_of

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_ZIP_MAGIC = b"PK\x03\x04"
_INDEX = "xl/workbook.xml"  # the part that lists the sheets
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_COMMENT = re.compile(r"#\s")  # as it was in the text file that the sheet was made from


def is_workbook(path: Path) -> bool:
    """Whether the file is an .xlsx or .xlsm workbook, whatever its name. It needs no openpyxl."""
    if not first_bytes(path).startswith(_ZIP_MAGIC):
        return False
    with open_seekable(path) as (file, _):
        try:
            return _INDEX in zipfile.ZipFile(file).namelist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            return ".xlsx" in path.name.lower()


def sheet_of_each(paths: Sequence[Path | None], sheets: Sequence[str]) -> list[str | None]:
    """Shares out the sheets that the user names among the files of one run.

    Several go to the workbooks in turn. A single one goes to each workbook that has it. Raises
    InputError if that leaves one over.
    """
    chosen: list[str | None] = [None] * len(paths)
    if not sheets:
        return chosen
    books = {i: path for i, path in enumerate(paths) if path and is_workbook(path)}
    if len(sheets) == 1 and books:
        having = [i for i, path in books.items() if len(books) > 1 and _has_sheet(path, sheets[0])]
        books = {i: books[i] for i in having or books}
        sheets = [sheets[0]] * len(books)
    if len(sheets) != len(books):
        raise InputError(
            f"{count_of(len(sheets), 'sheet')} cannot be shared among the "
            f"{count_of(len(books), 'workbook')} given. Name one sheet for each workbook, in turn."
        )
    for i, sheet in zip(books, sheets, strict=True):
        chosen[i] = sheet
    return chosen


def read_sheet(path: Path, options: TableOptions) -> tuple[SplitLines, str]:
    """The cells of `options.sheet`, or else of the only sheet with a table, and the sheet's name.

    Raises InputError if there is no such sheet, or several, or if the file is damaged.
    """
    with _opened(path) as book:
        sheet = _choose_sheet(path, book, options)
        _put_results_for_formulas(path, sheet)
        rows = _rows(sheet)
        if len(book.sheetnames) > 1:
            options.note(f"{path.name} was read from its sheet {quoted(sheet.title)}")
        return SplitLines(rows, comment=[], delimiter="\t", quoted=False), sheet.title


def _has_sheet(path: Path, name: str) -> bool:
    with _opened(path, read_only=True) as book:
        return any(_is_called(title, name) for title in book.sheetnames)


@contextmanager
def _opened(path: Path, read_only: bool = False, results: bool = False) -> Iterator["Workbook"]:
    openpyxl = require_extra("openpyxl", "workbooks", f"Reading the workbook {path}")
    # openpyxl warns of styles and extensions that it would lose in saving, which we never do.
    with open_seekable(path) as (file, _), warnings.catch_warnings(action="ignore"):
        try:
            book = openpyxl.load_workbook(file, read_only, data_only=results, keep_links=False)
        except (
            AttributeError,
            EOFError,
            LookupError,
            RuntimeError,
            SyntaxError,
            TypeError,
            ValueError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(
                f"{path} is a damaged workbook: {error}. Save it again as .xlsx or CSV."
            ) from error
        yield book


def _choose_sheet(path: Path, book: "Workbook", options: TableOptions) -> "Worksheet":
    sheets = book.worksheets
    if options.sheet is not None:
        wanted = str(options.sheet)
        found = [sheet for sheet in sheets if _is_called(sheet.title, wanted)]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not found:
            raise InputError(
                f"{path} has no sheet {quoted(wanted)}. Its sheets are {_titles(sheets)}; their "
                "numbers from 1 serve too."
            )
        return found[0]
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    found = shown if len(shown) == 1 else [sheet for sheet in shown if _holds_a_table(sheet)]
    if not found:
        raise InputError(f"None of the sheets of {path} holds a table: {_titles(sheets)}.")
    if len(found) > 1:
        advice = options.advice("sheet", "Choose one with {}", "Save the right one by itself")
        raise InputError(f"{path} has a table on each of the sheets {_titles(found)}. {advice}.")
    return found[0]


def _holds_a_table(sheet: "Worksheet") -> bool:
    """A sheet of notes has one column, and no numbers in it."""
    for values in sheet.iter_rows(values_only=True):
        cells = [cell for cell in map(as_cell, values) if cell]
        if len(cells) > 1 or (cells and (cell_number(cells[0]) is not None or cells[0][0] == "=")):
            return True
    return False


def _put_results_for_formulas(path: Path, sheet: "Worksheet") -> None:
    """A formula that was never calculated stays, to be reported if its column is used."""
    formulas = [cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    if not formulas:
        return
    with _opened(path, results=True) as book:
        results = [book[sheet.title][cell.coordinate] for cell in formulas]
    # Programs that cannot calculate save 0 for every result, and ask Excel to do it.
    placeholders = all(result.value == 0 for result in results) and _awaits_calculation(path)
    for cell, result in zip(formulas, results, strict=True):
        if placeholders or (result.value is None and result.data_type == "n"):
            cell.value = str(getattr(cell.value, "text", cell.value))
        else:
            cell.value = result.value


def _awaits_calculation(path: Path) -> bool:
    with open_seekable(path) as (file, _):
        return bool(_AWAITS_CALCULATION.search(zipfile.ZipFile(file).read(_INDEX)))


def _rows(sheet: "Worksheet") -> list[Line]:
    """Without blank rows, and from the first column that the table uses."""
    grid = [list(map(as_cell, values)) for values in sheet.iter_rows(values_only=True)]
    for merged in sheet.merged_cells.ranges:
        if merged.min_col == merged.max_col:  # one value for several rows. Across, it is a title
            column = merged.min_col - 1
            for cells in grid[merged.min_row : merged.max_row]:
                cells[column] = grid[merged.min_row - 1][column]
    rows = [Line(line, cells) for line, cells in enumerate(grid, 1) if any(cells)]
    rows = [row for row in rows if any(row.cells[1:]) or not _COMMENT.match(row.cells[0])]
    wide = [row for row in rows if sum(map(bool, row.cells)) > 1] or rows
    margin = min((_first_filled(row.cells) for row in wide), default=0)
    # A title or a footnote may stand in the margin.
    return [Line(line, _from_column(cells, margin)) for line, cells in rows]


def _from_column(cells: list[str], margin: int) -> list[str]:
    start = min(margin, _first_filled(cells))
    return cells[start : start + len(cells) - margin]


def _first_filled(cells: list[str]) -> int:
    return next(column for column, cell in enumerate(cells) if cell)


def _is_called(title: str, name: str) -> bool:
    return title.strip().casefold() == name.strip().casefold()


def _titles(sheets: list["Worksheet"]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets)
