"""What a column could be, going by its cells and its heading, and how a doubt is put."""

import itertools
from collections.abc import Sequence

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.arrow import are_empty, matching, pa, pc, rows_of
from fmp_actors.formats.tables.cells.node_names import NodeNames, are_whole
from fmp_actors.formats.tables.cells.numerals import SAMPLE, cell_number, count_numbers
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted

_PART_OF_HEADING = " _.-"
_DATE_OR_TIME = r"\d{1,4}([-/.]\d\d?){1,2}(\d\d)?([ T].*)?|\d\d?:\d\d.*"


def holds_numbers(table: Table, column: int) -> bool:
    """Clean or not: a quarter of its different cells are numbers, or were meant as such."""
    if table.is_numeric(column):
        return True
    cells = _different(table, column)[:SAMPLE].to_pylist()
    return 0 < len(cells) <= 4 * count_numbers(cells)


def holds_whole_numbers(table: Table, column: int) -> bool:
    cells = _different(table, column)[:SAMPLE]
    return 2 * int(are_whole(cells).sum()) > len(cells)


def holds_names(table: Table, column: int) -> bool:
    """Words, and different ones in most rows, which classes, remarks and dates are not."""
    if holds_numbers(table, column):
        return False
    return 2 * int((~matching(_different(table, column), _DATE_OR_TIME)).sum()) > len(table)


def is_empty(table: Table, column: int) -> bool:
    return bool(are_empty(table.texts(column)).all())


def is_row_numbers(table: Table, column: int) -> bool:
    """R and pandas write their row names in a first column that has no heading."""
    return column == 0 and table.header[:1] == [""]


def repeats(table: Table, column: int) -> bool:
    """In more than a tenth of its rows, as counts and classes do."""
    return 10 * table.count_distinct(column) < 9 * len(table)


def count_known(table: Table, column: int, names: NodeNames) -> int:
    """How many of its cells name a node. None do, unless half of the cells or of the nodes do."""
    if table.is_numeric(column) and not holds_whole_numbers(table, column):
        return 0
    shifts = {0, table.options.shift or 0}
    cells = table.cells[column] if table.cells[column].type == "int64" else table.texts(column)
    known = max(int((names.find(cells, shift) >= 0).sum()) for shift in shifts)
    return known if 2 * known >= min(len(table), len(names.labels)) else 0


def could_be_values(roles: ColumnRoles) -> list[int]:
    """Columns of numbers, clean or not, whose headings do not say that they are something else."""
    table = roles.table
    degrees = [roles.headed(pattern) for pattern in headings.GLOBE]
    spoken_for = roles.headed(headings.NOISE[-1]) + roles.headed(headings.NAME)
    spoken_for += table.from_folders
    spoken_for += itertools.chain(*degrees) if all(degrees) else ()
    return [
        c
        for c in roles.free
        if c not in spoken_for and not names_rows(table, c)
        if holds_numbers(table, c) and not is_noise_of(table, c, range(table.width))
    ]


def is_noise_of(table: Table, column: int, values: Sequence[int]) -> bool:
    """As `rate_se` and `se.rate` are of `rate`."""
    heading = table.heading(column)
    for value in filter(None, map(table.heading, values)):
        for mark in _PART_OF_HEADING:
            rests = (heading.removeprefix(value + mark), heading.removesuffix(mark + value))
            if any(rest != heading and headings.NOISE[-1].fullmatch(rest) for rest in rests):
                return True
    return False


def names_rows(table: Table, column: int) -> bool:
    return is_row_numbers(table, column) or table.is_headed(column, headings.NODE)


def dirty_cell(table: Table, columns: Sequence[int]) -> str:
    """A sentence on the first cell that is no number, in any of them that should have numbers."""
    for column in columns:
        dirty = (row for row, cell in enumerate(table.column(column)) if cell_number(cell) is None)
        if (row := next(dirty, None)) is not None and holds_numbers(table, column):
            cell = quoted(table.cell(row, column))
            where = table.where(table.origins[row])
            return f" In {table.name(column)}, {cell} is not a number ({where})."
    return ""


def doubt_error(
    table: Table, doubt: str, columns: Sequence[int], option: str, more: str = "", heading: str = ""
) -> InputError:
    without = f"Head the right one '{heading or option}', and no other"
    advice = table.options.advice(option, "Choose one with {}", without)
    return InputError(
        f"In {table.path}, {doubt} any of the columns {table.names(columns)}.{more} {advice}."
    )


def _different(table: Table, column: int) -> "pa.Array":
    """The different cells that are not missing."""
    return pc.unique(rows_of(table.texts(column), table.are_filled(column)))
