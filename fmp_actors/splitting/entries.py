"""J from a large table of i, j and value, and h from another."""

from typing import NamedTuple

import numpy as np

from fmp_actors.formats.matrices import matrix_tables
from fmp_actors.formats.tables.source import TableSource
from fmp_actors.model.checks import is_beyond_rounding
from fmp_actors.splitting.assembly import write_shards
from fmp_actors.splitting.executor import ShuffleExecutor
from fmp_actors.splitting.keys import read_pairs_in_buckets
from fmp_actors.splitting.rows import BucketedModel, added_up, keep_links, split_off_diagonal
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleInput
from fmp_actors.splitting.values import read_potential
from fmp_actors.store.shards import ShardedModel


class _Asymmetry(NamedTuple):
    origin: int  # of a row that gives J[i, j]
    ends: list[int]  # the ids of i and j
    value: float
    mirrored: float


class EntryTables(NamedTuple):
    entries: TableSource
    columns: list[int]
    potential: TableSource | None

    def shard(self, executor: ShuffleExecutor, count: int) -> ShardedModel:
        keys, rows, entries = read_pairs_in_buckets(
            executor, self.entries, self.columns, matrix_tables.NOT_ENTRIES, _send_entries
        )
        matrix_tables.refuse_sizes_line(self.entries.sample, rows, keys)
        with executor.phase("build", 5 * keys.buckets):
            (mirrored,) = executor.step(_mirror, keys.buckets, entries, keys.by_id)
            h = self.potential and read_potential(executor, self.potential, keys)
            *outputs, faults = executor.step(_rows, keys.buckets, entries, mirrored, keys.by_id, h)
            del entries, mirrored
        if faults:
            origin, ends, value, other = min(faults)
            i, j = keys.of_ids(ends)
            raise self.entries.sample.fault_at(
                origin,
                f"J is not symmetric: J[{i}, {j}] is {value} but J[{j}, {i}] is {other}. "
                + ("Give both the same value." if other else "Give both triangles."),
            )
        model = BucketedModel._make([*outputs, keys.names, keys.first_label])
        return write_shards(executor, model, count)


def _send_entries(
    bucket: Bucket, pairs: ShuffleInput, ids: ShuffleInput, buckets: int
) -> tuple[ShuffleFile]:
    """Each goes to the bucket of its row."""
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
