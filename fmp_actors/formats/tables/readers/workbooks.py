"""The cells of one sheet of an Excel workbook.

The sheet's XML is walked here, since openpyxl's loader makes an object of every empty cell up to
the last that has a style, and warns of what it could not save again.
"""

import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import IO, TypeAlias
from xml.etree.ElementTree import Element, iterparse, parse

from fmp_actors.errors import InputError
from fmp_actors.formats.extras import require_extra
from fmp_actors.formats.tables.cells.numerals import cell_number
from fmp_actors.formats.tables.cells.texts import Verbatim
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers import ABOVE, BETWEEN, FOOTNOTES, Batches, Reader
from fmp_actors.formats.tables.readers.delimited import Line
from fmp_actors.formats.tables.readers.headers import columns_of, count_footnotes, find_layout
from fmp_actors.formats.tables.readers.parts import has_parts
from fmp_actors.formats.text import File, first_bytes, open_seekable, quoted
from fmp_actors.model.names import count_of
from fmp_actors.system.memory import require_memory

_ZIP_MAGIC = b"PK\x03\x04"
_INDEX = "xl/workbook.xml"  # the part that lists the sheets
_COMMENT = re.compile(r"#\s")  # as it was in the text file that the sheet was made from
_DAMAGE = AttributeError, EOFError, LookupError, RuntimeError, SyntaxError, TypeError, ValueError
_BYTES_PER_CELL = 100  # as a string in a dictionary
_BYTES_PER_EMPTY_CELL = 32  # in the few lists that hold it
_BYTES_PER_XML_BYTE = 3  # a cell takes about 30 of those
_SMALLER = "Save the table by itself as CSV"

#: The cells that are not empty, by their row and then their column, both from 1.
_Cells: TypeAlias = dict[int, dict[int, str]]


def is_workbook(path: Path) -> bool:
    """Whether the file is an .xlsx or .xlsm workbook, whatever its name. It needs no openpyxl."""
    if has_parts(path) or not first_bytes(path).startswith(_ZIP_MAGIC):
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


def open_workbook(path: Path, options: TableOptions) -> Reader:
    """For `options.sheet`, or else the only sheet with a table."""
    with _opened(path) as book:
        title = _choose_sheet(path, book, options)
        rows = _rows(path, book.cells(title))
    if len(book.sheets) > 1:
        options.note(f"{path.name} was read from its sheet {quoted(title)}")
    header, width, start, _ = find_layout(rows, options.expected_headings)
    skipped = Counter({FOOTNOTES: (notes := count_footnotes(rows))})
    if body := rows[start : len(rows) - notes]:
        skipped[ABOVE] = body[0].line - 1 - bool(header)
        skipped[BETWEEN] = rows[-1].line + 1 - body[0].line - len(body) - notes
    lines = f"sheet {quoted(title)}, row"
    read = partial(columns_of, body, width, place=f"{path}, {lines}")
    return Reader(header, width, partial(_read, read, skipped), lines)


def _read(
    read: Callable, skipped: Counter, path: File, columns: list[int], _: int, passed: Counter
) -> Batches:
    passed.update(skipped)
    return read(columns)


class _Workbook:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._openpyxl = require_extra("openpyxl", "workbooks", f"Reading the workbook {path}")
        self._path = path
        self._archive = archive
        links = self._tree("xl/_rels/workbook.xml.rels")
        self._index = self._tree(_INDEX)
        self._stale = self._says("calcPr", "fullCalcOnLoad")
        self._part_of = {  # by its id, and by its kind
            key: target[1:] if (target := link.attrib["Target"])[0] == "/" else f"xl/{target}"
            for link in links
            for key in (link.attrib["Id"], link.attrib["Type"].rpartition("/")[2])
        }
        self.sheets = {  # those of cells, and not of charts
            sheet.attrib["name"]: sheet
            for sheet in self._index.iterfind("*/{*}sheet")
            if "chartsheets/" not in self._part_with(sheet)
        }

    def cells(self, title: str) -> _Cells:
        """A cell that is merged down a column counts for each row. Across, it is a title."""
        utils = self._openpyxl.utils.cell
        found: _Cells = {}
        row = 0
        for _, element in iterparse(self._open(self._part_with(self.sheets[title]))):
            if element.tag.endswith("}row"):
                row = int(element.get("r", row + 1))
                column = 0
                for cell in element:
                    place = cell.get("r")
                    column = utils.coordinate_to_tuple(place)[1] if place else column + 1
                    if text := self._text(cell):
                        found.setdefault(row, {})[column] = text
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                left, top, right, bottom = utils.range_boundaries(element.attrib["ref"])
                if left == right and left in found.get(top, ()):
                    rows = range(top, min(bottom, row) + 1)
                    require_memory(_BYTES_PER_CELL * len(rows), f"Reading {self._path}", _SMALLER)
                    for each in rows:
                        found.setdefault(each, {})[left] = found[top][left]
        return found

    def _text(self, cell: Element) -> str:
        """A formula that was never calculated stays, to be reported if its column is used."""
        kind, value, formula = cell.get("t", "n"), cell.findtext("{*}v"), cell.find("{*}f")
        # Programs that cannot calculate save 0 for a result, and ask Excel to do it.
        if (
            formula is not None
            and kind == "n"
            and (not value or (self._stale and not float(value)))
        ):
            return f"={formula.text or '…'}"
        if kind == "inlineStr" or not value:
            return _one_line(_string(cell.find("{*}is")))
        if kind != "n":
            spelled = {"s": self._strings, "b": ("FALSE", "TRUE")}.get(kind)
            return _one_line(value if spelled is None else spelled[int(value)])
        if int(cell.get("s", 0)) in self._date_styles and 0 <= float(value) < 2_950_000:  # 9977
            dates = self._openpyxl.utils.datetime
            epoch = dates.MAC_EPOCH if self._says("workbookPr", "date1904") else dates.WINDOWS_EPOCH
            return str(dates.from_excel(float(value), epoch)).removesuffix(" 00:00:00")
        number = value if value.lstrip("-").isdecimal() else repr(float(value)).removesuffix(".0")
        return Verbatim(number) if "." in number else number

    def _part_with(self, sheet: Element) -> str:
        return self._part_of[{key.rpartition("}")[2]: link for key, link in sheet.items()}["id"]]

    def _says(self, element: str, flag: str) -> bool:
        return any(e.get(flag) in ("1", "true") for e in self._index.iterfind(f"{{*}}{element}"))

    @cached_property
    def _strings(self) -> list[str]:
        return list(map(_string, self._tree(self._part_of.get("sharedStrings"))))

    @cached_property
    def _date_styles(self) -> set[int]:
        numbers = self._openpyxl.styles.numbers
        styles = self._tree(self._part_of.get("styles"))
        codes = {str(key): code for key, code in numbers.BUILTIN_FORMATS.items()}
        codes |= {
            e.attrib["numFmtId"]: e.get("formatCode") for e in styles.iterfind("{*}numFmts/*")
        }
        used = (codes.get(style.get("numFmtId", "0")) for style in styles.iterfind("{*}cellXfs/*"))
        return {style for style, code in enumerate(used) if numbers.is_date_format(code)}

    def _tree(self, part: str | None) -> Element:
        return parse(self._open(part)).getroot() if part else Element("none")

    def _open(self, part: str) -> IO[bytes]:
        size = _BYTES_PER_XML_BYTE * self._archive.getinfo(part).file_size
        require_memory(size, f"Reading {self._path}", _SMALLER)
        return self._archive.open(part)


def _one_line(text: str) -> str:
    return " ".join(text.splitlines()).strip()


def _string(item: Element | None) -> str:
    """Its runs of text, without their phonetic spelling."""
    runs = [] if item is None else [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
    return "".join(run.text or "" for run in runs).replace("x005F_", "")


def _has_sheet(path: Path, name: str) -> bool:
    with _opened(path) as book:
        return any(_is_called(title, name) for title in book.sheets)


@contextmanager
def _opened(path: Path) -> Iterator[_Workbook]:
    with open_seekable(path) as (file, _):
        try:
            yield _Workbook(path, zipfile.ZipFile(file))
        except InputError:
            raise
        except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{path} is a damaged workbook: {error}. Save it again as .xlsx or CSV."
            ) from error


def _choose_sheet(path: Path, book: _Workbook, options: TableOptions) -> str:
    titles = ", ".join(map(quoted, book.sheets))
    if options.sheet is not None:
        wanted = str(options.sheet)
        found = [title for title in book.sheets if _is_called(title, wanted)]
        found += [title for number, title in enumerate(book.sheets, 1) if str(number) == wanted]
        if not found:
            raise InputError(
                f"{path} has no sheet {quoted(wanted)}. Its sheets are {titles}; their numbers "
                "from 1 serve too."
            )
        return found[0]
    shown = [title for title, e in book.sheets.items() if e.get("state", "visible") == "visible"]
    found = shown if len(shown) == 1 else [t for t in shown if _holds_a_table(book.cells(t))]
    if not found:
        raise InputError(f"None of the sheets of {path} holds a table: {titles}.")
    if len(found) > 1:
        advice = options.advice("sheet", "Choose one with {}", "Save the right one by itself")
        titles = ", ".join(map(quoted, found))
        raise InputError(f"{path} has a table on each of the sheets {titles}. {advice}.")
    return found[0]


def _holds_a_table(cells: _Cells) -> bool:
    """A sheet of notes has one column, and no numbers in it."""
    return any(
        len(row) > 1 or cell_number(cell) is not None or cell[0] == "="
        for row in cells.values()
        for cell in row.values()
    )


def _rows(path: Path, cells: _Cells) -> list[Line]:
    """From the first column that the table uses. A title or a footnote may stand in the margin."""
    rows = {n: r for n, r in cells.items() if len(r) > 1 or not _COMMENT.match(r.get(1, ""))}
    wide = [row for row in rows.values() if len(row) > 1] or list(rows.values())
    margin = min(map(min, wide), default=0)
    width = max(map(max, rows.values()), default=0) + 1 - margin
    what = f"The {len(rows):,} rows by {width:,} of {path}"
    require_memory(_BYTES_PER_EMPTY_CELL * width * len(rows), what, _SMALLER)
    starts = ((line, row, min(margin, *row)) for line, row in sorted(rows.items()))
    return [Line(line, [row.get(at + c, "") for c in range(width)]) for line, row, at in starts]


def _is_called(title: str, name: str) -> bool:
    return title.strip().casefold() == name.strip().casefold()
