"""Harwell-Boeing and Rutherford-Boeing files. scipy's reader takes no symmetric ones."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.formats.matrices.fortran import Format, formats_in
from fmp_actors.formats.matrices.matrix_market import (
    COUNTED_TWICE,
    NO_VALUES,
    require_room_for_entries,
)
from fmp_actors.formats.text import at_line, is_text, open_text, quoted
from fmp_actors.model.checks import MOST_NODES

_SIZES = re.compile(r"\s*([RCPIQ])([SUHZR])([AE])((?:\s+[0-9]{1,30}){3,4})\s*", re.IGNORECASE)
_REFUSALS = (
    (1, "C", "the matrix is complex, and a Gaussian model here must be real."),
    (2, "Z", "the matrix is skew-symmetric, and J must be symmetric."),
    (3, "E", "the matrix is a list of finite elements. Assemble it first."),
)


def is_harwell_boeing(path: Path) -> bool:
    if not is_text(path):
        return False
    with open_text(path) as file:
        lines = file.read(1024).split("\n")
    return len(lines) > 3 and bool(_SIZES.fullmatch(lines[2])) and "(" in lines[3]


def read_harwell_boeing(path: Path, as_graph: bool) -> sp.coo_array:
    with open_text(path) as file:
        _, counts, sizes, formats = (file.readline().upper() for _ in range(4))
        kind = _SIZES.fullmatch(sizes)
        assert kind
        for place, letter, problem in _REFUSALS:
            if kind[place] == letter:
                raise at_line(path, 3, problem)
        pattern = kind[1] in "PQ"
        if pattern and not as_graph:
            raise at_line(path, 3, NO_VALUES)
        n, m, entries = map(int, kind[4].split()[:3])
        if max(n, m) > MOST_NODES:
            raise at_line(path, 3, f"{max(n, m):,} rows are beyond the limit of {MOST_NODES:,}.")
        require_room_for_entries(path, entries)
        layouts = formats_in(formats)
        if len(layouts) < 3 - pattern:
            raise at_line(path, 4, "expected formats such as (16I5) (16I5) (4E20.12).")
        has_sides = counts.split()[4:5] not in ([], ["0"])  # they add a line to the header
        lines = itertools.islice(enumerate(file, 5), int(has_sides), None)
        starts, _ = _read(path, lines, layouts[0], m + 1, most=entries + 1)
        if starts[0] != 1 or starts[-1] != entries + 1 or (np.diff(starts) < 0).any():
            raise at_line(path, 5 + has_sides, f"the pointers must rise from 1 to {entries + 1:,}.")
        rows, line = _read(path, lines, layouts[1], entries, most=n)
        values = np.ones(entries) if pattern else _read(path, lines, layouts[2], entries)[0]
    columns = np.repeat(np.arange(m), np.diff(starts).astype(np.int64))
    matrix = sp.coo_array((values, (rows.astype(np.int64) - 1, columns)), (n, m))
    if kind[2] not in "SH" or as_graph or n != m:
        return matrix
    lower = sp.tril(matrix, -1)
    upper = sp.triu(matrix, 1)
    if lower.nnz and upper.nnz and lower.multiply(upper.T).count_nonzero():
        raise at_line(path, line, f"an entry {COUNTED_TWICE.partition('. ')[0]}.")
    parts = (matrix, lower.T, upper.T)  # listed, not added: a sum would allocate every row
    ends = np.hstack([part.coords for part in parts])
    return sp.coo_array((np.concatenate([part.data for part in parts]), tuple(ends)), (n, m))


def _read(
    path: Path,
    lines: Iterator[tuple[int, str]],
    layout: Format,
    count: int,
    most: int | None = None,
) -> tuple[Floats, int]:
    """`count` numbers, and their last line. With `most`, they are indices from 1 up to that."""
    values: list[float] = []
    number = 4
    while len(values) < count:
        number, line = next(lines, (number, None))  # type: ignore[assignment]
        if line is None:
            raise at_line(path, number, f"the file ends {count - len(values):,} numbers early.")
        fields = (layout.later_lines if values else layout.first_line)[: count - len(values)]
        words = line.split()
        if len(words) != len(fields):  # numbers that fill their fields run together
            words = [line[field.start : field.start + field.width].strip() for field in fields]
        for field, word in zip(fields, words, strict=True):
            value = field.number(word)
            if value is None or not np.isfinite(value):
                raise at_line(
                    path, number, f"{quoted(word)} is not a number in the format {layout.text}."
                )
            if most is not None and not (1 <= value <= most and value.is_integer()):
                raise at_line(path, number, f"the index {word} is not from 1 to {most:,}.")
            values.append(value)
    return np.array(values), number
