"""Files with one number for each node."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.matrices import matlab
from fmp_actors.formats.matrices.matrix_market import is_matrix_market, read_matrix_market
from fmp_actors.formats.numpy_files import NPY_MAGIC, read_npy
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.column_choice import Naming, node_column, value_column
from fmp_actors.formats.tables.column_choice.kinds import holds_whole_numbers
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.node_rows import refuse_summaries, row_of_each_node
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.table import Table, read_plain, read_table
from fmp_actors.formats.text import first_bytes
from fmp_actors.model.checks import real_array
from fmp_actors.model.names import Labels, name_nodes


def read_vector(path: Path, labels: Labels, options: TableOptions = NO_OPTIONS) -> Floats:
    """From .npy, .mat, Matrix Market or a table: a column, a row, or columns node and value."""
    if first_bytes(path).startswith(NPY_MAGIC):
        values = read_npy(path)
    elif matlab.is_matlab(path):
        values = matlab.read_vector(path)
    elif is_matrix_market(path):
        values = read_matrix_market(path)
    else:
        values = _read_table(path, labels, options)
    n = len(labels)
    if values.shape not in ((n,), (n, 1), (1, n)):
        found = f"{len(values):,} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise InputError(f"{path} has {found}, but the model has {n:,} nodes. Give one for each.")
    vector = real_array(values, str(path)).astype(np.float64).ravel()
    if not np.isfinite(vector).all():
        nodes = name_nodes(labels, np.flatnonzero(~np.isfinite(vector)))
        raise InputError(f"{path} has no finite value for {nodes}.")
    return vector


def _read_table(path: Path, labels: Labels, options: TableOptions) -> Floats:
    plain = read_plain(path, float, options)
    if plain is not None and plain.shape == (len(labels), 1):
        return plain
    names = NodeNames(labels)
    table = _as_columns(read_table(path, options, columns=options.node is not None), names)
    roles = ColumnRoles(table)
    key = node_column(roles, Naming(names), has_values=True)
    values = table.finite_numbers(value_column(roles))
    matched = "row order" if key is None else roles.describe(Role.NODE)
    roles.report(f"values from {roles.describe(Role.VALUE)}, matched by {matched}")
    if key is not None:
        return values[row_of_each_node(table, key, labels)]
    refuse_unused_numbers(roles, labels)
    refuse_summaries(table)
    return values


def refuse_unused_numbers(roles: ColumnRoles, labels: Labels) -> None:
    """Beside values that are to be matched by row order, they were more likely meant as nodes."""
    table = roles.table
    options = table.options
    if not options.by_row and any(holds_whole_numbers(table, c) for c in roles.free):
        advice = options.advice("by_row", " If the rows are in the nodes' order, give {}.", "")
        raise InputError(
            f"No column of {table.path} names the nodes, which go from {labels[0]} to "
            f"{labels[-1]}. Give one column of values, or the columns node and value.{advice}"
        )


def _as_columns(table: Table, names: NodeNames) -> Table:
    """A single row of values as a column, beside their headings if those name nodes."""
    headed = any(headings.NODE.fullmatch(table.heading(c)) for c in range(table.width))
    if len(table.rows) > 1 or headed or (table.width, len(names.labels)) == (2, 1):
        return table
    lines = list(table.lines) * table.width
    if table.header and names.find(table.header).max() >= 0:
        rows = [list(pair) for pair in zip(table.header, table.rows[0], strict=True)]
        return replace(table, header=["node", "value"], rows=rows, lines=lines)
    return replace(table, header=[], rows=[[cell] for cell in table.rows[0]], lines=lines)
