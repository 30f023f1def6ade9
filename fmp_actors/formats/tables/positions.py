"""Tables of coordinates."""

import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.numpy_files import read_npy
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.cells.node_names import NodeNames, are_whole, as_labels, names_in
from fmp_actors.formats.tables.cells.numbers import finite_numbers_in
from fmp_actors.formats.tables.column_choice import evidence
from fmp_actors.formats.tables.column_choice.coordinates import coordinate_columns
from fmp_actors.formats.tables.column_choice.nodes import Naming, node_column, own_name_column
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.node_rows import (
    SomeRows,
    refuse_repeats,
    refuse_summaries,
    row_of_each_node,
)
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.source import is_array, read_table
from fmp_actors.formats.tables.table import Table
from fmp_actors.model.names import Labels, count_of, labels_at
from fmp_actors.model.neighbourhoods import coordinates_of
from fmp_actors.model.nodata import blank_markers, refuse_stray_markers

EARTH_RADIUS = 6371.0  # km, the mean


class Positions(NamedTuple):
    coordinates: Floats  # a row for each node
    labels: Labels
    geographic: bool = False  # longitude and latitude, in degrees
    namings: Sequence[Naming] = ()  # each way in which their table names them, `labels` first
    source: ColumnRoles | None = None  # that table

    def in_space(self) -> Floats:
        """Where straight lines give the distances. On the globe they are in kilometres."""
        if not self.geographic:
            return self.coordinates
        lon, lat = np.radians(self.coordinates).T
        unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return EARTH_RADIUS * np.column_stack(unit)

    def on_a_plane(self) -> Floats:
        """Likewise, but true on the globe only near the points' middle latitude."""
        if not self.geographic:
            return self.coordinates
        lon, lat = np.radians(self.unwrapped()).T
        return EARTH_RADIUS * np.column_stack([lon * np.cos(lat.mean()), lat])

    def unwrapped(self) -> Floats:
        """The coordinates, with neighbours on either side of the date line side by side."""
        if not self.geographic or np.ptp(lon := self.coordinates[:, 0]) <= 180:
            return self.coordinates
        lon = min(lon, lon % 360, (lon + 180) % 360 - 180, key=_rounded_span)
        return np.column_stack([lon, self.coordinates[:, 1]])


def read_positions(path: Path, options: TableOptions, labels: Labels | None = None) -> Positions:
    """Of the given nodes, or else of those that the file lists.

    Those may go by several names, so their note waits for `report_positions`.
    """
    if is_array(path):
        options.note(f"{path.name}: positions by row order, with distances in their own unit")
        return Positions(*coordinates_of(read_npy(path), labels))
    roles = ColumnRoles(read_table(path, options, columns=True))
    coordinate_columns(roles)
    if labels is None:
        return own_positions(roles)[0]._replace(source=roles)
    positions = _positions_of(roles, labels)
    roles.report(describe_positions(roles, positions))
    return positions


def report_positions(positions: Positions, naming: Naming) -> None:
    """The note on a table of positions, now that the readings have chosen among its names."""
    if (roles := positions.source) is not None:
        if naming.column is not None and naming.column in roles.free:
            roles.give(Role.NODE, naming.column)
        roles.report(describe_positions(roles, positions))


def own_positions(roles: ColumnRoles, has_values: bool = False) -> tuple[Positions, Numbers]:
    """The nodes that a table lists, once it has its coordinate columns, and each row's node.

    If it `has_values`, a node may have several rows, each with the same position.
    """
    table = roles.table
    refuse_summaries(table)
    points, geographic = read_points(table, roles.all(Role.COORDINATE))
    rows = np.arange(len(points))
    distinct = [c for c in roles.free if _tells_apart(table, c, points if has_values else None)]
    key = own_name_column(roles, distinct, has_values)
    labels: Labels = range(len(points))
    nodes = rows
    if key is not None:
        labels = as_labels(names := names_in(table, key))
        first = _first_rows(labels)
        if not (has_values and (points == points[first]).all()):
            refuse_repeats(table, SomeRows.among(names, table.origins, first != rows))
        rows, nodes = np.unique(first, return_inverse=True)
        labels = labels_at(labels, rows)
    namings = [Naming(NodeNames(labels), "" if key is None else table.heading(key))]
    for column in (c for c in distinct if c != key and not has_values):
        others = NodeNames(as_labels(table.column(column)))
        namings.append(Naming(others, table.heading(column), column))
    return Positions(points[rows], labels, geographic, namings), nodes


def read_points(table: Table, axes: list[int]) -> tuple[Floats, bool]:
    """With whether they are on the globe. The longitude then comes first."""
    points = np.column_stack([finite_numbers_in(table, axis) for axis in axes])
    if "nodata" in table.options.flags:
        for axis, values in zip(axes, points.T, strict=True):
            _refuse_markers(table, axis, values)
    names = [table.heading(axis) for axis in axes]
    for patterns in (headings.GLOBE, headings.GLOBE_IN_PART):
        if (order := headed_order(names, patterns)) is None:
            continue
        if not len(beyond := beyond_the_globe(points[:, order])):
            return points[:, order], True
        if patterns is headings.GLOBE or 2 * len(beyond) < len(points):
            raise table.fault(beyond[0], "this is no longitude and latitude in degrees.")
    return points, False


def headed_order(names: list[str], patterns: list[re.Pattern[str]]) -> list[int] | None:
    """The order in which two headings match the first two patterns, if they do."""
    for order in ([0, 1], [1, 0]) if len(names) == 2 else ():
        if all(patterns[axis].fullmatch(names[column]) for axis, column in enumerate(order)):
            return order
    return None


def beyond_the_globe(points: Floats) -> Numbers:
    """The rows that are no longitude and latitude in degrees."""
    return np.flatnonzero((abs(points) > (360, 90)).any(axis=1))


def describe_positions(roles: ColumnRoles, positions: Positions) -> str:
    """For the summary."""
    unit = "km on the globe" if positions.geographic else "their own unit on a plane"
    names = (
        f"named by {roles.describe(Role.NODE)}" if roles.all(Role.NODE) else "numbered in row order"
    )
    return (
        f"{count_of(len(positions.labels), 'position')} from {roles.describe(Role.COORDINATE)}, "
        f"with distances in {unit}, {names}"
    )


def _positions_of(roles: ColumnRoles, labels: Labels) -> Positions:
    table = roles.table
    points, geographic = read_points(table, roles.all(Role.COORDINATE))
    if (key := node_column(roles, Naming(NodeNames(labels)), has_values=False)) is not None:
        points = points[row_of_each_node(table, key, labels, others=True)]
    elif len(labels) != len(points):
        raise InputError(
            f"{table.path} names no nodes, and has {len(points):,} rows for {len(labels):,}."
        )
    else:
        refuse_summaries(table)
    return Positions(points, labels, geographic)


def _refuse_markers(table: Table, axis: int, values: Floats) -> None:
    """Unlike a reading, a coordinate cannot be missing, so naming its marker would not help."""
    nodata = table.options.nodata
    blank_markers([], nodata)  # a fault in `nodata` itself keeps its own message
    try:
        refuse_stray_markers(np.unique(values), nodata, "")  # a station may have many rows
    except InputError:
        row = int(np.argmax(abs(values - np.median(values))))
        raise table.fault(
            row,
            f"{table.cell(row, axis)}, in the column {table.name(axis)}, looks like a marker for "
            "missing data, but every node needs a position. Delete the row, or give "
            f"{table.options.flag('nodata')} none if it is a true coordinate.",
        ) from None


def _tells_apart(table: Table, column: int, points: Floats | None) -> bool:
    """Whether it has a name for each row, and a different one unless `points` are the same."""
    if evidence.holds_numbers(table, column) and not are_whole(table.texts(column)).all():
        return False
    if "" in (labels := as_labels(table.column(column))):
        return False
    first = _first_rows(labels)
    if points is None:
        return len(np.unique(first)) == len(table)
    return bool((points == points[first]).all())


def _first_rows(labels: Labels) -> Numbers:
    """For each row, the first that has its name."""
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(label, row) for row, label in enumerate(labels)])


def _rounded_span(angles: Floats) -> float:
    """So that rounding alone moves no points."""
    return round(float(np.ptp(angles)), 9)
