"""From the rows of J in their buckets to a folder of shards."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmp_actors.model.shard import Shard
from fmp_actors.splitting.division import Refuse, divide
from fmp_actors.splitting.executor import ShuffleExecutor, require_exchange
from fmp_actors.splitting.rows import BucketedModel, added_up, starts_of
from fmp_actors.splitting.shuffle import Bucket, Column, ShuffleFile, ShuffleInput
from fmp_actors.store.folder import Draft, Record
from fmp_actors.store.shards import ShardedModel, publish, require_shard_count, write_one

# While a shard is put together. These count its arrays, and agree with the measured peak.
_BYTES_PER_ENTRY = 22
_BYTES_PER_NODE = 100
_BYTES_PER_CHARACTER = 7  # of the longest label: four in numpy's text, and Arrow's copies
_AT_ONCE = 100_000  # labels that pass through Python's strings; a judgement


def write_shards(
    executor: ShuffleExecutor, model: BucketedModel, count: int, refuse: Refuse | None = None
) -> ShardedModel:
    """With neighbours together."""
    n = int(model.degrees.counts.sum())
    buckets = len(model.degrees.counts)
    count = min(count, n)
    require_shard_count(count)
    require_exchange(buckets, count, "Use fewer partitions")
    size = _BYTES_PER_ENTRY * (n + int(model.values.counts.sum())) + _BYTES_PER_NODE * n
    _require_room(executor, size / count, count)
    shards = divide(executor, model, count, refuse)
    with executor.phase("assemble", 2 * buckets + count):
        (columns,) = executor.step(_tell_numbers, buckets, model.names, model.neighbours)
        rows = model.degrees, model.values, columns, model.nodes, model.names
        nodes, entries, longest = executor.step(_send_rows, buckets, *rows, shards, count)
        per_node = _BYTES_PER_NODE + _BYTES_PER_CHARACTER * max(longest)
        largest = max(_BYTES_PER_ENTRY * entries.counts + per_node * nodes.counts)
        peak = _require_room(executor, largest, count)
        (records,) = executor.step(_write, count, nodes, entries, executor.draft, peak=peak)
        return publish(executor.draft, records, model.first_label)


def _require_room(executor: ShuffleExecutor, size: float, count: int) -> int:
    peak = round(size)
    enough = math.ceil(1.1 * count * peak / executor.room)
    executor.require_room(peak, f"Writing one of {count:,} shards", f"Use {enough:,} partitions")
    return peak


def _tell_numbers(
    bucket: Bucket, names: ShuffleInput, neighbours: ShuffleInput
) -> tuple[ShuffleFile]:
    return (bucket.tell(neighbours, names.read()[0]),)


def _send_rows(
    bucket: Bucket,
    degrees: ShuffleInput,
    values: ShuffleInput,
    columns: ShuffleInput,
    nodes: ShuffleInput,
    names: ShuffleInput,
    shards: ShuffleInput,
    count: int,
) -> tuple[ShuffleFile, ShuffleFile, int]:
    (to,) = shards.read()
    numbers, *labels = names.read()
    diagonal, h, _ = nodes.read()
    places = np.arange(len(to), dtype=np.int32)
    J = added_up(
        np.concatenate([np.repeat(places, *degrees.read()), places]),
        np.concatenate([*columns.read(), numbers]),
        np.concatenate([*values.read(), diagonal]),
        len(to),
    )
    lengths = np.diff(J.indptr)
    texts = [each for each in labels if isinstance(each, pa.Array)]
    return (
        bucket.send(to, count, numbers, lengths.astype(np.int64), h, *labels),
        bucket.send(np.repeat(to, lengths), count, J.indices.astype(np.int64), J.data),
        max(map(_longest, texts), default=0),
    )


def _write(
    bucket: Bucket, nodes: ShuffleInput, entries: ShuffleInput, draft: Draft
) -> tuple[Record]:
    return (write_one(draft, bucket.number, _assembled(nodes, entries)),)


def _assembled(nodes: ShuffleInput, entries: ShuffleInput) -> Shard:
    """With the nodes rising. Each sender's entries go straight to their places."""
    numbers, lengths, h, *labels = nodes.read()
    order = np.argsort(numbers)
    indptr = starts_of(lengths[order])
    starts = np.empty(len(order), np.int64)
    starts[order] = indptr[:-1]
    columns = np.empty(indptr[-1], np.int64)
    values = np.empty(indptr[-1])
    senders = starts_of(nodes.counts[nodes.counts > 0])
    for rows, batch in zip(map(slice, senders, senders[1:]), entries.by_sender(), strict=True):
        shifts = starts[rows] - starts_of(lengths[rows])[:-1]
        places = np.repeat(shifts, lengths[rows]) + np.arange(len(batch[0]))
        columns[places], values[places] = batch
    named = (_as_numpy(each.take(order)) for each in labels)
    return Shard(numbers[order], indptr, columns, values, h[order], *named)


def _longest(texts: pa.Array) -> int:
    return pc.max(pc.utf8_length(texts)).as_py() or 1


def _as_numpy(labels: Column) -> np.ndarray:
    if isinstance(labels, np.ndarray):
        return labels
    texts = np.empty(len(labels), f"U{_longest(labels)}")
    for start in range(0, len(labels), _AT_ONCE):
        texts[start : start + _AT_ONCE] = labels[start : start + _AT_ONCE].to_pylist()
    return texts
