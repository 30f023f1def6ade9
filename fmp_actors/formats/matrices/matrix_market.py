"""Matrix Market files.

scipy's reader takes '1.5D+03' for 1.5 and '1,5' for 1, and adds up a symmetric file that lists both
triangles. So the entries are read by numpy's strict parser, and line by line where that objects.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

import numpy as np
import scipy.io
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.formats.text import at_line, believable, is_text, open_text, quoted, to_number
from fmp_actors.model.checks import MOST_NODES
from fmp_actors.system.memory import require_memory

_BANNER = re.compile(r"\s*%+\s*matrixmarket\b(.*)", re.IGNORECASE)
_REFUSALS = {
    "complex": "the matrix is complex, and a Gaussian model here must be real.",
    "skew-symmetric": "the matrix is skew-symmetric, and J must be symmetric.",
}
NO_VALUES = (
    "the matrix is a pattern with no values, so it gives a graph but not J. `fmp smooth` builds a "
    "model from a graph and readings."
)
COUNTED_TWICE = (
    "and its mirror image are both listed, so they would count twice. A 'symmetric' file holds one "
    "triangle: mark it 'general' instead."
)
_LINES_AT_ONCE = 200_000  # a judgement: enough to repay a call, and little to hold


class EntryChunk(NamedTuple):
    rows: Numbers  # from 0
    columns: Numbers
    values: Floats


class Header(NamedTuple):
    shape: tuple[int, int]
    entries: int
    dense: bool
    symmetric: bool
    line: int  # that of the sizes
    pattern: bool

    @property
    def cells(self) -> int:
        """On each line."""
        return 1 if self.dense else 2 if self.pattern else 3


def is_matrix_market(path: Path) -> bool:
    if not is_text(path):
        return False
    with open_text(path) as file:
        return bool(_BANNER.match(file.read(1024)))


def read_matrix_market(path: Path, as_graph: bool = False) -> sp.coo_array:
    """A graph may be a pattern, whose values are 1. It is returned as listed, not mirrored."""
    header = read_header(path)
    if header.pattern and not as_graph:
        raise at_line(path, 1, NO_VALUES)
    if max(header.shape) > MOST_NODES:
        size = f"{max(header.shape):,} rows are beyond the limit of {MOST_NODES:,}"
        raise at_line(path, header.line, f"{size} for a model in memory. See `fmp shard`.")
    require_room_for_entries(path, header.entries, dense=header.dense)
    rows, columns, values = map(np.concatenate, zip(*read_entries(path, header), strict=True))
    if header.dense:  # by columns
        n = header.shape[0]
        places = np.flatnonzero(values)  # its zeros are no stored entries
        if header.symmetric:
            columns, rows = (each[places] for each in np.triu_indices(n))
        else:
            columns, rows = np.divmod(places, max(n, 1))
        values = values[places]
    matrix = sp.coo_array((values, (rows.astype(np.int32), columns.astype(np.int32))), header.shape)
    return _mirrored(path, header, matrix) if header.symmetric and not as_graph else matrix


def require_room_for_entries(path: Path, entries: int, dense: bool = False) -> None:
    """Each is held twice while the pieces are joined: a value, and in coordinates two indices."""
    size = (16 if dense else 48) * believable(path, entries)
    require_memory(size, f"The {entries:,} entries of {path}", "Split the model with `fmp shard`")


def streamable_header(path: Path) -> Header | None:
    """That of a square matrix in coordinates; None for a file of any other kind."""
    if not is_matrix_market(path):
        return None
    header = read_header(path)
    n, m = header.shape
    return header if header.cells == 3 and 0 < n == m <= header.entries else None


def read_entries(path: Path, header: Header) -> Iterator[EntryChunk]:
    """A piece at a time. Those of a dense file have values alone."""
    found = 0
    line = header.line
    with open_text(path) as file:
        body = itertools.islice(file, header.line, None)
        while lines := list(itertools.islice(body, _LINES_AT_ONCE)):
            table = _read_quickly(lines, header)
            if table is None:
                rows = [values for _, values in _parse(path, enumerate(lines, line + 1), header)]
                table = np.array(rows).reshape(-1, header.cells)
            if header.pattern:
                table = np.column_stack([table, np.ones(len(table))])
            found = found + len(table)
            line = line + len(lines)
            ends = np.empty((2, 0)) if header.dense else table[:, :2].T - 1
            yield EntryChunk(
                ends[0].astype(np.int64), ends[1].astype(np.int64), table[:, -1].copy()
            )
    if found != header.entries:
        raise at_line(
            path,
            header.line,
            f"the header announces {header.entries:,} entries, but the file has {found:,}. "
            "It may have been cut short or edited.",
        )
    yield EntryChunk(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def read_header(path: Path) -> Header:
    with open_text(path) as file:
        return _read_header(path, file)


def write_matrix_market(file: BinaryIO, J: sp.csr_array) -> None:
    scipy.io.mmwrite(file, J, symmetry="symmetric")


def _read_header(path: Path, file: TextIO) -> Header:
    lines = ((number, line) for number, line in enumerate(file, 1) if line.strip())
    number, line = next(lines)
    words = line.lower().partition("matrixmarket")[2].split()
    for word in words:
        if word in _REFUSALS:
            raise at_line(path, number, _REFUSALS[word])
    if not re.fullmatch(
        "matrix (coordinate pattern|(coordinate|array) (real|double|(unsigned-)?integer)) "
        "(general|symmetric|hermitian)",
        " ".join(words),
    ):
        raise at_line(path, number, "expected a banner such as 'matrix coordinate real symmetric'.")
    dense = words[1] == "array"
    symmetric = words[3] != "general"

    number, line = next((pair for pair in lines if pair[1].split()[0][0] != "%"), (number + 1, ""))
    sizes = line.partition("%")[0].split()
    if len(sizes) != 3 - dense or not all(re.fullmatch("[0-9]{1,30}", size) for size in sizes):
        expected = "rows and columns" if dense else "rows, columns and entries"
        raise at_line(path, number, f"expected the numbers of {expected}: {quoted(line.strip())}.")
    n = int(sizes[0])
    m = int(sizes[1])
    if symmetric and n != m:
        raise at_line(path, number, f"a symmetric matrix must be square, not {n:,} by {m:,}.")
    entries = int(sizes[2]) if not dense else n * (n + 1) // 2 if symmetric else n * m
    return Header((n, m), entries, dense, symmetric, number, words[2] == "pattern")


def _read_quickly(lines: list[str], header: Header) -> Floats | None:
    """None unless every line is in perfect order."""
    if not any(line.partition("%")[0].strip() for line in lines):  # numpy would warn
        return None
    try:
        table = np.loadtxt(lines, comments="%", ndmin=2)
    except ValueError:
        return None
    if table.shape[1] != header.cells or not np.isfinite(table).all():
        return None
    ends = table[:, :2]
    return (
        table
        if header.dense or np.all((ends >= 1) & (ends <= header.shape) & (ends % 1 == 0))
        else None
    )


def _parse(
    path: Path, lines: Iterable[tuple[int, str]], header: Header
) -> Iterator[tuple[int, list[float]]]:
    for number, line in lines:
        if cells := line.partition("%")[0].strip("\x1a").split():
            yield number, _entry(path, number, cells, header)


def _entry(path: Path, line: int, cells: list[str], header: Header) -> list[float]:
    if len(cells) != header.cells:
        expected = ("one value", "a row and a column", "a row, a column and a value")[
            header.cells - 1
        ]
        raise at_line(path, line, f"expected {expected}, not {quoted(' '.join(cells))}.")
    values = []
    for cell in cells:
        if (value := to_number(cell)) is None or not np.isfinite(value):
            hint = " Use a decimal point." if "," in cell else ""
            raise at_line(path, line, f"{quoted(cell)} is not a finite number.{hint}")
        values.append(value)
    for cell, index, size in zip(cells, values, () if header.dense else header.shape, strict=False):
        if not (1 <= index <= size and index.is_integer()):
            raise at_line(path, line, f"the index {cell} is not a whole number from 1 to {size}.")
    return values


def _mirrored(path: Path, header: Header, matrix: sp.coo_array) -> sp.coo_array:
    rows = matrix.row
    columns = matrix.col
    values = matrix.data
    upper = (rows < columns) & (values != 0)
    lower = (rows > columns) & (values != 0)
    if upper.any() and lower.any():
        edge = np.minimum(rows, columns).astype(np.int64) * header.shape[0] + np.maximum(
            rows, columns
        )
        twice = np.flatnonzero(upper)[np.isin(edge[upper], edge[lower])]
        if len(twice):
            with open_text(path) as file:
                body = itertools.islice(enumerate(file, 1), header.line, None)
                line, _ = next(itertools.islice(_parse(path, body, header), twice[0], None))
            raise at_line(path, line, f"this entry {COUNTED_TWICE}")
    off = upper | lower  # a stored zero counts on both sides without being mirrored
    ends = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    return sp.coo_array((np.concatenate([values, values[off]]), ends), shape=header.shape)
