"""ESRI ASCII grids: a few lines of keys and values, and then the cells, row by row from the top.

GDAL's reader takes a word for 0, and reads no UTF-16. So the cells go through numpy's strict
parser, and one by one where that objects.
"""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.rasters.georeference import Georeference, RasterFile
from fmp_actors.formats.tables.cells.numerals import cell_number
from fmp_actors.formats.text import at_line, believable, is_text, open_text, quoted
from fmp_actors.model.nodata import NoData, blank_markers
from fmp_actors.model.rasters import require_room_for_raster

_KEY = re.compile(r"ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata(_value)?")
_TRAILER = re.compile(r"[^\W\d]|[#%]")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

_Lines = Iterator[tuple[int, list[str]]]


def is_esri_ascii(path: Path) -> bool:
    if not is_text(path):
        return False
    with open_text(path) as file:
        lines = file.read(1024).lower().splitlines()
    return {"ncols", "nrows"} <= {word for line in lines for word in _words(line)[:1]}


def read_esri_ascii(path: Path, nodata: NoData) -> RasterFile:
    with open_text(path) as file:
        words = ((number, _words(line)) for number, line in enumerate(file, 1))
        header, body = _read_header(path, (line for line in words if line[1]))
        shape = int(header["nrows"]), int(header["ncols"])
        if believable(path, math.prod(shape)):
            require_room_for_raster(str(path), shape)
        lines, trailer = _read_cells(path, body, math.prod(shape))
    _refuse_thousands(path, trailer)
    values = _in_shape(path, lines, *shape)
    values = blank_markers(values, header.get("nodata_value", header.get("nodata")))
    holes = np.count_nonzero(np.isnan(values))
    notes = [f"{path.name} declares {holes:,} of its {values.size:,} cells missing"] * bool(holes)
    notes += [f"the text below the cells, from line {trailer}, was passed over"] * bool(trailer)
    georeference = Georeference(_coordinate_system(path), _transform(path, header))
    return RasterFile(blank_markers(values, nodata), "an ESRI ASCII grid", georeference, notes)


def _words(line: str) -> list[str]:
    """Without the quotes and the last separator that a spreadsheet adds."""
    return line.replace('"', " ").rstrip("\x1a,; \t\n").split()


def _read_header(path: Path, lines: _Lines) -> tuple[dict[str, float], _Lines]:
    header: dict[str, float] = {}
    for number, words in lines:
        key = words[0].lower()
        if not _KEY.fullmatch(key):
            lines = itertools.chain([(number, words)], lines)
            break
        if len(words) != 2 or key in header:
            raise at_line(path, number, f"expected {key} once, with one number.")
        header[key] = float(_cells(path, number, words[1:])[0])
    for key in ("ncols", "nrows"):
        if not (header.get(key, 0) >= 1 and header[key].is_integer()):
            raise InputError(f"{path} must start with a header in which {key} is a whole number.")
    return header, lines


def _read_cells(
    path: Path, body: _Lines, count: int
) -> tuple[list[tuple[int, Floats]], int | None]:
    """Each line's, and the line from which words follow the last cell, as some writers add."""
    lines: list[tuple[int, Floats]] = []
    for number, words in body:
        if count == 0 and _TRAILER.match(words[0]) and cell_number(words[0]) is None:
            return lines, number
        lines.append((number, _cells(path, number, words)))
        count -= len(words)
    return lines, None


def _cells(path: Path, line: int, words: list[str]) -> Floats:
    with suppress(ValueError):
        return np.loadtxt(words, comments=None, ndmin=1)
    values = [cell_number(word) for word in words]
    if None in values:
        raise at_line(path, line, f"{quoted(words[values.index(None)])} is not a number.")
    return np.array(values)


def _refuse_thousands(path: Path, trailer: int | None) -> None:
    """A comma is a decimal mark, if one number in the file can be read in no other way."""
    doubt = None
    with open_text(path) as file:
        for number, line in enumerate(itertools.islice(file, trailer and trailer - 1), 1):
            for word in (word for word in _words(line) if "," in word) if "," in line else ():
                if not _THOUSANDS.fullmatch(word):
                    return
                doubt = doubt or (number, word)
    if doubt:
        problem = "may have a decimal comma, or grouped thousands. Use only a decimal point."
        raise at_line(path, doubt[0], f"{quoted(doubt[1])} {problem}")


def _in_shape(path: Path, lines: list[tuple[int, Floats]], rows: int, columns: int) -> Floats:
    """A row may be broken over several lines, but one line for each row must hold that row."""
    if len(lines) == rows:
        for number, cells in lines:
            if len(cells) != columns:
                raise at_line(path, number, f"{len(cells):,} cells, but ncols is {columns:,}.")
    found = sum(len(cells) for _, cells in lines)
    if found != rows * columns:
        raise InputError(
            f"{path} announces {rows:,} × {columns:,} cells, but has {found:,}. It may have been "
            "cut short or edited."
        )
    return np.concatenate([cells for _, cells in lines]).reshape(rows, columns)


def _transform(path: Path, header: dict[str, float]) -> tuple[float, ...]:
    width, height = (header.get(key, header.get("cellsize", np.nan)) for key in ("dx", "dy"))
    left = header.get("xllcorner", header.get("xllcenter", np.nan) - width / 2)
    bottom = header.get("yllcorner", header.get("yllcenter", np.nan) - height / 2)
    if not (np.isfinite([width, height, left, bottom]).all() and min(width, height) > 0):
        raise InputError(f"{path} needs xllcorner, yllcorner and a cellsize above 0 in its header.")
    return (width, 0, left, 0, -height, bottom + header["nrows"] * height)


def _coordinate_system(path: Path) -> str | None:
    grid = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    for beside in (grid.with_suffix(".prj"), grid.with_suffix(".PRJ")):
        if beside.is_file():
            with open_text(beside) as file:
                return file.read().strip()
    return None
