"""A large table with values for nodes: readings, or a potential. Each row goes to its node."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from fmp_actors.arrays import Floats, Numbers, Offsets
from fmp_actors.formats.fields import has_an_order
from fmp_actors.formats.tables import readings
from fmp_actors.formats.tables.arrow import TEXT
from fmp_actors.formats.tables.cells.node_names import KeyKind, NodeNames, Span, hashes_of, names_in
from fmp_actors.formats.tables.cells.numbers import finite_numbers_in
from fmp_actors.formats.tables.column_choice.nodes import Naming, node_column
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.node_rows import (
    Matching,
    require_each_once,
    require_row_count,
    require_row_order,
)
from fmp_actors.formats.tables.readings import ReadingFacts
from fmp_actors.formats.tables.source import TableSource
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.tables.vectors import value_columns
from fmp_actors.model.names import name_nodes
from fmp_actors.model.readings import Readings
from fmp_actors.splitting.executor import ByBucket, ShuffleExecutor
from fmp_actors.splitting.exports import read_export
from fmp_actors.splitting.keys import Keys, as_arrow, as_column
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleInput, ShuffleOutput


class _StoredNames(NodeNames):
    """It knows the cells of a sample, which were looked up in the buckets."""

    def __init__(self, executor: ShuffleExecutor, keys: Keys, sample: Table) -> None:
        super().__init__(keys)
        columns = map(sample.texts, range(sample.width))
        self._cells = pa.concat_arrays([pa.array(sample.header, TEXT), *columns]).unique()
        shifts = list({0, sample.options.shift or 0})
        (ids,) = executor.step(_look_up, keys.buckets, keys.by_id, self._cells, shifts)
        self._ids = dict(zip(shifts, np.max(ids, axis=0), strict=True))

    def find(self, names: Sequence[str] | pa.Array, shift: int = 0) -> Numbers:
        return self._ids[shift][NodeNames(self._cells).find(names)]


def read_readings(executor: ShuffleExecutor, source: TableSource, keys: Keys) -> ShuffleOutput:
    """For each node, Σ 1 / noise² and Σ value / noise²."""
    roles = ColumnRoles(sample := source.sample)
    known = _StoredNames(executor, keys, sample)
    if node_column(roles, Naming(known), has_values=True) is None:
        require_row_order(sample, keys, has_an_order(keys[0]))
    key, numbers = roles.all(Role.NODE), readings.reading_columns(roles)
    sent, strangers = _send(executor, source, keys, key, numbers, readings.readings_in)
    information, facts = executor.step(_add_up, keys.buckets, sent, keys.by_id, known.span)
    facts += [ReadingFacts(each) for each in strangers]
    readings.judge_readings(roles, known, facts)
    return information


def read_potential(executor: ShuffleExecutor, source: TableSource, keys: Keys) -> ShuffleOutput:
    """It must list each node once."""
    known = _StoredNames(executor, keys, source.sample)
    *key, value = value_columns(ColumnRoles(source.sample), known)
    sent, strangers = _send(executor, source, keys, key, [value], _potential_in)
    h, matchings, lacking = executor.step(_place, keys.buckets, sent, keys.by_id, known.span)
    matching = Matching.joined(matchings + strangers)
    missing = name_nodes(keys.of_ids(lacking[:1]), [0]) if lacking else ""
    if lacking and (more := len(keys) - 1 - matching.rows) > 0:
        missing += f" and {more:,} more"
    require_each_once(source.sample, matching, known, missing)
    return h


def _potential_in(table: Table, columns: Sequence[int]) -> tuple[Floats]:
    return (finite_numbers_in(table, columns[0]),)


def _send(
    executor: ShuffleExecutor,
    source: TableSource,
    keys: Keys,
    key: list[int],
    numbers: list[int],
    read: Callable,
) -> tuple[ShuffleOutput, list[Matching]]:
    """As its key, its origin and what `read` finds in it. With no `key`, rows go by their order."""
    task = partial(_send_batch, keys.kind, keys.starts, key, partial(read, columns=numbers))
    sent, found = read_export(executor, source, task, key + numbers, len(key))
    if not key:
        require_row_count(source.sample, int(sent.counts.sum()), keys)
        starts = ByBucket(keys.starts)
        (sent,) = executor.step(_name_rows, keys.buckets, sent, keys.by_number, starts)
    return sent, found


def _send_batch(
    kind: KeyKind,
    starts: Offsets,
    key: list[int],
    read: Callable,
    bucket: Bucket,
    batch: Table,
    done: int,
) -> tuple[ShuffleFile, Matching]:
    """It tells of names that no bucket could hold."""
    buckets = len(starts) - 1
    names = names_in(batch, key[0]) if key else pa.array(done + np.arange(len(batch)))
    keys = kind.keys(names, batch.options.shift or 0) if key else names
    fit = np.array(keys.is_valid())
    origins = batch.origins
    strangers = Matching.of(names.filter(~fit), origins[~fit], np.full(np.sum(~fit), -1), None)
    keys = keys.filter(fit)
    to = hashes_of(keys) % buckets if key else np.searchsorted(starts[1:-1], keys, "right")
    rest = (column[fit] for column in (origins, *read(batch)))
    return bucket.send(to, buckets, as_column(keys), *rest), strangers


def _name_rows(
    bucket: Bucket, sent: ShuffleInput, in_order: ShuffleInput, first: int
) -> tuple[ShuffleFile]:
    numbers, *rest = sent.read()
    keys = in_order.read()[0].take(numbers - first)
    return (bucket.send(hashes_of(as_arrow(keys)) % bucket.buckets, bucket.buckets, keys, *rest),)


def _look_up(
    bucket: Bucket, keys: ShuffleInput, names: pa.Array, shifts: list[int]
) -> tuple[Numbers]:
    known = NodeNames(as_arrow(*keys.read()))
    places = np.array([known.find(names, shift) for shift in shifts])
    return (np.where(places < 0, -1, bucket.ids(places)),)


def _add_up(
    bucket: Bucket, sent: ShuffleInput, by_id: ShuffleInput, span: Span
) -> tuple[ShuffleFile, ReadingFacts]:
    names, origins, values, noise = sent.read()
    names, keys = as_arrow(names), as_arrow(*by_id.read())
    rows = Readings(NodeNames(keys).find(names), values, noise)
    facts = ReadingFacts.of(names, origins, rows, span)
    if facts.bad_noise.rows:  # it is refused once all buckets have told
        rows = rows._replace(noise=np.ones(len(noise)))
    return bucket.keep(*readings.used_readings(rows).information(keys)), facts


def _place(
    bucket: Bucket, sent: ShuffleInput, by_id: ShuffleInput, span: Span
) -> tuple[ShuffleFile, Matching, list[int]]:
    names, origins, values = sent.read()
    names, keys = as_arrow(names), as_arrow(*by_id.read())
    nodes = NodeNames(keys).find(names)
    h = np.full(len(keys), np.nan)
    h[nodes[nodes >= 0]] = values[nodes >= 0]
    lacking = bucket.ids(np.flatnonzero(np.isnan(h))[:1]).tolist()
    return bucket.keep(h), Matching.of(names, origins, nodes, span), lacking
