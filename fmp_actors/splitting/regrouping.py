"""New shards from old ones. A node's id is its number."""

import numpy as np
import pyarrow as pa

from fmp_actors.errors import InputError
from fmp_actors.formats.tables.arrow import TEXT
from fmp_actors.model.names import name_nodes
from fmp_actors.solver.options import Options
from fmp_actors.splitting.assembly import write_shards
from fmp_actors.splitting.executor import ShuffleExecutor, open_executor, shard_count
from fmp_actors.splitting.rows import BucketedModel, added_up, keep_links, split_off_diagonal
from fmp_actors.splitting.shuffle import Bucket, Column, ShuffleFile, ShuffleInput
from fmp_actors.store.folder import Location
from fmp_actors.store.shards import ShardedModel, StoredShards, shards_of

_BYTES_PER_ENTRY = 24  # in a shard's file, with its share of the nodes, if the manifest is silent
_COPIES = 2.2  # of a shard being read: its arrays, those in passing, and from a store its bytes


def regroup(model: ShardedModel, folder: Location, options: Options) -> ShardedModel:
    count = shard_count(options)
    old = shards_of(model)
    sizes = [record.get("bytes", _BYTES_PER_ENTRY * record["entries"]) for record in old.records]
    with open_executor(folder, options, sum(sizes)) as executor:
        return write_shards(executor, _into_buckets(executor, old, sizes), count)


def _into_buckets(executor: ShuffleExecutor, old: StoredShards, sizes: list[int]) -> BucketedModel:
    buckets = executor.buckets_for(old.entries, sum(sizes))
    peak = round(_COPIES * max(sizes))
    executor.require_room(peak, "Reading the largest of the old shards")
    with executor.phase("read", old.partitions + buckets):
        at_once = executor.usual_rows
        nodes, entries, kinds = executor.step(
            _read, old.partitions, old, buckets, at_once, peak=peak
        )
        if len(set(kinds) - {None}) > 1:
            raise InputError(f"The shards beside {old.place_of(0)} have labels of different types.")
        *outputs, repeated = executor.step(_gather, buckets, nodes, entries, old.n)
    if repeated:
        raise InputError(
            f"Several of the shards beside {old.place_of(0)} hold "
            f"{name_nodes(old.labels, sorted(repeated))}. Each node belongs in one shard."
        )
    return BucketedModel._make([*outputs, old.first_label])


def _read(
    bucket: Bucket, old: StoredShards, buckets: int, at_once: int
) -> tuple[list[ShuffleFile], list[ShuffleFile], str | None]:
    numbers, indptr, columns, values, h, labels = old.read(bucket.number)
    nodes = []
    for start in range(0, len(numbers), at_once):
        some = slice(start, start + at_once)
        named = [] if labels is None else [_as_column(labels[some])]
        nodes.append(bucket.send_to(numbers[some], buckets, h[some], *named))
    entries = []
    for start in range(0, len(columns) + 1, at_once):
        some = slice(start, min(start + at_once, len(columns)))
        rows = np.repeat(numbers, np.diff(indptr.clip(some.start, some.stop)))
        entries.append(bucket.send_to(rows, buckets, columns[some], values[some]))
    return nodes, entries, str(nodes[0].schema) if nodes else None


def _as_column(labels: np.ndarray) -> Column:
    if labels.dtype.kind == "U":
        return pa.array(labels.tolist(), TEXT)
    return labels if labels.dtype == np.uint64 else labels.astype(np.int64)


def _gather(
    bucket: Bucket, nodes: ShuffleInput, entries: ShuffleInput, n: int
) -> tuple[ShuffleFile, ShuffleFile, ShuffleFile, ShuffleFile, ShuffleFile, list[int]]:
    count = len(range(bucket.number, n, bucket.buckets))
    places, h, *labels = nodes.read()
    order = np.argsort(places)
    rows, columns, values = entries.read()
    diagonal, links = split_off_diagonal(bucket, added_up(rows, columns, values, count))
    repeated = bucket.ids(np.flatnonzero(np.bincount(places) > 1))
    diagonal = np.resize(diagonal, len(order))  # they differ only where a node is repeated
    return (
        *keep_links(bucket, *links),
        bucket.keep(diagonal, h[order], np.ones(len(order), bool)),
        bucket.keep(bucket.ids(places[order]), *(each.take(order) for each in labels)),
        repeated[:100].tolist(),
    )
