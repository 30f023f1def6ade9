"""Reading the columns of a Parquet file, and writing columns to one."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.tables.arrow import TEXT, pa, parquet, pc, to_arrow
from fmp_actors.formats.tables.cells.texts import without_nulls
from fmp_actors.formats.tables.readers import Batches, Reader
from fmp_actors.formats.text import File, first_bytes, open_seekable, suffix_of

_MAGIC = b"PAR1"  # at both ends
_UNNAMED_INDEX = "__index_level_0__"  # as pandas stores one
_BUFFER_BYTES = 2**20  # without one, a whole row group is read at once


def names_parquet(location: object) -> bool:
    return str(location).rstrip("/").lower().endswith(".parquet")


def write_parquet(file: BinaryIO, columns: dict[str, np.ndarray]) -> None:
    parquet.write_table(pa.table(columns), file, use_dictionary=False)


def is_parquet(path: File) -> bool:
    """Whether the file is Parquet, whatever its name."""
    if not first_bytes(path).startswith(_MAGIC):
        return False
    with open_seekable(path) as (file, _):
        file.seek(-len(_MAGIC), io.SEEK_END)
        return file.read() == _MAGIC or suffix_of(path) == ".parquet"


def open_parquet(path: File) -> Reader | None:
    """None if it has no rows. An index that pandas stored comes first, as it does in CSV."""
    with _opened(path) as file:
        rows = file.metadata.num_rows
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        names = sorted(file.schema_arrow.names, key=lambda name: name not in index)
        counted = None
        # Evenly spaced numbers are not stored as a column, but described.
        for described in (each for each in index if isinstance(each, dict)):
            numbers = range(described["start"], described["stop"], described["step"])
            is_default = described["name"] is None and numbers == range(len(numbers))
            if not is_default and len(numbers) == rows:
                counted = numbers
                names.insert(0, str(described["name"] or _UNNAMED_INDEX))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size = max(8 * rows * len(names), sum(group.total_byte_size for group in groups))
    header = ["" if name == _UNNAMED_INDEX else name.strip() for name in names]
    read = partial(_read, names, counted)
    return Reader(header, len(header), read, "row", claimed_bytes=size) if rows else None


def _read(
    names: list[str], counted: range | None, path: File, columns: list[int], rows: int, _: Counter
) -> Batches:
    """The first column may be `counted`, and not stored."""
    stored = [column for column in columns if column or not counted]
    wanted = list(dict.fromkeys(names[column] for column in stored))
    # A name brings all the columns that share it, in their order.
    fields = [(names[c], names[bool(counted) : c].count(names[c])) for c in stored]
    start = 0
    with _opened(path) as file:
        for batch in file.iter_batches(rows, columns=wanted, use_threads=False):
            places = np.arange(start, start := start + len(batch))
            find = batch.schema.get_all_field_indices
            cells = [_spelled_out(batch[find(name)[earlier]]) for name, earlier in fields]
            if counted and 0 in columns:
                cells.insert(columns.index(0), to_arrow(counted.start + counted.step * places))
            yield cells, places + 1


def _spelled_out(cells: pa.Array) -> pa.Array:
    """Text is left as the other readers leave it: on one line, and with no space around it."""
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    cells = cells.storage if isinstance(cells, pa.ExtensionArray) else cells
    if cells.type not in (pa.string(), pa.large_string(), pa.string_view()):
        return cells
    texts = pc.utf8_trim_whitespace(without_nulls(cells.cast(TEXT)))
    is_broken = any(pc.any(pc.match_substring(texts, end)).as_py() for end in "\r\n")
    return pc.replace_substring_regex(texts, r"\r\n?|\n", " ") if is_broken else texts


@contextmanager
def _opened(path: File) -> Iterator[parquet.ParquetFile]:
    with open_seekable(path) as (file, _):
        try:
            yield parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        except (InputError, MemoryError):
            raise
        except (pa.ArrowException, OSError, LookupError, ValueError) as error:
            raise InputError(f"{path} is a damaged Parquet file: {error}") from error
