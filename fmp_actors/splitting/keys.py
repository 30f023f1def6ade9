"""From the keys in a table of pairs to nodes.

A key's hash picks its bucket, which gives it an id. The nodes are then numbered in the order
of their `KeyKind`.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from fmp_actors.arrays import Numbers, Offsets
from fmp_actors.formats.tables.arrow import TEXT
from fmp_actors.formats.tables.cells.node_names import KeyKind, hashes_of, look_alikes
from fmp_actors.formats.tables.pairs import kind_of_keys, pairs_in
from fmp_actors.formats.tables.source import TableSource
from fmp_actors.formats.tables.table import Table
from fmp_actors.model.names import LazyLabels
from fmp_actors.splitting.executor import ByBucket, ShuffleExecutor
from fmp_actors.splitting.exports import read_export
from fmp_actors.splitting.rows import starts_of
from fmp_actors.splitting.shuffle import Bucket, Column, ShuffleFile, ShuffleInput, ShuffleOutput

#: From each bucket, to cut the order into even stretches. They then differ by about a tenth.
_SAMPLED_KEYS = 256


class Keys(LazyLabels):
    """The labels of the nodes, which stay in their files."""

    def __init__(
        self, kind: KeyKind, by_id: ShuffleOutput, by_number: ShuffleOutput, names: ShuffleOutput
    ) -> None:
        self.kind = kind
        self.by_id = by_id  #: each bucket's keys
        self.by_number = by_number  #: a stretch of all keys, in order, in each bucket
        self.names = names  #: for a `BucketedModel`
        self.starts = starts_of(by_number.counts)
        self.buckets = len(by_id.counts)
        self.first_label: int | None = None

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __getitem__(self, index: Any) -> Any:
        return self.at(np.array([range(len(self))[index]]))[0]

    def at(self, nodes: np.ndarray) -> list[Hashable]:
        stretches = np.searchsorted(self.starts, nodes, "right") - 1
        return _looked_up(self.by_number, stretches, nodes - self.starts[stretches])

    def of_ids(self, ids: Sequence[int] | Numbers) -> list[Hashable]:
        return _looked_up(self.by_id, *np.divmod(ids, self.buckets)[::-1])

    def numbers_of_ids(self, ids: Numbers) -> list[Any]:
        return _looked_up(self.names, *np.divmod(ids, self.buckets)[::-1])


def read_pairs_in_buckets(
    executor: ShuffleExecutor,
    source: TableSource,
    columns: list[int],
    hint: str | None,
    send: Callable[[Bucket, ShuffleInput, ShuffleInput, int], tuple[ShuffleFile]],
    terms_per_row: int = 2,
    least_size: int = 0,
) -> tuple[Keys, int, ShuffleOutput]:
    """The keys, the count of rows, and what `send` makes of each batch and its ids.

    There are enough buckets for that many terms of J, and for a table of `least_size` bytes.
    """
    with executor.phase("read", len(source.parts)):
        pairs, facts = read_export(executor, source, partial(_keep_pairs, columns), columns, keys=2)
    kind = kind_of_keys(source.sample, columns, facts, hint)
    rows = int(pairs.counts.sum())
    buckets = executor.buckets_for(
        terms_per_row * rows, max(2 * int(pairs.sizes.sum()), least_size)
    )
    keys, ids = _number_keys(executor, source.sample, pairs, kind, buckets)
    with executor.phase("build", len(pairs.counts)):
        (sent,) = executor.step(send, len(pairs.counts), pairs, ids, buckets)
    return keys, rows, sent


def _number_keys(
    executor: ShuffleExecutor, sample: Table, pairs: ShuffleOutput, kind: KeyKind, buckets: int
) -> tuple[Keys, ShuffleOutput]:
    """Also each batch's ids: two for each row."""
    blocks = len(pairs.counts)
    with executor.phase("number", blocks + 4 * buckets):
        firsts = ByBucket(2 * starts_of(pairs.counts))
        (asked,) = executor.step(_ask_for_ids, blocks, pairs, firsts, kind, buckets)
        by_id, ids, orders, samples, notes = executor.step(_give_ids, buckets, asked, kind)
        del asked
        drawn = np.sort(np.concatenate(samples))
        bounds = drawn[len(drawn) * np.arange(1, buckets) // buckets]
        (asked,) = executor.step(_ask_for_numbers, buckets, by_id, orders, bounds)
        by_number, numbers = executor.step(
            _give_numbers, buckets, asked, ByBucket(starts_of(asked.counts))
        )
        keys = Keys(kind, by_id, by_number, numbers)
        if kind.type == "int64" and keys[-1] - keys[0] == len(keys) - 1:
            keys.first_label = keys[0]
        else:
            (keys.names,) = executor.step(_with_labels, buckets, numbers, by_id)
    for note in notes[:1]:
        sample.options.note(note)
    return keys, ids


def as_column(keys: pa.Array) -> Column:
    return keys if keys.type == TEXT else keys.to_numpy()


def as_arrow(keys: Column) -> pa.Array:
    return keys if isinstance(keys, pa.Array) else pa.array(keys)


def _looked_up(output: ShuffleOutput, buckets: Numbers, places: Numbers) -> list[Any]:
    found = np.empty(len(places), object)
    for bucket in np.unique(buckets).tolist():
        here = buckets == bucket
        found[here] = output[bucket].read()[0].take(places[here]).tolist()
    return found.tolist()


def _keep_pairs(
    columns: list[int], bucket: Bucket, batch: Table, _: int
) -> tuple[ShuffleFile, Any]:
    """As its two names, its numbers and its origins."""
    ends, numbers, facts = pairs_in(batch, columns)
    return bucket.keep(*map(as_column, ends), numbers, batch.origins), facts


def _ask_for_ids(
    bucket: Bucket, pairs: ShuffleInput, first: int, kind: KeyKind, buckets: int
) -> tuple[ShuffleFile]:
    ends = [kind.keys(as_arrow(end)) for end in pairs.read()[:2]]
    row_by_row = np.arange(2 * len(ends[0])).reshape(2, -1).T.ravel()
    keys = pa.concat_arrays(ends).take(row_by_row)
    turns = first + np.arange(len(keys))
    return (bucket.ask(hashes_of(keys) % buckets, buckets, as_column(keys), turns),)


def _give_ids(
    bucket: Bucket, asked: ShuffleInput, kind: KeyKind
) -> tuple[ShuffleFile, ShuffleFile, ShuffleFile, Numbers, list[str]]:
    names, turns, asked_at = asked.read()
    encoded = as_arrow(names).dictionary_encode()
    keys = encoded.dictionary
    places = encoded.indices.to_numpy()
    first_named = np.full(len(keys), np.iinfo(np.int64).max)
    np.minimum.at(first_named, places, turns)
    order = kind.order(keys, first_named)
    sample = order[np.random.default_rng(0).permutation(len(order))[:_SAMPLED_KEYS]]
    return (
        bucket.keep(as_column(keys)),
        bucket.answer(asked, asked_at, bucket.ids(places)),
        bucket.keep(order, first_named),
        sample,
        _note_look_alikes(keys) if keys.type == TEXT else [],
    )


def _note_look_alikes(keys: pa.Array) -> list[str]:
    _, same, counts = np.unique(hashes_of(keys), return_inverse=True, return_counts=True)
    return look_alikes(keys.filter(counts[same] > 1).to_pylist())


def _ask_for_numbers(
    bucket: Bucket, keys: ShuffleInput, orders: ShuffleInput, bounds: Numbers
) -> tuple[ShuffleFile]:
    order, first_named = orders.read()
    to = np.asarray(np.searchsorted(bounds, order))
    return (bucket.ask(to, bucket.buckets, *keys.read(), order, first_named),)


def _give_numbers(
    bucket: Bucket, asked: ShuffleInput, first: int
) -> tuple[ShuffleFile, ShuffleFile]:
    keys, order, first_named, asked_at = asked.read()
    rising = np.lexsort((first_named, order))
    numbers: Offsets = np.empty(len(rising), np.int64)
    numbers[rising] = first + np.arange(len(rising))
    return bucket.keep(keys.take(rising)), bucket.answer(asked, asked_at, numbers)


def _with_labels(bucket: Bucket, numbers: ShuffleInput, keys: ShuffleInput) -> tuple[ShuffleFile]:
    return (bucket.keep(*numbers.read(), *keys.read()),)
