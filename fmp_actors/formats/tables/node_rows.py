"""Checks on the rows of a table, once it is known which column names their nodes."""

import re

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.cells.numerals import cell_number
from fmp_actors.formats.tables.column_choice.kinds import holds_names
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted
from fmp_actors.model.names import Labels, name_nodes

_TOTAL = r"(grand |sub-?)?total[se]?( (for|of|\d+)\b.*| ?\(.*)?|gesamt|insgesamt|summe"
_TOTAL_ROW = re.compile(f"({_TOTAL}):?", re.IGNORECASE)
_LAST_ROW = re.compile(f"({_TOTAL}|sum|average|avg|mean|median|overall):?", re.IGNORECASE)


def row_of_each_node(table: Table, column: int, labels: Labels, others: bool = False) -> Numbers:
    """For a table that lists each node once. With `others`, it may list further names too."""
    names = NodeNames(labels)
    cells = table.column(column)
    nodes = names.find(cells)
    if nodes.min() < 0 and ((shift := names.shift_that_fits(cells)) or not others):
        row = int(np.argmin(nodes))
        hint = f" The table seems to count from {int(shift < 0)}." if shift else ""
        problem = (
            f"there is no node {quoted(cells[row])}: they go from {labels[0]} to {labels[-1]}."
        )
        raise table.fault(row, problem + hint)
    if others:  # beside the node's own name, one that only resembles it is a further name
        exact = np.array(
            [n >= 0 and str(labels[n]) == c for n, c in zip(nodes, cells, strict=True)]
        )
        nodes[~exact & np.isin(nodes, nodes[exact])] = -1
    listed = np.flatnonzero(nodes >= 0)
    require_distinct(table, column, listed, nodes[listed])
    rows = np.full(len(labels), -1)
    rows[nodes[listed]] = listed
    if rows.min() < 0:
        missing = name_nodes(labels, np.flatnonzero(rows < 0))
        raise InputError(f"{table.path} has no row for {missing}. Give one for each node.")
    return rows


def require_distinct(table: Table, column: int, rows: Numbers, nodes: Numbers) -> None:
    if len(again := np.delete(rows, np.unique(nodes, return_index=True)[1])):
        raise table.fault(
            again[0], f"node {table.rows[again[0]][column]} is listed for a second time."
        )


def require_names(table: Table, column: int) -> list[str]:
    cells = table.column(column)
    if "" in cells:
        refuse_summaries(table)
        raise table.fault(cells.index(""), f"the column {table.name(column)} names no node.")
    return cells


def refuse_summaries(table: Table) -> None:
    """For rows that are nodes by being there: a spreadsheet's totals would become one."""
    for column in range(table.width):
        cells = table.column(column)
        last = len(cells) - 1
        for row, cell in enumerate(cells):
            word = _LAST_ROW if row == last else _TOTAL_ROW
            # A word in many rows is a class, such as the statistic that each row gives.
            if (
                word.fullmatch(cell)
                and cells.count(cell) == 1
                and _names_its_row(table, row, column)
            ):
                raise table.fault(
                    row, f"{cell} looks like a spreadsheet's summary, not a node. Delete that row."
                )


def _names_its_row(table: Table, row: int, column: int) -> bool:
    """Not a remark such as `average`, which stands beside a name or in a column of few words."""
    first = table.rows[row][0]
    if column == 0 or not first:
        return True
    return cell_number(first) is not None and holds_names(table, column)
