"""Reading the cells of a Parquet file, and writing columns to one."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.tables.arrow import pa, parquet
from fmp_actors.formats.tables.cells.numerals import as_cell
from fmp_actors.formats.text import File, first_bytes, open_seekable, suffix_of

if TYPE_CHECKING:
    import pyarrow

_MAGIC = b"PAR1"  # at both ends
_UNNAMED_INDEX = "__index_level_0__"  # as pandas stores one
_BUFFER_BYTES = 2**20  # without one, a whole row group is read at once


def names_parquet(location: object) -> bool:
    return str(location).rstrip("/").lower().endswith(".parquet")


def write_parquet(file: BinaryIO, columns: dict[str, np.ndarray]) -> None:
    parquet.write_table(pa.table(columns), file, use_dictionary=False)


def is_parquet(path: File) -> bool:
    """Whether the file is Parquet, whatever its name. It needs no pyarrow."""
    if not first_bytes(path).startswith(_MAGIC):
        return False
    with open_seekable(path) as (file, _):
        file.seek(-len(_MAGIC), io.SEEK_END)
        return file.read() == _MAGIC or suffix_of(path) == ".parquet"


def read_parquet(path: Path) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows. An index that pandas stored comes first, as it does in CSV.

    Raises InputError if the file is damaged.
    """
    with open_parquet(path) as file:
        return cells_of(with_index_first(file.read(), file.metadata.num_rows))


@contextmanager
def open_parquet(path: File) -> Iterator["pyarrow.parquet.ParquetFile"]:
    with open_seekable(path) as (file, _):
        try:
            yield parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        except InputError:
            raise
        except (pa.ArrowException, OSError, LookupError, ValueError) as error:
            raise InputError(f"{path} is a damaged Parquet file: {error}") from error


def cells_of(table: "pyarrow.Table") -> tuple[list[str], list[list[str]]]:
    rows = zip(*(map(as_cell, column.to_pylist()) for column in table.columns), strict=True)
    return list(map(heading_of, table.column_names)), list(map(list, rows))


def heading_of(name: str) -> str:
    return "" if name == _UNNAMED_INDEX else name.strip()


def with_index_first(table: "pyarrow.Table", rows: int, start: int = 0) -> "pyarrow.Table":
    """For the rows from `start` on, of a file that has so many."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = table.column_names
    table = table.select(sorted(range(len(names)), key=lambda column: names[column] not in index))
    # Evenly spaced numbers are not stored as a column, but described.
    for described in (each for each in index if isinstance(each, dict)):
        numbers = range(described["start"], described["stop"], described["step"])
        is_default = described["name"] is None and numbers == range(len(numbers))
        if not is_default and len(numbers) == rows:
            own = numbers[start : start + len(table)]
            name = str(described["name"] or _UNNAMED_INDEX)
            table = table.add_column(0, name, [np.arange(own.start, own.stop, own.step)])
    return table
