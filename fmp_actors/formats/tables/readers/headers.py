"""Where a table's title ends, which row names its columns, and where the data begin and end.

A row is passed over only when it cannot be data, so a typing error in the first row is reported.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.cells.numerals import SAMPLE, count_numbers, is_numeric, kind_of_cell
from fmp_actors.formats.tables.cells.texts import as_column
from fmp_actors.formats.tables.readers import Batches
from fmp_actors.formats.tables.readers.delimited import Line

#: Lines. A judgement: about a printed page's worth.
LONGEST_TITLE = 50
_UNIT = re.compile(
    r"|-+|[(\[].*[)\]]|[^\d#]*[%‰°/].*|(deg|degrees?)[ _]?\w*|units?:?|UTC|[kcmµ]?[mgls][23²³]?"
    r"|[hk]?Pa|[CFK]|ft|pp[mb]|(kilo|centi|milli)?met(er|re)s?|percent|celsius|kelvin"
)
_YEAR = re.compile(r"(18|19|20|21)\d\d")
_FOOTNOTE = re.compile(r"[*†].*|\w+:.*|\S+( \S+){3,}")


class RowLayout(NamedTuple):
    header: list[str]  # empty if there is none
    width: int
    start: int  # the first row of data
    numeric: list[int]  # the columns that are mostly numbers


def find_layout(
    rows: list[Line],
    expected: set[str],
    delimiter: str | None = "\t",
    comment: Sequence[list[str]] = (),
    is_quoted: bool = False,
) -> RowLayout:
    """From a table's first and last rows, and any headings that are `expected`.

    The last `comment` above them, in each way that it can be split, may name the columns.
    """
    rows = rows[: len(rows) - count_footnotes(rows)]
    width = _width(rows)
    full = [cells for _, cells in rows[-SAMPLE:] if fits(cells, width)]
    numeric = [c for c in range(width) if is_numeric(cells[c] for cells in full)]
    title = _end_of_title(rows, width, numeric, expected)
    below = [cells for _, cells in rows[title:]]
    header, start = _header(below, width, numeric, expected, delimiter, is_quoted)
    if header and start < len(below) - 1 and _gives_units(below[start], width, numeric):
        start += 1
    for cells in comment:
        if not header and (_is_known(cells, width, expected) or _heads_rows(cells, width, numeric)):
            header = cells
    return RowLayout(list(map(str, header[:width])), width, title + start, numeric)


def columns_of(rows: list[Line], width: int, columns: list[int], place: str) -> Batches:
    """Those rows as one batch. `place` comes before a line's number in a message."""
    for line, cells in rows:
        if not fits(cells, width):
            problem = f"there are {len(cells)} cells, and {width} on other lines."
            raise InputError(f"{place} {line}: {problem}")
    if rows:
        arrays = [as_column(cells[column] for _, cells in rows) for column in columns]
        yield arrays, np.array([line for line, _ in rows])


def count_footnotes(rows: list[Line]) -> int:
    """The last rows, if a blank row sets them off and each is a sentence in the first cell."""
    found = 0
    for count, (row, above) in enumerate(itertools.pairwise(reversed(rows)), 1):
        if any(row.cells[1:]) or not _FOOTNOTE.fullmatch(row.cells[0]):
            break
        if row.line > above.line + 1:
            found = count
    return found if found and any(rows[-found - 1].cells[1:]) else 0


def _width(rows: list[Line]) -> int:
    """The usual number of cells, less columns at the end that are empty throughout."""
    widths = [len(cells) for _, cells in reversed(rows[-SAMPLE:])]
    width = max(widths, key=widths.count, default=1)
    while width > 1 and not any(any(cells[width - 1 : width]) for _, cells in rows):
        width -= 1
    return width


def _gives_units(cells: list[str], width: int, numeric: list[int]) -> bool:
    """Words above the numbers, which look like units or have no name beside them."""
    kinds = [kind_of_cell(cell) for cell in cells]
    if not fits(cells, width) or "number" in kinds or all(kinds[c] is None for c in numeric):
        return False
    names = [cells[c] for c in range(width) if c not in numeric]
    return ("" in names and not any(names[:1])) or all(map(_UNIT.fullmatch, cells))


def _header(
    rows: list[list[str]],
    width: int,
    numeric: list[int],
    expected: set[str],
    delimiter: str | None,
    is_quoted: bool,
) -> tuple[list[str], int]:
    def could_be_data(cells: list[str]) -> bool:
        if not fits(cells, width):
            return 2 * sum(kind_of_cell(cell) == "number" for cell in cells) >= len(cells)
        if numeric:
            return any(kind_of_cell(cells[c]) == "number" for c in numeric)
        return all(cells[:width])

    # Below a header, the numbers may be missing for longer than any title is.
    headed = int(bool(rows) and fits(rows[0], width) and _names(rows[0], numeric))
    start = next((r for r, row in enumerate(rows[:LONGEST_TITLE]) if could_be_data(row)), headed)
    lead = range(min(start + 1, len(rows)))
    if width == 1:  # a word above the first number would otherwise pass for the header
        firsts = {rows[r][0].casefold() for r in lead}
        expected = expected | set(filter(headings.VALUE.fullmatch, firsts))
    if known := [r for r in lead if _is_known(rows[r], width, expected)]:
        # Where words may be parted by spaces, a title can look like a header too.
        row = known[-1] if known[-1] < start or len(known) == 1 else known[-2]
        return rows[row], row + 1
    if worded := [r for r in range(start) if fits(rows[r], width) and _names(rows[r], numeric)]:
        # A row of group names, above the header, has gaps where its cells were merged.
        whole = [r for r in worded if all(rows[r][1:width])] or worded
        row = worded[-1] if width == 1 or delimiter in (None, " ") else whole[0]
        return rows[row], row + 1
    if start and len(rows[start - 1]) == width - 1 and is_quoted and _numbered(rows[start:]):
        return ["", *rows[start - 1]], start  # R gives its row names no heading
    if rows and width > 1 and not rows[start][0] and all(cells[0] for cells in rows[start + 1 :]):
        return rows[start], start + 1  # pandas numbers its columns, and leaves the corner empty
    if rows and (
        _heads_nothing(rows, width)
        or _heads_years(rows[start][:width])
        or _heads_edges(rows[start:], width)
        or _heads_spoilt_numbers(rows[start : start + SAMPLE], width)
    ):
        return rows[start], start + 1
    return [], start


def _end_of_title(rows: list[Line], width: int, numeric: list[int], expected: set[str]) -> int:
    """Past details such as `Year,2020`, which look like data until a sure header follows a gap."""
    for r, (line, cells) in enumerate(rows[: min(LONGEST_TITLE, len(rows) - 1)]):
        after_gap = r > 0 and line > rows[r - 1].line + 1
        labelled = r > 0 and rows[r - 1].cells[0].endswith(":") and not cells[0].endswith(":")
        worded = fits(cells, width) and all(kind_of_cell(cell) == "word" for cell in cells[:width])
        sure = _is_known(cells, width, expected) or _heads_rows(cells, width, numeric)
        titled = any(all(kind_of_cell(cell) != "number" for cell in row.cells) for row in rows[:r])
        if worded and ((after_gap and sure and titled) or (labelled and numeric)):
            return r
        ends = sum(bool(headings.END.fullmatch(cell.casefold())) for cell in cells)
        if sure and ends != 1:  # `Source,Met Office` is one of the details
            break
    return 0


def _is_known(cells: list[str], width: int, expected: set[str]) -> bool:
    words = {cell.casefold() for cell in cells if kind_of_cell(cell) == "word"}
    is_known = bool(words & expected) or _has_heading(cells, headings.NODE, headings.END)
    return is_known and fits(cells, width)


def _heads_rows(cells: list[str], width: int, numeric: list[int]) -> bool:
    """A heading such as `name` could be a node, but not with words where others have numbers."""
    fitting = fits(cells, width) and _has_heading(cells, headings.NAME)
    return fitting and bool(numeric) and all(kind_of_cell(cells[c]) != "number" for c in numeric)


def _heads_nothing(rows: list[list[str]], width: int) -> bool:
    """A header alone, as a failed export leaves it."""
    words = [cell for cell in rows[0][:width] if kind_of_cell(cell) == "word"]
    known = _has_heading(words, headings.NAME, headings.VALUE)
    return len(rows) == 1 and len(words) == width and (known or width == 1)


def _heads_years(cells: list[str]) -> bool:
    """As `district,2019,2020` does."""
    words = [cell.casefold() for cell in cells if not _YEAR.fullmatch(cell)]
    return 0 < len(words) < len(cells) and all(map(headings.NAME.fullmatch, words))


def _heads_edges(rows: list[list[str]], width: int) -> bool:
    """As `district,neighbour` does, unless those are nodes that other rows name too."""
    first = rows[0][:width]
    pairs = ("|".join(pair) for pair in itertools.permutations(first, 2))
    is_worded = all(kind_of_cell(cell) == "word" for cell in first)
    return is_worded and _has_heading(pairs, headings.PAIR_OF_ENDS) and _stands_apart(rows)


def _stands_apart(rows: list[list[str]]) -> bool:
    """Whether no word of the first row comes up again, as the name of a node would."""
    words = set(rows[0]) - {""}
    return len(rows) > 1 and words.isdisjoint(itertools.chain.from_iterable(rows[1:]))


def _heads_spoilt_numbers(rows: list[list[str]], width: int) -> bool:
    """As `district,rate` does above `north,6.1%`, so that the message can name the right cell."""
    if not (_has_heading(rows[0], headings.NAME) and _stands_apart(rows)):
        return False
    full = [cells for cells in rows[1:] if fits(cells, width)]
    columns = ([cells[c] for cells in full if kind_of_cell(cells[c])] for c in range(width))
    has_numbers = any(0 < len(below) <= 2 * count_numbers(below) for below in columns)
    return has_numbers and not count_numbers(rows[0])


def _has_heading(cells: Iterable[str], *patterns: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(cell.casefold()) for cell in cells for pattern in patterns)


def fits(cells: list[str], width: int) -> bool:
    return len(cells) >= width and not any(cells[width:])


def _names(cells: list[str], numeric: list[int]) -> bool:
    """Not a title that a spreadsheet has padded with empty cells."""
    is_padded = len(cells) > 1 and not any(cells[1:])
    return not is_padded and any(kind_of_cell(cells[c]) == "word" for c in numeric)


def _numbered(rows: list[list[str]]) -> bool:
    return all(cells[0] == str(number) for number, cells in enumerate(rows[:SAMPLE], 1))
