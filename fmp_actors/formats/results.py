"""Results as CSV, as Parquet and as .npz."""

import csv
import os
import re
from collections.abc import Hashable, Iterable
from typing import Any, TextIO

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.formats.atomic import replacing, replacing_text, writable_path
from fmp_actors.formats.numpy_files import labels_as_array
from fmp_actors.formats.tables.parquet import names_parquet, write_parquet
from fmp_actors.model.names import Labels
from fmp_actors.model.rasters import Raster

SUFFIXES = (".csv", ".npz", ".parquet")
FORMAT_VERSION = 1

_ROWS_AT_ONCE = 65_536  # a judgement: enough to repay a call, and little to hold
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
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
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["node", *columns])
    for start in range(0, len(labels), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        names: Iterable = (
            labels[rows] if isinstance(labels, range) else map(safe_cell, labels[rows])
        )
        writer.writerows(
            zip(names, *(each[rows].tolist() for each in columns.values()), strict=True)
        )


def safe_cell(label: Hashable) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    text = str(label)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
