"""Tables of readings, matched to the nodes of a graph."""

from pathlib import Path

import numpy as np

from fmp_actors.arrays import Flags, Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.numpy_files import NPY_MAGIC, read_npy
from fmp_actors.formats.tables import column_choice, headings
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.column_choice import Naming
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.node_rows import refuse_summaries, require_names
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.positions import (
    Positions,
    describe_positions,
    own_positions,
    read_points,
    report_positions,
)
from fmp_actors.formats.tables.table import Table, read_table
from fmp_actors.formats.text import first_bytes, quoted
from fmp_actors.model.amounts import require_amount
from fmp_actors.model.names import Labels, count_of, name_nodes
from fmp_actors.model.nodata import without_markers
from fmp_actors.model.readings import Readings, readings_of


def read_readings(
    path: Path,
    labels: Labels,
    options: TableOptions,
    ordered: bool = True,
    positions: Positions | None = None,
) -> tuple[Readings, Labels]:
    """The readings in a table or a .npy array, and the names by which the table knows the nodes.

    `ordered` tells that the nodes' order is meant. If the nodes come from `positions`, the table
    may use any of the names that they have there, or their coordinates.
    """
    namings = (positions and positions.namings) or [Naming(NodeNames(labels))]
    if first_bytes(path).startswith(NPY_MAGIC):
        if positions is not None:
            report_positions(positions, namings[0])
        options.note(f"{path} was matched by row order")
        readings = readings_of(read_npy(path), _one_noise(options), labels, options.nodata)
        return readings._replace(noise_is_default=options.noise is None), labels
    roles = ColumnRoles(table := read_table(path, options, columns=options.node is not None))
    naming = column_choice.best_naming(roles, namings)
    if positions is not None:
        report_positions(positions, naming)
    placed = None if positions is None else _by_position(roles, positions)
    key = column_choice.node_column(roles, naming, has_values=True, placed=placed is not None)
    if key is not None:
        values = _values(roles)
        nodes = _by_name(table, key, naming.names, values)
        matched = roles.describe(Role.NODE)
        if not headings.NODE.fullmatch(namings[0].heading):
            labels = naming.names.labels
    elif placed is not None:
        roles.give(Role.COORDINATE, *column_choice.headed_axes(roles))
        values = _values(roles)
        nodes = placed
        matched = f"the positions in {roles.describe(Role.COORDINATE)}"
    else:
        nodes = _by_row(roles, labels, ordered, positions is not None)
        values = _values(roles)
        matched = "row order"
    readings = _gather(roles, nodes, values, labels, f", matched by {matched}")
    if key is not None and nodes.min() < 0:
        options.note(f"dropped {_name_rows(table, key, nodes < 0)}, which the graph lacks")
    return readings, labels


def read_placed_readings(path: Path, options: TableOptions) -> tuple[Positions, Readings]:
    """From one table that has both the nodes' positions and their readings."""
    if first_bytes(path).startswith(NPY_MAGIC):
        raise InputError(
            f"{path} is an array, so it has no column of readings. Give a table of them too or, "
            "if it is a raster, no neighbours and no radius."
        )
    if options.shift:
        raise InputError(f"{options.flag('shift')} means nothing where one table has everything.")
    roles = ColumnRoles(table := read_table(path, options, columns=True))
    if not table.header and options.value is None:
        raise InputError(
            f"{path} has no header to tell its readings from its coordinates. Give the number of "
            f"their column in {options.flag('value')}."
        )
    column_choice.coordinate_columns(roles, has_values=True)
    positions, nodes = own_positions(roles, has_values=True)
    where = f", at {describe_positions(roles, positions)}"
    return positions, _gather(roles, nodes, _values(roles), positions.labels, where)


def _one_noise(options: TableOptions) -> float:
    return 1.0 if options.noise is None else require_amount("noise", options.noise)


def _values(roles: ColumnRoles) -> Floats:
    table = roles.table
    column = column_choice.value_column(roles)
    name = f"In {table.path}, the column {table.name(column)}"
    values = without_markers(table.numbers(column), table.options.nodata, name, table.where)
    refuse_infinite(table, values)
    return values


def refuse_infinite(table: Table, readings: Floats) -> None:
    if np.isinf(readings).any():
        raise table.fault(int(np.argmax(np.isinf(readings))), "the reading is infinite.")


def _gather(
    roles: ColumnRoles, nodes: Numbers, values: Floats, labels: Labels, how: str
) -> Readings:
    """The rows that have a node and a value, with their noise. `how` is for the summary."""
    table = roles.table
    used = (nodes >= 0) & ~np.isnan(values)
    read = f"{count_of(used.sum(), 'reading')} from {roles.describe(Role.VALUE)}{how}"
    noise = noise_of_rows(table, column := column_choice.noise_column(roles), used)
    if column is not None:
        read += f", with the noise in {table.name(column)}"
    roles.report(read)
    if len(empty := np.unique(nodes[(nodes >= 0) & ~used])):
        table.options.note(f"the readings are empty for {name_nodes(labels, empty)}")
    is_default = column is None and table.options.noise is None
    return Readings(nodes[used], values[used], noise[used], is_default)


def _by_position(roles: ColumnRoles, positions: Positions) -> Numbers | None:
    """Each row's node, if the table has coordinates and each row's are those of one node."""
    table = roles.table
    axes = column_choice.headed_axes(roles)
    if not axes or table.options.by_row or table.options.shift is not None:
        return None
    try:
        points = read_points(table, axes)[0]
    except InputError:  # they are then no coordinates that could be used
        return None
    if np.array_equal(points, positions.coordinates):
        return np.arange(len(points))
    places = positions.coordinates[:, : len(axes)].tolist()
    node_at = {tuple(place): node for node, place in enumerate(places)}
    nodes = np.array([node_at.get(tuple(point), -1) for point in points.tolist()])
    return nodes if len(node_at) == len(places) and nodes.min() >= 0 else None


def _by_row(roles: ColumnRoles, labels: Labels, ordered: bool, from_positions: bool) -> Numbers:
    table = roles.table
    options = table.options
    if not ordered and not options.by_row:
        raise InputError(
            f"No column of {table.path} names the graph's nodes, such as {labels[0]}, and a list "
            "of edges has no order to match its rows by. Add a column of names."
        )
    if from_positions and not options.by_row and (axes := column_choice.headed_axes(roles)):
        raise InputError(
            f"In {table.path}, the columns {table.names(axes)} are not the nodes' positions, and "
            f"no column names the nodes. If the rows are in their order, give "
            f"{options.flag('by_row')}."
        )
    refuse_summaries(table)
    if options.shift is not None or len(table.rows) != len(labels):
        raise InputError(
            f"{table.path} has {count_of(len(table.rows), 'row')} and no column of the graph's "
            f"{len(labels):,} nodes, which go from {labels[0]} to {labels[-1]}. Name one with "
            f"{options.flag('node')}, or give a row for each node, with NA for no reading."
        )
    return np.arange(len(labels))


def _by_name(table: Table, key: int, names: NodeNames, values: Floats) -> Numbers:
    options = table.options
    cells = require_names(table, key)
    labels = names.labels
    column = table.name(key)
    heading = table.header[key] if table.header else ""
    is_heading = heading.isdecimal() or headings.NAME.fullmatch(table.heading(key))
    if heading and not is_heading and names.find([heading])[0] >= 0:
        raise InputError(f"{table.path} starts with node {heading}, but with no number for it.")
    nodes = names.find(cells, options.shift or 0)
    if nodes.min() >= 0:
        return nodes
    refuse_another_count(table, key, names.shift_that_fits(cells))
    if nodes.max() < 0:
        raise InputError(
            f"In {table.path}, the column {column} has names such as {quoted(cells[0])}, and the "
            f"graph has none of them: its nodes go from {labels[0]} to {labels[-1]}. Choose "
            f"another with {options.flag('node')}, or give {options.flag('by_row')} if the rows "
            "are in the graph's order."
        )
    if not options.drop_unknown:
        empty = np.isnan(values)
        also = (
            f" The readings are empty for {_name_rows(table, key, empty)}." if empty.any() else ""
        )
        raise table.fault(
            int(np.argmin(nodes)),
            f"the graph has no {_name_rows(table, key, nodes < 0)}.{also} "
            f"{options.flag('drop_unknown')} leaves those rows out.",
        )
    return nodes


def refuse_another_count(table: Table, key: int, shift: int) -> None:
    """If that shift would fit the names in this column to the nodes, and none was given."""
    flag = table.options.flag("shift")
    if shift and table.options.shift is None:
        raise InputError(
            f"{table.path} numbers its nodes from {int(shift < 0)} in the column "
            f"{table.name(key)}, but the graph numbers them from {int(shift > 0)}. If they are the "
            f"same nodes, give {flag} {shift}. If not, give {flag} 0."
        )


def noise_of_rows(table: Table, column: int | None, used: Flags) -> Floats:
    if column is None:
        return np.full(len(used), _one_noise(table.options))
    noise = table.numbers(column)
    if len(bad := np.flatnonzero(used & ~((noise > 0) & (noise < np.inf)))):
        raise table.fault(
            bad[0],
            f"the noise must be above 0 and finite, not {quoted(table.rows[bad[0]][column])}. If "
            f"{table.name(column)} is not the noise, give {table.options.flag('noise')}.",
        )
    return noise


def _name_rows(table: Table, key: int, chosen: Flags) -> str:
    names = list(dict.fromkeys(table.rows[row][key] for row in np.flatnonzero(chosen).tolist()))
    return name_nodes(names, range(len(names)))
