"""What a column could be, going by its cells."""

from fmp_actors.formats.tables.arrow import are_empty, matching, pa, pc, rows_of
from fmp_actors.formats.tables.cells.node_names import NodeNames, are_whole
from fmp_actors.formats.tables.cells.numerals import SAMPLE, cell_number, count_spoilt
from fmp_actors.formats.tables.table import Table

_DATE_OR_TIME = r"\d{1,4}([-/.]\d\d?){1,2}(\d\d)?([ T].*)?|\d\d?:\d\d.*"


def holds_numbers(table: Table, column: int) -> bool:
    """Clean or not: a quarter of its different cells are numbers, or were meant as such."""
    if table.is_numeric(column):
        return True
    cells = _different(table, column)[:SAMPLE].to_pylist()
    numbers = sum(cell_number(cell) is not None for cell in cells) + count_spoilt(cells)
    return 0 < len(cells) <= 4 * numbers


def holds_whole_numbers(table: Table, column: int) -> bool:
    cells = _different(table, column)[:SAMPLE]
    return 2 * are_whole(cells).sum() > len(cells)


def holds_names(table: Table, column: int) -> bool:
    """Words, and different ones in most rows, which classes, remarks and dates are not."""
    if holds_numbers(table, column):
        return False
    return 2 * (~matching(_different(table, column), _DATE_OR_TIME)).sum() > len(table)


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


def first_non_number(table: Table, column: int) -> int | None:
    """Its row."""
    return next((r for r, c in enumerate(table.column(column)) if cell_number(c) is None), None)


def _different(table: Table, column: int) -> "pa.Array":
    """The different cells that are not missing."""
    return pc.unique(rows_of(table.texts(column), table.are_filled(column)))
