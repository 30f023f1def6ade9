"""Tables of readings, matched to the nodes of a graph."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.numpy_files import read_npy
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.arrow import pa, releasing, to_arrow
from fmp_actors.formats.tables.cells.node_names import NodeNames, Span, names_in
from fmp_actors.formats.tables.cells.numbers import numbers_in
from fmp_actors.formats.tables.column_choice.coordinates import coordinate_columns, headed_axes
from fmp_actors.formats.tables.column_choice.nodes import Naming, best_naming, node_column
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.column_choice.values import noise_column, value_column
from fmp_actors.formats.tables.node_rows import (
    Matching,
    SomeRows,
    require_row_count,
    require_row_order,
)
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.positions import (
    Positions,
    describe_positions,
    own_positions,
    read_points,
    report_positions,
)
from fmp_actors.formats.tables.source import is_array, read_table
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted
from fmp_actors.model.amounts import require_amount
from fmp_actors.model.names import Labels, count_of, labels_at
from fmp_actors.model.nodata import blank_markers, refuse_stray_markers, telling_values
from fmp_actors.model.readings import Readings, readings_of


class ReadingFacts(NamedTuple):
    """About some rows, once they have been matched."""

    matching: Matching
    used: int = 0
    empty: SomeRows = SomeRows()
    bad_noise: SomeRows = SomeRows()  # with the noise in the place of a name
    telling: Sequence[tuple[int, float, int]] = ()  # origins, values and counts that show a marker

    @classmethod
    def of(cls, names: pa.Array, origins: Numbers, rows: Readings, span: Span) -> ReadingFacts:
        matching = Matching.of(names, origins, rows.nodes, span)
        used = _are_used(rows)
        bad = used & ~((rows.noise > 0) & (rows.noise < np.inf))
        empty = SomeRows.among(names, origins, (rows.nodes >= 0) & ~used)
        values = np.where(used, rows.values, np.nan)
        telling = [(origins[row], values[row], count) for row, count in telling_values(values)]
        bad_noise = SomeRows.among(to_arrow(rows.noise), origins, bad)
        return cls(matching, int(used.sum()), empty, bad_noise, telling)


@releasing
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
    if is_array(path):
        if positions is not None:
            report_positions(positions, namings[0])
        options.note(f"{path} was matched by row order")
        readings = readings_of(read_npy(path), one_noise(options), labels, options.nodata)
        return readings._replace(noise_is_default=options.noise is None), labels
    roles = ColumnRoles(table := read_table(path, options, columns=options.node is not None))
    naming = best_naming(roles, namings)
    if positions is not None:
        report_positions(positions, naming)
    placed = None if positions is None else _by_position(roles, positions)
    key = node_column(roles, naming, has_values=True, placed=placed is not None)
    if key is not None:
        names = names_in(table, key)
        nodes = naming.names.find(names, options.shift or 0)
        labels = labels if headings.NODE.fullmatch(namings[0].heading) else naming.names.labels
        return _gather(roles, naming.names, nodes, names), labels
    axes = headed_axes(roles)
    if placed is not None:
        roles.give(Role.COORDINATE, *axes)
        how = f"matched by the positions in {roles.describe(Role.COORDINATE)}"
        return _gather(roles, NodeNames(labels), placed, how=how), labels
    if positions is not None and axes and not options.by_row:
        raise InputError(
            f"In {table.path}, the columns {table.names(axes)} are not the nodes' positions, and "
            f"no column names the nodes. If the rows are in their order, give "
            f"{options.flag('by_row')}."
        )
    require_row_order(table, labels, ordered)
    require_row_count(table, len(table), labels)
    return _gather(roles, NodeNames(labels), np.arange(len(labels))), labels


def read_placed_readings(path: Path, options: TableOptions) -> tuple[Positions, Readings]:
    """From one table that has both the nodes' positions and their readings."""
    if is_array(path):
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
    coordinate_columns(roles, has_values=True)
    positions, nodes = own_positions(roles, has_values=True)
    how = f"at {describe_positions(roles, positions)}"
    return positions, _gather(roles, NodeNames(positions.labels), nodes, how=how)


def reading_columns(roles: ColumnRoles) -> list[int]:
    """That of the values, and that of their noise if there is one."""
    value_column(roles)
    noise_column(roles)
    return roles.all(Role.VALUE) + roles.all(Role.NOISE)


def readings_in(table: Table, columns: Sequence[int]) -> tuple[Floats, Floats]:
    """Each row's value, with NaN for a marker that was named, and its noise."""
    values = blank_markers(numbers_in(table, columns[0]), table.options.nodata)
    if np.isinf(values).any():
        raise table.fault(int(np.argmax(np.isinf(values))), "the reading is infinite.")
    if columns[1:]:
        return values, numbers_in(table, columns[1])
    return values, np.full(len(values), one_noise(table.options))


def judge_readings(
    roles: ColumnRoles, known: NodeNames, facts: Sequence[ReadingFacts], how: str = ""
) -> None:
    """Refuse them, or tell the summary what was read, and `how` if not as `roles` say."""
    table = roles.table
    options = table.options
    found = Matching.joined([each.matching for each in facts])
    empty = SomeRows.joined(each.empty for each in facts)
    bad = SomeRows.joined(each.bad_noise for each in facts)
    telling = sorted(row for each in facts for row in each.telling)
    origins, values, counts = (np.array([row[field] for row in telling]) for field in range(3))
    name = f"In {table.path}, {roles.describe(Role.VALUE)}"
    refuse_stray_markers(values, options.nodata, name, lambda at: table.where(origins[at]), counts)
    if (key := roles.one(Role.NODE)) is not None and not how:
        _judge_names(table, key, known, found, empty)
    if bad.rows:
        raise table.fault_at(
            bad.origin,
            f"the noise must be above 0 and finite, not {bad.names[0].replace('nan', 'missing')}. "
            f"If {roles.describe(Role.NOISE)} is not the noise, give {options.flag('noise')}.",
        )
    noise = "".join(f", with the noise in {table.name(column)}" for column in roles.all(Role.NOISE))
    used = count_of(sum(each.used for each in facts), "reading")
    read = f"{used} from {roles.describe(Role.VALUE)}"
    roles.report(f"{read}, {how or roles.describe_matching()}{noise}")
    if empty.rows:
        options.note(f"the readings are empty for {empty}, in {count_of(empty.rows, 'row')}")
    if rows := found.unknown.rows:
        options.note(f"dropped {found.unknown}, which the graph lacks, in {count_of(rows, 'row')}")


def used_readings(rows: Readings) -> Readings:
    used = _are_used(rows)
    return rows._replace(nodes=rows.nodes[used], values=rows.values[used], noise=rows.noise[used])


def one_noise(options: TableOptions) -> float:
    return 1.0 if options.noise is None else require_amount("noise", options.noise)


def _are_used(rows: Readings) -> Flags:
    return (rows.nodes >= 0) & ~np.isnan(rows.values)


def _gather(
    roles: ColumnRoles, known: NodeNames, nodes: Numbers, names: pa.Array = None, how: str = ""
) -> Readings:
    """For a whole table, with each row's node or -1, and the names if it has any."""
    table = roles.table
    columns = reading_columns(roles)
    is_default = len(columns) == 1 and table.options.noise is None
    rows = Readings(nodes, *readings_in(table, columns), is_default)
    names = to_arrow(map(str, labels_at(known.labels, nodes))) if names is None else names
    judge_readings(roles, known, [ReadingFacts.of(names, table.origins, rows, known.span)], how)
    return used_readings(rows)


def _by_position(roles: ColumnRoles, positions: Positions) -> Numbers | None:
    """Each row's node, if the table has coordinates and each row's are those of one node."""
    table = roles.table
    axes = headed_axes(roles)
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


def _judge_names(
    table: Table, key: int, known: NodeNames, found: Matching, empty: SomeRows
) -> None:
    options = table.options
    heading = table.header[key] if table.header else ""
    is_heading = heading.isdecimal() or table.is_headed(key, headings.NAME)
    if heading and not is_heading and known.find([heading])[0] >= 0:
        raise InputError(f"{table.path} starts with node {heading}, but with no number for it.")
    if not (unknown := found.unknown).rows:
        return
    if options.shift is None and (shift := found.shift_that_fits(known.span)):
        flag = options.flag("shift")
        raise InputError(
            f"{table.path} numbers its nodes from {int(shift < 0)} in the column "
            f"{table.name(key)}, but the graph numbers them from {int(shift > 0)}. If they are the "
            f"same nodes, give {flag} {shift}. If not, give {flag} 0."
        )
    if unknown.rows == found.rows:
        raise InputError(
            f"In {table.path}, the column {table.name(key)} has names such as "
            f"{quoted(unknown.names[0])}, and the graph has none of them: its nodes go from "
            f"{known.labels[0]} to {known.labels[-1]}. Choose another with {options.flag('node')}, "
            f"or give {options.flag('by_row')} if the rows are in the graph's order."
        )
    if not options.drop_unknown:
        also = f" The readings are empty for {empty}." if empty.rows else ""
        advice = f"{options.flag('drop_unknown')} leaves out {count_of(unknown.rows, 'such row')}."
        raise table.fault_at(unknown.origin, f"the graph has no {unknown}.{also} {advice}")
