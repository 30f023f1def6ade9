"""What a column could be, going by its cells. `columns` decides what it is."""

import itertools
import re

from fmp_actors.formats.tables.cells.node_names import NodeNames, is_whole
from fmp_actors.formats.tables.cells.numerals import cell_number, count_spoilt, is_missing
from fmp_actors.formats.tables.readers.delimited import SAMPLE
from fmp_actors.formats.tables.table import Table

_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.]\d\d?){1,2}(\d\d)?([ T].*)?|\d\d?:\d\d.*")


def holds_numbers(table: Table, column: int) -> bool:
    """Clean or not: a quarter of its different cells are numbers, or were meant as such."""
    if table.is_numeric(column):
        return True
    cells = _different(table, column)
    numbers = sum(cell_number(cell) is not None for cell in cells) + count_spoilt(cells)
    return 0 < len(cells) <= 4 * numbers


def holds_whole_numbers(table: Table, column: int) -> bool:
    cells = _different(table, column)
    return 2 * sum(map(is_whole, cells)) > len(cells)


def holds_names(table: Table, column: int) -> bool:
    """Words, and different ones in most rows, which classes, remarks and dates are not."""
    if holds_numbers(table, column):
        return False
    names = {cell for cell in table.column(column) if not is_missing(cell)}
    dates = sum(bool(_DATE_OR_TIME.fullmatch(name)) for name in names)
    return 2 * (len(names) - dates) > len(table.rows)


def is_empty(table: Table, column: int) -> bool:
    return not any(row[column] for row in table.rows)


def is_row_numbers(table: Table, column: int) -> bool:
    """R and pandas write their row names in a first column that has no heading."""
    return column == 0 and table.header[:1] == [""]


def repeats(table: Table, column: int) -> bool:
    """In more than a tenth of its rows, as counts and classes do."""
    return 10 * len(set(table.column(column))) < 9 * len(table.rows)


def count_known(table: Table, column: int, names: NodeNames) -> int:
    """How many of its cells name a node. None do, unless half of the cells or of the nodes do."""
    if table.is_numeric(column) and not holds_whole_numbers(table, column):
        return 0
    cells = table.column(column)
    known = int((names.find(cells) >= 0).sum())
    if table.options.shift:
        known = max(known, int((names.find(cells, table.options.shift) >= 0).sum()))
    return known if 2 * known >= min(len(cells), len(names.labels)) else 0


def first_non_number(table: Table, column: int) -> int | None:
    """Its row."""
    return next((r for r, row in enumerate(table.rows) if cell_number(row[column]) is None), None)


def _different(table: Table, column: int) -> list[str]:
    """A sample of the different cells that are not missing."""
    cells = dict.fromkeys(table.column(column))
    return list(itertools.islice(itertools.filterfalse(is_missing, cells), SAMPLE))
