"""J from a large table of i, j and value, and h from another."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.matrices import matrix_tables
from fmp_actors.formats.tables.cells.keys import KeyFacts, facts_of, names_in
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles
from fmp_actors.model.checks import is_beyond_rounding
from fmp_actors.splitting.assembly import write_shards
from fmp_actors.splitting.executor import ShuffleExecutor
from fmp_actors.splitting.exports import Export, PartBatch
from fmp_actors.splitting.keys import Keys, as_column, number_keys, refuse_slips
from fmp_actors.splitting.rows import BucketedModel, added_up, keep_links, split_off_diagonal
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleInput, ShuffleOutput
from fmp_actors.splitting.values import read_potential
from fmp_actors.store.shards import ShardedModel


class _Asymmetry(NamedTuple):
    origin: int  # of a row that gives J[i, j]
    ends: list[int]  # the ids of i and j
    value: float
    mirrored: float


class EntryTables(NamedTuple):
    """Making one reads only the samples, so that a doubt about a column is raised at once."""

    entries: Export
    columns: list[int]
    potential: Export | None

    @classmethod
    def of(cls, entries: Export, potential: Export | None) -> "EntryTables":
        roles = ColumnRoles(entries.sample)
        if not matrix_tables.could_be_entries(roles):
            raise InputError(
                f"{entries.name} has the columns {entries.sample.names(roles.free)}. "
                f"{matrix_tables.NOT_ENTRIES} If they are edges, give their readings too."
            )
        return cls(entries, matrix_tables.entry_columns(roles), potential)

    @property
    def exports(self) -> list[Export]:
        return [self.entries] + ([self.potential] if self.potential else [])

    def shard(self, executor: ShuffleExecutor, count: int) -> ShardedModel:
        keys, entries = self._read_entries(executor)
        with executor.phase("build", 5 * keys.buckets):
            (mirrored,) = executor.step(_mirror, keys.buckets, entries, keys.by_id)
            h = self.potential and read_potential(executor, self.potential, keys)
            *outputs, faults = executor.step(_rows, keys.buckets, entries, mirrored, keys.by_id, h)
            del entries, mirrored
        if faults:
            origin, ends, value, other = min(faults)
            i, j = keys.of_ids(ends)
            raise self.entries.fault(
                origin,
                f"J is not symmetric: J[{i}, {j}] is {value} but J[{j}, {i}] is {other}. "
                + ("Give both the same value." if other else "Give both triangles."),
            )
        model = BucketedModel._make([*outputs, keys.names, keys.first_label])
        return write_shards(executor, model, count)

    def _read_entries(self, executor: ShuffleExecutor) -> tuple[Keys, ShuffleOutput]:
        """Each goes to the bucket of its row."""
        *ends, value = self.columns
        with executor.phase("read", len(self.entries.parts)):
            pairs, facts = self.entries.read(executor, _keep_block, ends, [value])
        refuse_slips(self.entries, ends, facts)
        rows = int(pairs.counts.sum())
        buckets = executor.buckets_for(2 * rows, 2 * pairs.sizes.sum())
        keys, ids = number_keys(executor, self.entries, pairs, facts, buckets)
        sample = self.entries.sample
        if sample.rows[0] == [str(keys[-1])] * 2 + [str(rows - 1)] and rows > 1:
            raise InputError(f"{sample.path} {matrix_tables.SIZES_LINE}")
        with executor.phase("build", len(pairs.counts)):
            return keys, executor.step(_send_entries, len(pairs.counts), pairs, ids, buckets)[0]


def _keep_block(bucket: Bucket, block: PartBatch) -> tuple[ShuffleFile, tuple[KeyFacts, ...]]:
    table, (*ends, value), origins, _ = block
    names = [names_in(table, end) for end in ends]
    facts = tuple(map(partial(facts_of, table, hint=matrix_tables.NOT_ENTRIES), ends, names))
    return bucket.keep(*map(as_column, names), table.finite_numbers(value), origins), facts


def _send_entries(
    bucket: Bucket, pairs: ShuffleInput, ids: ShuffleInput, buckets: int
) -> tuple[ShuffleFile]:
    rows, columns = ids.read()[0].reshape(-1, 2).T
    return (bucket.send_to(rows, buckets, columns, *pairs.read()[2:]),)


def _mirror(bucket: Bucket, entries: ShuffleInput, keys: ShuffleInput) -> tuple[ShuffleFile]:
    """Each sum J[i, j] goes to the bucket of j, with i, √J[i, i] and a row that gives it."""
    rows, columns, values, origins = entries.read()
    span = columns.max(initial=0) + 1
    _, first, same = np.unique(rows * span + columns, return_index=True, return_inverse=True)
    sums = np.bincount(same, values).astype(float)
    rows = rows[first]
    columns = columns[first]
    ids = bucket.ids(rows)
    root = np.sqrt(abs(np.bincount(rows, sums * (ids == columns), keys.counts.sum())))
    return (bucket.send_to(columns, bucket.buckets, ids, sums, root[rows], origins[first]),)


def _rows(
    bucket: Bucket,
    entries: ShuffleInput,
    mirrored: ShuffleInput,
    keys: ShuffleInput,
    potential: ShuffleInput | None,
) -> tuple[ShuffleFile, ShuffleFile, ShuffleFile, ShuffleFile, list[_Asymmetry]]:
    """Entries that differ by rounding alone stay so. A solve averages them."""
    nodes = int(keys.counts.sum())
    rows, columns, values, _ = entries.read()
    J = added_up(rows, columns, values, nodes)
    diagonal, links = split_off_diagonal(bucket, J)
    h = potential.read()[0] if potential else np.zeros(nodes)

    rows, columns, values, roots, origins = mirrored.read()
    own = np.zeros(len(rows))
    if (inside := columns < J.shape[1]).any():
        own[inside] = J[rows[inside], columns[inside]]
    beyond = np.flatnonzero(is_beyond_rounding(own - values, np.sqrt(abs(diagonal[rows])), roots))
    faults = [
        _Asymmetry(origins[at], [columns[at], int(bucket.ids(rows[at]))], values[at], own[at])
        for at in beyond[np.argsort(origins[beyond])[:1]]
    ]
    return *keep_links(bucket, *links), bucket.keep(diagonal, h, np.ones(nodes, bool)), faults
