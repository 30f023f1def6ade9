"""Files with one number for each node."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.matrices import matlab
from fmp_actors.formats.matrices.matrix_market import is_matrix_market, read_matrix_market
from fmp_actors.formats.numpy_files import read_npy
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.cells.numbers import finite_numbers_in
from fmp_actors.formats.tables.cells.texts import as_column, concatenated
from fmp_actors.formats.tables.column_choice.evidence import holds_whole_numbers
from fmp_actors.formats.tables.column_choice.nodes import Naming, node_column
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.column_choice.values import value_column
from fmp_actors.formats.tables.node_rows import require_row_order, row_of_each_node
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.readers.parts import has_parts
from fmp_actors.formats.tables.source import is_array, read_table
from fmp_actors.formats.tables.table import Table
from fmp_actors.model.checks import real_array
from fmp_actors.model.names import Labels, name_nodes


def read_vector(path: Path, labels: Labels, options: TableOptions = NO_OPTIONS) -> Floats:
    """From .npy, .mat, Matrix Market or a table: a column, a row, or columns node and value."""
    if is_array(path):
        values = read_npy(path)
    elif not has_parts(path) and matlab.is_matlab(path):
        values = matlab.read_vector(path)
    elif not has_parts(path) and is_matrix_market(path):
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


def value_columns(roles: ColumnRoles, known: NodeNames) -> list[int]:
    """That of the nodes, unless the rows are in their order, and that of the values."""
    table = roles.table
    options = table.options
    node_column(roles, Naming(known), has_values=True)
    value_column(roles)
    roles.report(f"values from {roles.describe(Role.VALUE)}, {roles.describe_matching()}")
    if not roles.all(Role.NODE):
        # Whole numbers beside the values were more likely meant as nodes.
        if not options.by_row and any(holds_whole_numbers(table, c) for c in roles.free):
            advice = options.advice("by_row", " If the rows are in the nodes' order, give {}.", "")
            raise InputError(
                f"No column of {table.path} names the nodes, which go from {known.labels[0]} to "
                f"{known.labels[-1]}. Give one column of values, or the columns node and value."
                f"{advice}"
            )
        require_row_order(table, known.labels, is_meant=True)
    return roles.all(Role.NODE) + roles.all(Role.VALUE)


def _read_table(path: Path, labels: Labels, options: TableOptions) -> Floats:
    known = NodeNames(labels)
    table = _as_columns(read_table(path, options, columns=options.node is not None), known)
    *key, value = value_columns(ColumnRoles(table), known)
    values = finite_numbers_in(table, value)
    return values[row_of_each_node(table, key[0], labels)] if key else values


def _as_columns(table: Table, names: NodeNames) -> Table:
    """A single row of values as a column, beside their headings if those name nodes."""
    headed = any(table.is_headed(c, headings.NODE) for c in range(table.width))
    if len(table) > 1 or headed or (table.width, len(names.labels)) == (2, 1):
        return table
    columns = [concatenated([table.cells[c] for c in range(table.width)])]
    header = ["node", "value"] if table.header and names.find(table.header).max() >= 0 else []
    cells = dict(enumerate([as_column(table.header)] * bool(header) + columns))
    origins = table.origins.repeat(table.width)
    return replace(table, header=header, width=len(cells), cells=cells, origins=origins)
