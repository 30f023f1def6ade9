"""Graphs as tables: two nodes on each line and perhaps a weight, or an adjacency matrix."""

from pathlib import Path

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.matrices.matrix_tables import could_be_dense, dense_matrix
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.arrow import releasing
from fmp_actors.formats.tables.column_choice.coordinates import headed_axes
from fmp_actors.formats.tables.column_choice.edges import end_columns, weight_column
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.pairs import read_pairs
from fmp_actors.formats.tables.source import read_table
from fmp_actors.formats.tables.table import Table
from fmp_actors.model.names import count_of
from fmp_actors.model.neighbourhoods import EdgeError, Neighbourhood, from_edges, from_matrix

_POINTS = "If the file holds positions, give --neighbours or --radius."
_NOT_EDGES = f"If it is a name, give --format edges. {_POINTS}"


@releasing
def read_edge_list(
    path: Path, sure: bool, weights: str | None = None, options: TableOptions = NO_OPTIONS
) -> Neighbourhood:
    """Unless the caller is `sure` of the format, what could be something else is refused.

    `weights` is their column, or "none" for 1 on every edge, or "file" for the only numbers there.
    """
    table = read_table(path, options, columns=True)
    if graph := adjacency_matrix(table, sure, weights):
        table.note("an adjacency matrix, with a row and a column for each node")
        return graph
    columns, hint = edge_columns(table, sure, weights)
    labels, ends, numbers = read_pairs(table, columns, hint)
    if hint:
        refuse_sizes(table, len(table), len(labels))
    note_loops(table, np.sum(ends[0] == ends[1]))
    try:
        return from_edges(labels, ends, numbers)
    except EdgeError as error:
        raise table.fault(error.edge, str(error)) from None


def edge_columns(table: Table, sure: bool, weights: str | None) -> tuple[list[int], str | None]:
    """Those of the ends, and any of weights. Unless they are sure, also the advice on a slip."""
    roles = ColumnRoles(table)
    sure = sure or table.options.ends is not None
    if weights not in (None, "none", "file"):
        roles.give(Role.WEIGHT, table.find(str(weights)))
    if not sure and len(roles.headed(headings.END)) != 2 and headed_axes(roles):
        raise InputError(f"{table.path} has coordinates, not edges. {_POINTS}")
    ends = end_columns(roles, headings.WEIGHT, first_two=sure)
    weighted = weights != "none" and weight_column(roles, wanted=weights == "file") is not None
    how = f"weighted by {roles.describe(Role.WEIGHT)}" if weighted else "each of weight 1"
    roles.report(f"edges between {roles.describe(Role.END)}, {how}")
    return ends + roles.all(Role.WEIGHT), None if sure else _NOT_EDGES


def note_loops(table: Table, count: int) -> None:
    if count:
        table.note(f"passed over {count_of(count, 'row')} from a node to itself")


def adjacency_matrix(table: Table, sure: bool, weights: str | None) -> Neighbourhood | None:
    """A very short list of edges is square too, but it is not symmetric with an empty diagonal."""
    is_plain = not sure and table.options.ends is None and weights in (None, "none", "file")
    if not (is_plain and could_be_dense(table)) or ColumnRoles(table).headed(headings.END):
        return None
    try:
        stored = dense_matrix(table)
    except InputError:
        if table.width > 3:
            raise
        return None
    if stored is None:
        return None
    A = np.abs(np.sign(stored.J)) if weights == "none" else stored.J
    if len(A) <= 3 and (A.diagonal().any() or (A != A.T).any()):
        return None
    try:
        return from_matrix(A, stored.labels)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def refuse_sizes(table: Table, rows: int, nodes: int) -> None:
    """If the first of that many rows could count the nodes and the edges."""
    cells = table.row(0)
    counts_edges = rows > 3 and not table.header and cells[1:] == [str(rows - 1)]
    if counts_edges and cells[0].isdecimal() and int(cells[0]) >= nodes - 2:
        raise table.fault(
            0,
            "this could be an edge, or the numbers of nodes and edges. Delete it if it is no "
            "edge, or else give --format edges.",
        )
