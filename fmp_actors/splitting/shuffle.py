"""Rows that pass from the tasks of one step to those of the next, as Arrow batches in files."""

import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from fmp_actors.arrays import Numbers, Offsets
from fmp_actors.formats.tables.arrow import TEXT
from fmp_actors.graph.numbering import sort_by_key
from fmp_actors.store.scratch import Scratch, Stretch

Column: TypeAlias = Any  # numbers in a numpy array, or text in an Arrow one


class ShuffleFile(NamedTuple):
    """One task's file. It has a batch for each recipient, or a single one for its own bucket."""

    name: str
    schema: pa.Schema
    starts: Offsets  # bytes
    counts: Offsets  # rows
    is_kept: bool = False
    is_answer: bool = False


class ShuffleInput(NamedTuple):
    """What one bucket gets of a `ShuffleOutput`: a batch from each sender, in their order."""

    scratch: Scratch
    schema: pa.Schema
    stretches: list[Stretch]  # of the senders that sent any
    counts: Offsets  # by sender
    is_answer: bool

    def read(self) -> list[Column]:
        """The columns. Those of an answer are in the order of the questions."""
        columns = self._columns(self.stretches)
        if self.is_answer:
            places = columns.pop()
            for index, column in enumerate(columns):
                columns[index] = np.empty_like(column)
                columns[index][places] = column
        return columns

    def by_sender(self) -> Iterator[list[Column]]:
        """The same, a batch at a time."""
        return (self._columns([stretch]) for stretch in self.stretches)

    def _columns(self, stretches: list[Stretch]) -> list[Column]:
        chunks = map(pa.py_buffer, self.scratch.read_stretches(stretches))
        batches = [pa.ipc.read_record_batch(chunk, self.schema) for chunk in chunks]
        table = pa.Table.from_batches(batches, self.schema)
        return list(map(_in_one_piece, table.columns))


class ShuffleOutput:
    """The files that the tasks of a step wrote for one purpose. They last as long as this does."""

    def __init__(self, scratch: Scratch, files: Sequence[ShuffleFile]) -> None:
        self._scratch = scratch
        self._files = files
        self._starts = np.array([file.starts for file in files])
        self._counts = np.array([file.counts for file in files])
        self._is_kept = files[0].is_kept
        weakref.finalize(self, scratch.remove, [file.name for file in files]).atexit = False

    @property
    def counts(self) -> Offsets:
        """Of the rows, by the bucket that gets them."""
        return self._counts.sum(axis=int(self._is_kept))

    @property
    def sizes(self) -> Offsets:
        """Of their bytes, likewise."""
        return np.diff(self._starts).sum(axis=int(self._is_kept))

    def __getitem__(self, bucket: int) -> ShuffleInput:
        senders = slice(bucket, bucket + 1) if self._is_kept else slice(None)
        batch = 0 if self._is_kept else bucket
        files = self._files[senders]
        counts = self._counts[senders, batch]
        ends = self._starts[senders, batch : batch + 2].tolist()
        stretches = [
            Stretch(files[each].name, *ends[each]) for each in np.flatnonzero(counts).tolist()
        ]
        return ShuffleInput(self._scratch, files[0].schema, stretches, counts, files[0].is_answer)


class Bucket(NamedTuple):
    """One of the tasks of a step, and the ways in which it hands rows on."""

    scratch: Scratch
    number: int
    buckets: int

    def ids(self, places: np.ndarray) -> Numbers:
        return places.astype(np.int64) * self.buckets + self.number

    def keep(self, *columns: Column) -> ShuffleFile:
        """For this bucket's task in a later step."""
        return self._write(_batch(columns), np.array([0, len(columns[0])]))._replace(is_kept=True)

    def send(self, to: np.ndarray, buckets: int, *columns: Column) -> ShuffleFile:
        """Each row to its bucket, of that many. Rows keep their order."""
        order, starts = sort_by_key(to, buckets)
        return self._write(_batch([column.take(order) for column in columns]), starts)

    def ask(self, to: np.ndarray, buckets: int, *columns: Column) -> ShuffleFile:
        """`send`, with a last column that the recipient hands to `answer`."""
        order, starts = sort_by_key(to, buckets)
        return self._write(_batch([*(column.take(order) for column in columns), order]), starts)

    def ask_about(self, ids: Numbers, buckets: int, *columns: Column) -> ShuffleFile:
        """`ask` the buckets of those nodes. The first column gives their places there."""
        places, to = place_and_bucket(ids, buckets)
        return self.ask(to, buckets, places, *columns)

    def send_to(self, ids: Numbers, buckets: int, *columns: Column) -> ShuffleFile:
        """`send`, likewise."""
        places, to = place_and_bucket(ids, buckets)
        return self.send(to, buckets, places, *columns)

    def answer(self, questions: ShuffleInput, asked_at: Column, *columns: Column) -> ShuffleFile:
        """A row for each question, back to the task that asked it."""
        starts = np.concatenate([[0], np.cumsum(questions.counts)])
        return self._write(_batch([*columns, asked_at]), starts)._replace(is_answer=True)

    def tell(self, questions: ShuffleInput, values: np.ndarray) -> ShuffleFile:
        """Answer an `ask_about` with the values of those nodes."""
        places, asked_at = questions.read()
        return self.answer(questions, asked_at, values.take(places))

    def _write(self, batch: pa.RecordBatch, starts: Offsets) -> ShuffleFile:
        counts = np.diff(starts)
        name, ends = self.scratch.add(
            batch.slice(start, count).serialize() if count else b""
            for start, count in zip(starts.tolist(), counts.tolist(), strict=False)
        )
        return ShuffleFile(name, batch.schema, np.array(ends), counts)


def place_and_bucket(ids: Numbers, buckets: int) -> tuple[np.ndarray, np.ndarray]:
    places = ids // buckets
    return places.astype(np.int32), ids - places * buckets


def _in_one_piece(column: pa.ChunkedArray) -> Column:
    """Numbers are copied just once, into an array that may be changed."""
    if column.type == TEXT:
        return column.combine_chunks()
    pieces = column.chunks or [column.combine_chunks()]
    return np.concatenate([piece.to_numpy(zero_copy_only=False) for piece in pieces])


def _batch(columns: Sequence[Column]) -> pa.RecordBatch:
    return pa.record_batch(list(columns), names=[str(index) for index in range(len(columns))])
