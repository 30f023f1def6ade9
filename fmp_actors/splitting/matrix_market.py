"""Splitting a Matrix Market file of any size, in one pass and with no regard to neighbours."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.matrices import matrix_market
from fmp_actors.formats.text import at_line
from fmp_actors.graph.numbering import members
from fmp_actors.model.shard import Shard
from fmp_actors.store.folder import Location
from fmp_actors.store.shards import ShardedModel, require_shard_count, write_all
from fmp_actors.system.memory import require_memory

_SPILLED = np.dtype([("row", "<i8"), ("column", "<i8"), ("value", "<f8"), ("mirrored", "?")])
_COPIES = 3  # of a shard's entries while they become its rows


def stream_matrix_market(
    path: Path, folder: Location, partitions: int | Indices, h: Floats | None
) -> ShardedModel:
    """By ranges of rows, or by an assignment. Entries wait in temporary files, by shard.

    Whether the matrix is symmetric is checked when it is solved.
    """
    header = matrix_market.read_header(path)
    n = header.shape[0]
    count = partitions if isinstance(partitions, int) else int(partitions.max()) + 1
    require_shard_count(count)
    starts = np.array([n * index // count for index in range(count + 1)])

    def owner_of(rows: Numbers) -> np.ndarray:
        ranges = isinstance(partitions, int)
        return np.searchsorted(starts, rows, "right") - 1 if ranges else partitions[rows]  # type: ignore[index]

    def nodes_of(index: int) -> Numbers:
        if isinstance(partitions, int):
            return np.arange(starts[index], starts[index + 1])
        return np.flatnonzero(partitions == index)

    def shards(spill: Path) -> Iterator[Shard]:
        for entries in map(_records(header.symmetric), matrix_market.read_entries(path, header)):
            for index, places in enumerate(members(owner_of(entries["row"]), count)):
                with (spill / str(index)).open("ab") as file:
                    file.write(entries[places].data)
        for index in range(count):
            size = _COPIES * (spill / str(index)).stat().st_size
            require_memory(size, f"Writing one of {count:,} shards", "Use more partitions")
            nodes = nodes_of(index)
            entries = np.fromfile(spill / str(index), _SPILLED)
            (spill / str(index)).unlink()
            J = _rows(path, header, nodes, entries)
            yield Shard.of(nodes, J, None if h is None else h[nodes])

    try:
        with tempfile.TemporaryDirectory(prefix="fmp-") as spill:
            return write_all(folder, shards(Path(spill)), first_label=1)
    except OSError as error:
        raise InputError(
            f"Cannot keep the entries in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to "
            f"a folder with room for {_SPILLED.itemsize} bytes for each entry of J."
        ) from error


def _records(symmetric: bool) -> Any:
    def convert(chunk: matrix_market.EntryChunk) -> np.ndarray:
        rows, columns, values = chunk
        off = (rows != columns) & symmetric
        entries = np.empty(len(rows) + off.sum(), _SPILLED)
        entries["row"] = np.concatenate([rows, columns[off]])
        entries["column"] = np.concatenate([columns, rows[off]])
        entries["value"] = np.concatenate([values, values[off]])
        entries["mirrored"] = np.arange(len(entries)) >= len(rows)
        return entries

    return convert


def _rows(path: Path, header: matrix_market.Header, nodes: Numbers, entries: Any) -> sp.csr_array:
    def matrix(values: Floats) -> sp.csr_array:
        return sp.csr_array((values, places), shape=(len(nodes), header.shape[0]))

    places = np.searchsorted(nodes, entries["row"]), entries["column"]
    if header.symmetric:
        counted = 1.0 * (entries["value"] != 0)
        mirrored = entries["mirrored"]
        both = matrix(counted * mirrored).multiply(matrix(counted * ~mirrored))
        if len((twice := both.nonzero())[0]):
            entry = f"the entry {nodes[twice[0][0]] + 1} {twice[1][0] + 1}"
            raise at_line(path, header.line, f"{entry} {matrix_market.COUNTED_TWICE}")
    return matrix(entries["value"])
