"""A matrix as a table: dense, or as rows of i, j and value."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.numpy_files import Stored
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.arrow import releasing
from fmp_actors.formats.tables.cells.node_names import NodeNames, as_labels
from fmp_actors.formats.tables.cells.numbers import finite_numbers_in
from fmp_actors.formats.tables.column_choice.edges import end_columns
from fmp_actors.formats.tables.column_choice.evidence import holds_names, is_row_numbers
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.pairs import read_pairs
from fmp_actors.formats.tables.source import read_table
from fmp_actors.formats.tables.table import Table
from fmp_actors.model.names import Labels, count_of

NOT_ENTRIES = "The rows should be i, j and value."


@releasing
def read_matrix_table(path: Path, options: TableOptions = NO_OPTIONS) -> Stored:
    roles = ColumnRoles(table := read_table(path, options, columns=True))
    if could_be_dense(table) and not _lists_entries(roles) and (dense := dense_matrix(table)):
        return dense
    labels, ends, values = read_pairs(table, entry_columns(roles), NOT_ENTRIES)
    n = len(labels)
    if np.count_nonzero((ends == n - 1).all(axis=0)) > 1:
        refuse_sizes_line(table, len(table), labels)
    return Stored(sp.coo_array((values, tuple(ends)), (n, n)), labels=labels)


def entry_columns(roles: ColumnRoles) -> list[int]:
    """Those of i, j and the value."""
    table = roles.table
    width = table.width - is_row_numbers(table, 0)
    if not _is_headed(roles) and 3 not in (width, width - len(table.from_folders)):
        raise InputError(
            f"{table.path} has no %%MatrixMarket line, and with {count_of(table.width, 'column')} "
            "it is neither a square matrix nor rows of i, j and value. If they are edges, give "
            "their readings too, to `fmp smooth` or `fmp shard`."
        )
    ends = end_columns(roles, headings.ENTRY[:1], first_two=True)
    last = [c for c in roles.free if c not in table.from_folders][-1:]
    roles.give(Role.VALUE, *(roles.headed(*headings.ENTRY) or last or roles.free)[:1])
    roles.report(f"entries at {roles.describe(Role.END)}, from {roles.describe(Role.VALUE)}")
    return ends + roles.all(Role.VALUE)


def refuse_sizes_line(table: Table, rows: int, labels: Labels) -> None:
    if rows > 1 and table.row(0) == [str(labels[-1])] * 2 + [str(rows - 1)] and not table.header:
        raise InputError(
            f"{table.path} starts with what could be the sizes of a Matrix Market file. Put its "
            "%%MatrixMarket line back, or delete the sizes."
        )


def could_be_dense(table: Table) -> bool:
    return len(table) <= table.width + 1 and not table.in_parts


def _lists_entries(roles: ColumnRoles) -> bool:
    """A dense 3 × 3 matrix with two equal columns is singular, so those are diagonal entries."""
    table = roles.table
    is_diagonal = table.width == 3 and table.column(0) == table.column(1)
    return is_diagonal or (_is_headed(roles) and _are_indices(roles))


def _is_headed(roles: ColumnRoles) -> bool:
    ends = all(map(roles.headed, (headings.ROW, headings.COLUMN)))
    return ends and bool(roles.headed(*headings.ENTRY))


def dense_matrix(table: Table) -> Stored | None:
    """None unless the table is square, but for the nodes' names above it or beside it."""
    n = len(table)
    width = table.width
    if stored := _by_headings(table):
        return stored
    if any(holds_names(table, column) for column in range(1, width)):
        return None
    if width == n + 1 and (table.header[:1] == [""] or not table.is_numeric(0)):
        return Stored(_values(table, range(1, width)), labels=as_labels(table.column(0)))
    if width == n:
        return Stored(
            _values(table, range(n)), labels=as_labels(table.header) if table.header else None
        )
    if width == n - 1 and table.row(0) == [str(c) for c in range(width)]:  # as pandas heads them
        values = _values(table, range(width))[1:]
        return Stored(values) if width != 3 or np.allclose(values, values.T) else None
    return None


def _are_indices(roles: ColumnRoles) -> bool:
    """The columns headed i and j: those of a dense matrix with such nodes hold other numbers."""
    i, j = (roles.table.column(roles.headed(each)[0]) for each in (headings.ROW, headings.COLUMN))
    return set(i) == set(j) == {row for row, column in zip(i, j, strict=True) if row == column}


def _by_headings(table: Table) -> Stored | None:
    """If a column names the rows, and each of them heads a column, their order does not matter."""
    n = len(table)
    for key in range(table.width) if table.header and n < table.width else ():
        if table.heading(key) and table.is_numeric(key):
            continue
        labels = as_labels(table.column(key))
        nodes = NodeNames(labels).find(table.header)
        nodes[key] = -1
        if sorted(nodes[nodes >= 0]) == list(range(n)):
            roles = ColumnRoles(table)
            roles.give(Role.NODE, key)
            roles.give(Role.VALUE, *np.argsort(nodes)[-n:].tolist())
            roles.report(f"a square matrix, whose rows are named by {roles.describe(Role.NODE)}")
            return Stored(_values(table, roles.all(Role.VALUE)), labels=labels)
    return None


def _values(table: Table, columns: Sequence[int]) -> Floats:
    return np.column_stack([finite_numbers_in(table, column) for column in columns])
