"""Results as CSV, as Parquet and as .npz."""

import os
import re
from collections.abc import Hashable, Iterable
from typing import Any, TextIO

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import printable
from fmp_actors.formats.atomic import replacing, replacing_text, writable_path
from fmp_actors.formats.numpy_files import labels_as_array
from fmp_actors.formats.tables.readers.parquet import names_parquet, write_parquet
from fmp_actors.model.names import Labels
from fmp_actors.model.rasters import Raster

SUFFIXES = (".csv", ".npz", ".parquet")
FORMAT_VERSION = 1

_ROWS_AT_ONCE = 65_536  # a judgement: enough to repay a call, and little to hold
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\x00-\x1f\x85\u2028\u2029]')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def save_result(
    path: str | os.PathLike[str], labels: Labels, arrays: dict[str, Floats], raster: Raster | None
) -> None:
    path = writable_path(path, SUFFIXES)
    if path.suffix.lower() == ".csv":
        with replacing_text(path) as text:
            write_csv(text, labels, arrays)
        return
    content: dict[str, Any] = {"node": labels_as_array(labels)} | arrays
    if names_parquet(path):
        with replacing(path) as file:
            write_parquet(file, content)
        return
    if raster is not None:
        nodes = np.arange(raster.exists.size).reshape(raster.exists.shape)
        content = {"node": nodes} | {name: raster.spread(each) for name, each in arrays.items()}
    with replacing(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, **content)


def write_csv(file: TextIO, labels: Labels, arrays: dict[str, Floats]) -> None:
    """Each number has the digits that read back to the same bits. "variance_error" is left out."""
    columns = {name: each for name, each in arrays.items() if name != "variance_error"}
    write_rows(file, [["node", *map(csv_cell, columns)]])
    for start in range(0, len(labels), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        names = map(str if isinstance(labels, range) else csv_cell, labels[rows])
        numbers = (map(repr, each[rows].tolist()) for each in columns.values())
        write_rows(file, zip(names, *numbers, strict=True))


def write_rows(file: TextIO, rows: Iterable[Iterable[str]]) -> None:
    """Of cells from `csv_cell`. A terminal is shown the codes in them, and does not obey them."""
    text = "".join([",".join(row) + "\n" for row in rows])
    file.write(printable(text) if file.isatty() else text)


def csv_cell(value: Hashable) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula.

    Quotes keep it in one cell. Python's own writer leaves a carriage return or a semicolon bare.
    """
    text = str(value)
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
