"""A large table with values for nodes: readings, or a potential."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmp_actors.arrays import Floats, Numbers, Offsets
from fmp_actors.errors import InputError
from fmp_actors.formats.fields import has_an_order
from fmp_actors.formats.tables import column_choice
from fmp_actors.formats.tables.blocks import TEXT
from fmp_actors.formats.tables.cells.keys import KeyKind, find_keys, hashes_of, names_in
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.readings import noise_of_rows, refuse_another_count, refuse_infinite
from fmp_actors.formats.tables.vectors import refuse_unused_numbers
from fmp_actors.formats.text import quoted
from fmp_actors.model.names import count_of, name_nodes
from fmp_actors.model.nodata import blank_markers, refuse_stray_markers, telling_values
from fmp_actors.model.readings import Readings
from fmp_actors.splitting.executor import ByBucket, ShuffleExecutor
from fmp_actors.splitting.exports import Export, PartBatch
from fmp_actors.splitting.keys import Keys, as_arrow, as_column
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleInput, ShuffleOutput


class _UnknownRows(NamedTuple):
    """Some rows whose names are no nodes."""

    rows: int
    first: tuple[int, str]  # its origin and its name

    @staticmethod
    def among(names: pa.Array, origins: Numbers, unknown: np.ndarray) -> "list[_UnknownRows]":
        rows = np.flatnonzero(unknown)
        return [_UnknownRows(len(rows), (origins[row], str(names[row]))) for row in rows[:1]]


class _Findings(NamedTuple):
    """Of one block."""

    rows: int
    empty: int
    telling: list[tuple[float, int, int]]  # values that show stray markers: each, its count, origin
    strangers: list[_UnknownRows]
    extremes: list[str]  # of the names, if they are numbers


class _StoredNames(NodeNames):
    """It knows the cells of a sample, which were looked up in the buckets."""

    def __init__(self, executor: ShuffleExecutor, keys: Keys, export: Export) -> None:
        super().__init__(keys)
        cells = sorted({str(cell) for row in export.sample.rows for cell in row})
        self._found = {}
        for shift in {0, export.sample.options.shift or 0}:
            wanted = keys.kind.keys(pa.array(cells, TEXT), shift)
            (ids,) = executor.step(_look_up, keys.buckets, keys.by_id, wanted)
            self._found[shift] = dict(zip(cells, np.max(ids, axis=0).tolist(), strict=True))

    def find(self, names: Sequence[str], shift: int = 0) -> Numbers:
        return np.array([self._found[shift][name] for name in names], np.int64)


def read_readings(executor: ShuffleExecutor, export: Export, keys: Keys) -> ShuffleOutput:
    """For each node, Σ 1 / noise² and Σ value / noise²."""
    roles, sent, findings = _send_values(executor, export, keys, are_readings=True)
    sample = export.sample
    options = sample.options
    telling = [each for block in findings for each in block.telling]
    name = f"In {export.name}, the column {sample.name(roles.all(Role.VALUE)[0])}"
    values, counts = (np.array([each[field] for each in telling]) for field in (0, 1))
    refuse_stray_markers(
        values, options.nodata, name, lambda at: export.where(telling[at][2]), counts
    )

    information, strangers, used = executor.step(_add_up_readings, keys.buckets, sent, keys.by_id)
    if strangers := strangers + [each for block in findings for each in block.strangers]:
        extremes = [name for block in findings for name in block.extremes]
        shift = NodeNames([keys[0], keys[-1]]).shift_that_fits(extremes)
        refuse_another_count(sample, roles.all(Role.NODE)[0], shift)
        origin, first = min(each.first for each in strangers)
        rows = count_of(sum(each.rows for each in strangers), "row")
        if not options.drop_unknown:
            raise export.fault(
                origin,
                f"the graph has no node {quoted(first)}. {options.flag('drop_unknown')} leaves "
                f"out the {rows} of such nodes.",
            )
        options.note(f"dropped {rows} of nodes that the graph lacks, such as {first}")
    noise = f", with the noise in {sample.names(roles.all(Role.NOISE))}" * bool(
        roles.all(Role.NOISE)
    )
    roles.report(f"{count_of(sum(used), 'reading')} from {_describe(roles)}{noise}")
    if empty := sum(block.empty for block in findings):
        options.note(f"the readings are empty in {count_of(empty, 'row')}")
    return information


def read_potential(executor: ShuffleExecutor, export: Export, keys: Keys) -> ShuffleOutput:
    """It must list each node once."""
    roles, sent, findings = _send_values(executor, export, keys, are_readings=False)
    h, strangers, repeats, missing = executor.step(_place_potential, keys.buckets, sent, keys.by_id)
    if strangers := strangers + [each for block in findings for each in block.strangers]:
        origin, first = min(each.first for each in strangers)
        span = f"they go from {keys[0]} to {keys[-1]}"
        raise export.fault(origin, f"there is no node {quoted(first)}: {span}.")
    if repeats:
        origin, first = min(each.first for each in repeats)
        raise export.fault(origin, f"node {first} is listed for a second time.")
    if missing:
        nodes = name_nodes(keys.of_ids(missing[:1]), [0])
        others = len(keys) - 1 - sum(block.rows for block in findings)
        more = f" and {others:,} more" * bool(others)
        raise InputError(f"{export.name} has no row for {nodes}{more}. Give one for each node.")
    roles.report(f"values from {_describe(roles)}")
    return h


def _describe(roles: ColumnRoles) -> str:
    matched = roles.describe(Role.NODE) if roles.all(Role.NODE) else "row order"
    return f"{roles.describe(Role.VALUE)}, matched by {matched}"


def _send_values(
    executor: ShuffleExecutor, export: Export, keys: Keys, are_readings: bool
) -> tuple[ColumnRoles, ShuffleOutput, list[_Findings]]:
    """Each row goes to its node's bucket, as its key, value, noise and origin."""
    roles = ColumnRoles(export.sample)
    column_choice.node_column(
        roles, column_choice.Naming(_StoredNames(executor, keys, export)), True
    )
    numbers = [column_choice.value_column(roles)]
    if are_readings and (noise := column_choice.noise_column(roles)) is not None:
        numbers.append(noise)
    if by_row := not roles.all(Role.NODE):
        _require_an_order(export, roles, keys, are_readings)
    reader = partial(_send_block, are_readings, None if by_row else keys.kind, keys.starts)
    sent, findings = export.read(executor, reader, roles.all(Role.NODE), numbers)
    if by_row:
        if (rows := sum(block.rows for block in findings)) != len(keys):
            raise InputError(
                f"{export.name} has {count_of(rows, 'row')} and no column of the {len(keys):,} "
                f"nodes, which go from {keys[0]} to {keys[-1]}. Name one with "
                f"{export.sample.options.flag('node')}, or give a row for each node."
            )
        (sent,) = executor.step(
            _name_rows, keys.buckets, sent, keys.by_number, ByBucket(keys.starts)
        )
    return roles, sent, findings


def _require_an_order(export: Export, roles: ColumnRoles, keys: Keys, are_readings: bool) -> None:
    options = export.sample.options
    if not are_readings:
        refuse_unused_numbers(roles, keys)
    unordered = are_readings and not options.by_row and not has_an_order(keys[0])
    if len(export.parts) > 1 or unordered or options.shift is not None:
        raise InputError(
            f"No column of {export.name} names the nodes, such as {keys[0]}, and its rows cannot "
            "be matched by their order. Add a column of names, or choose one with "
            f"{options.flag('node')}."
        )


def _send_block(
    are_readings: bool, kind: KeyKind | None, starts: Offsets, bucket: Bucket, block: PartBatch
) -> tuple[ShuffleFile, _Findings]:
    """With no `kind` of keys, the rows are in the nodes' order, and go by their numbers."""
    table, places, origins, first_row = block
    value, *noise_column = places[kind is not None :]
    if are_readings:
        values = blank_markers(table.numbers(value), table.options.nodata)
        refuse_infinite(table, values)
    else:
        values = table.finite_numbers(value)
    empty = np.isnan(values)
    noise = noise_of_rows(table, next(iter(noise_column), None), ~empty)
    telling = [(values[row], count, origins[row]) for row, count in telling_values(values)]
    findings = _Findings(len(values), int(empty.sum()), telling, [], [])
    buckets = len(starts) - 1
    if kind is None:
        numbers = first_row + np.arange(len(values))
        to = np.searchsorted(starts[1:-1], numbers, "right")
        return bucket.send(to, buckets, numbers, values, noise, origins), findings
    names = names_in(table, places[0])
    keys = kind.keys(names, table.options.shift or 0)
    known = np.array(keys.is_valid())
    findings.strangers.extend(_UnknownRows.among(names, origins, ~known))
    keys = keys.filter(known)
    if keys.type != TEXT and len(keys):
        findings.extremes.extend(map(str, pc.min_max(keys).as_py().values()))
    rows = as_column(keys), values[known], noise[known], origins[known]
    return bucket.send(hashes_of(keys) % buckets, buckets, *rows), findings


def _name_rows(
    bucket: Bucket, sent: ShuffleInput, in_order: ShuffleInput, first: int
) -> tuple[ShuffleFile]:
    numbers, *rest = sent.read()
    keys = in_order.read()[0].take(numbers - first)
    return (bucket.send(hashes_of(as_arrow(keys)) % bucket.buckets, bucket.buckets, keys, *rest),)


def _look_up(bucket: Bucket, keys: ShuffleInput, wanted: pa.Array) -> tuple[Numbers]:
    places = find_keys(as_arrow(*keys.read()), wanted)
    return (np.where(places < 0, -1, bucket.ids(places)),)


def _matched(
    sent: ShuffleInput, keys: pa.Array
) -> tuple[Numbers, Floats, Floats, Numbers, pa.Array]:
    names, values, noise, origins = sent.read()
    return find_keys(keys, as_arrow(names)), values, noise, origins, as_arrow(names)


def _add_up_readings(
    bucket: Bucket, sent: ShuffleInput, by_id: ShuffleInput
) -> tuple[ShuffleFile, list[_UnknownRows], int]:
    keys = as_arrow(*by_id.read())
    nodes, values, noise, origins, names = _matched(sent, keys)
    used = (nodes >= 0) & ~np.isnan(values)
    information = Readings(nodes[used], values[used], noise[used]).information(keys)
    return bucket.keep(*information), _UnknownRows.among(names, origins, nodes < 0), int(used.sum())


def _place_potential(
    bucket: Bucket, sent: ShuffleInput, by_id: ShuffleInput
) -> tuple[ShuffleFile, list[_UnknownRows], list[_UnknownRows], list[int]]:
    keys = as_arrow(*by_id.read())
    nodes, values, _, origins, names = _matched(sent, keys)
    again = np.ones(len(nodes), bool)
    again[np.unique(nodes, return_index=True)[1]] = False
    h = np.full(len(keys), np.nan)
    h[nodes[nodes >= 0]] = values[nodes >= 0]
    return (
        bucket.keep(h),
        _UnknownRows.among(names, origins, nodes < 0),
        _UnknownRows.among(names, origins, again),
        bucket.ids(np.flatnonzero(np.isnan(h))[:1]).tolist(),
    )
