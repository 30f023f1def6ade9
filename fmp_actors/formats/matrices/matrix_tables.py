"""A matrix as a table: dense, or as rows of i, j and value."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.numpy_files import Stored
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.cells.node_names import NodeNames, as_labels, is_whole, numbered
from fmp_actors.formats.tables.cells.numerals import cell_number
from fmp_actors.formats.tables.column_choice import end_columns
from fmp_actors.formats.tables.column_choice.kinds import holds_names, is_row_numbers
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.node_rows import require_names
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.table import Table, read_plain, read_table
from fmp_actors.formats.text import quoted
from fmp_actors.model.names import Labels

NOT_ENTRIES = "The rows should be i, j and value."
SIZES_LINE = (
    "starts with what could be the sizes of a Matrix Market file. Put its %%MatrixMarket line "
    "back, or delete the sizes."
)


def read_matrix_table(path: Path, options: TableOptions = NO_OPTIONS) -> Stored:
    plain = read_plain(path, float, options)
    if plain is not None and plain.shape[1] == 3:
        indices = plain[:, :2].T
        if ((indices % 1 == 0) & (abs(indices) < 2**53)).all():
            names, nodes = np.unique(indices.astype(np.int64), return_inverse=True)
            return _sparse(path, names.tolist(), nodes.reshape(2, -1), plain[:, 2])
    roles = ColumnRoles(table := read_table(path, options, columns=True))
    # A dense 3 × 3 matrix with two equal columns is singular, so those are diagonal entries.
    listed = table.width == 3 and table.column(0) == table.column(1)
    if (
        not listed
        and not (_is_headed(roles) and _are_indices(roles))
        and (dense := dense_matrix(table))
    ):
        return dense
    if not could_be_entries(roles):
        raise InputError(
            f"{path} has no %%MatrixMarket line, and as a table of {len(table.rows):,} by "
            f"{table.width:,} cells it is neither a square matrix nor rows of i, j and value. If "
            "it is a graph, `fmp smooth` builds a model from it."
        )
    *ends, value = entry_columns(roles)
    refuse_stray_names(table, ends, NOT_ENTRIES)
    labels, nodes = read_ends(table, ends)
    return _sparse(path, labels, nodes, table.finite_numbers(value))


def entry_columns(roles: ColumnRoles) -> list[int]:
    """Those of i, j and the value."""
    ends = end_columns(roles, headings.ENTRY[:1], first_two=True)
    roles.give(Role.VALUE, *(roles.headed(*headings.ENTRY) or roles.free[-1:])[:1])
    roles.report(f"entries at {roles.describe(Role.END)}, from {roles.describe(Role.VALUE)}")
    return ends + roles.all(Role.VALUE)


def could_be_entries(roles: ColumnRoles) -> bool:
    return _is_headed(roles) or roles.table.width - is_row_numbers(roles.table, 0) == 3


def _is_headed(roles: ColumnRoles) -> bool:
    ends = all(map(roles.headed, (headings.ROW, headings.COLUMN)))
    return ends and bool(roles.headed(*headings.ENTRY))


def dense_matrix(table: Table) -> Stored | None:
    """None unless the table is square, but for the nodes' names above it or beside it."""
    n = len(table.rows)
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
    if width == n - 1 and table.rows[0] == [str(c) for c in range(width)]:  # as pandas heads them
        values = _values(table, range(width))[1:]
        return Stored(values) if width != 3 or np.allclose(values, values.T) else None
    return None


def read_ends(table: Table, ends: Sequence[int]) -> tuple[Labels, Numbers]:
    """The labels that two columns use, and their nodes, shaped (2, rows)."""
    pairs = zip(*(require_names(table, column) for column in ends), strict=True)
    labels, nodes = numbered([name for pair in pairs for name in pair])
    return labels, nodes.reshape(-1, 2).T


def refuse_stray_names(table: Table, columns: Sequence[int], hint: str) -> None:
    for column in columns:
        names = table.column(column)
        strays = {name for name in set(names) if name and not is_whole(name)}
        rows = [row for row, name in enumerate(names) if name in strays] if strays else []
        are_numbers = table.is_numeric(column)
        for row in rows:
            if is_slip(names[row], len(rows) / len(names), are_numbers):
                raise stray_name(table, row, column, hint)


def is_slip(stray: str, share: float, among_numbers: bool) -> bool:
    """For a name that is no whole number, in a column with that share of such names.

    A word among many whole numbers is a slip, and a fraction is no node. But among words, one that
    reads as a number is a name, as the hash 12e45678 is.
    """
    return share <= 0.25 or (among_numbers and cell_number(stray) is not None)


def stray_name(table: Table, row: int, column: int, hint: str) -> InputError:
    return table.fault(row, f"{quoted(table.rows[row][column])} is no node's number. {hint}")


def _are_indices(roles: ColumnRoles) -> bool:
    """The columns headed i and j: those of a dense matrix with such nodes hold other numbers."""
    i, j = (roles.table.column(roles.headed(each)[0]) for each in (headings.ROW, headings.COLUMN))
    return set(i) == set(j) == {row for row, column in zip(i, j, strict=True) if row == column}


def _by_headings(table: Table) -> Stored | None:
    """If a column names the rows, and each of them heads a column, their order does not matter."""
    n = len(table.rows)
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
    return np.column_stack([table.finite_numbers(column) for column in columns])


def _sparse(path: Path, labels: Labels, ends: Numbers, values: Floats) -> Stored:
    n = len(labels)
    corner = (ends == n - 1).all(axis=0)
    if corner[0] and corner[1:].any() and values[0] == len(values) - 1:
        raise InputError(f"{path} {SIZES_LINE}")
    return Stored(sp.coo_array((values, tuple(ends)), (n, n)), labels=labels)
