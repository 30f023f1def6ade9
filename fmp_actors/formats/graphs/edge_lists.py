"""Graphs as tables: two nodes on each line and perhaps a weight, or an adjacency matrix."""

import re
from pathlib import Path

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.matrices.matrix_tables import dense_matrix, read_ends, refuse_stray_names
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.column_choice import end_columns, headed_axes, weight_column
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.table import Table, read_plain, read_table
from fmp_actors.formats.text import open_text
from fmp_actors.model.neighbourhoods import EdgeError, Neighbourhood, from_edges, from_matrix

_POINTS = "If the file holds positions, give --neighbours or --radius."
NOT_EDGES = f"If it is a name, give --format edges. {_POINTS}"
_LEADING_ZERO = re.compile(r"(?<![0-9.])0[0-9]")


def read_edge_list(
    path: Path, sure: bool, weights: str | None = None, options: TableOptions = NO_OPTIONS
) -> Neighbourhood:
    """Unless the caller is `sure` of the format, what could be something else is refused.

    `weights` is their column, or "none" for 1 on every edge, or "file" for the only numbers there.
    """
    named = weights not in (None, "none", "file")
    if not named and (graph := _read_quickly(path, options)):
        return graph
    roles = edge_roles(table := read_table(path, options, columns=True), weights)
    sure = sure or options.ends is not None
    if not sure and not named and (graph := _adjacency_matrix(table, weights == "none")):
        options.note(f"{path.name}: an adjacency matrix, with a row and a column for each node")
        return graph
    ends = edge_ends(roles, sure)
    if not sure:
        refuse_stray_names(table, ends, NOT_EDGES)
    labels, nodes = read_ends(table, ends)
    if not sure:
        refuse_sizes(table, len(table.rows), len(labels))
    weight = edge_weights(roles, weights)
    try:
        return from_edges(labels, nodes, None if weight is None else table.finite_numbers(weight))
    except EdgeError as error:
        raise table.fault(error.edge, str(error)) from None


def edge_roles(table: Table, weights: str | None) -> ColumnRoles:
    roles = ColumnRoles(table)
    if weights not in (None, "none", "file"):
        roles.give(Role.WEIGHT, table.find(str(weights)))
    return roles


def edge_ends(roles: ColumnRoles, sure: bool) -> list[int]:
    if not sure and len(roles.headed(headings.END)) != 2 and headed_axes(roles):
        raise InputError(f"{roles.table.path} has coordinates, not edges. {_POINTS}")
    return end_columns(roles, headings.WEIGHT, first_two=sure)


def edge_weights(roles: ColumnRoles, weights: str | None) -> int | None:
    """Their column, once the ends have theirs."""
    weight = None if weights == "none" else weight_column(roles, wanted=weights == "file")
    weighted = (
        "each of weight 1" if weight is None else f"weighted by {roles.describe(Role.WEIGHT)}"
    )
    roles.report(f"edges between {roles.describe(Role.END)}, {weighted}")
    return weight


def _read_quickly(path: Path, options: TableOptions) -> Neighbourhood | None:
    """A long list of plain whole numbers, such as SNAP's."""
    ends = read_plain(path, np.int64, options)
    if ends is None or ends.shape[1] != 2 or ends[0, 1] == len(ends) - 1:
        return None
    with open_text(path) as file:
        if any(_LEADING_ZERO.search(line) for line in file if not line.startswith("#")):
            return None
    labels, nodes = np.unique(ends.T, return_inverse=True)
    return from_edges(labels.tolist(), nodes.reshape(2, -1))


def _adjacency_matrix(table: Table, pattern: bool) -> Neighbourhood | None:
    """A very short list of edges is square too, but it is not symmetric with an empty diagonal."""
    if any(headings.END.fullmatch(table.heading(c)) for c in range(table.width)):
        return None
    try:
        stored = dense_matrix(table)
    except InputError:
        if table.width > 3:
            raise
        return None
    if stored is None:
        return None
    A = np.abs(np.sign(stored.J)) if pattern else stored.J
    if len(A) <= 3 and (A.diagonal().any() or (A != A.T).any()):
        return None
    try:
        return from_matrix(A, stored.labels)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def refuse_sizes(table: Table, rows: int, nodes: int) -> None:
    """If the first of that many rows could count the nodes and the edges."""
    cells = table.rows[0]
    if (
        not table.header
        and len(cells) == 2
        and cells[1] == str(rows - 1)
        and cells[0].isdecimal()
        and int(cells[0]) >= nodes - 2
        and rows > 3
    ):
        raise table.fault(
            0,
            "this could be an edge, or the numbers of nodes and edges. Delete it if it is no "
            "edge, or else give --format edges.",
        )
