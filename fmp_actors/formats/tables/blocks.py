"""Some rows of a large table, held by Arrow. They are read by the rules of any other table."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmp_actors.arrays import Floats
from fmp_actors.formats.tables.cells.numerals import MISSING, as_cell
from fmp_actors.formats.tables.table import Table

#: The one type of text in this package's Arrow arrays.
TEXT = pa.large_string()

_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"


@dataclass(frozen=True)
class ArrowRows(Sequence[list[str]]):
    """Only the columns that are needed have cells. Those become text when a row is asked for."""

    arrays: Mapping[int, pa.Array]
    width: int

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        arrays = self.arrays
        return [as_cell(arrays[c][row].as_py()) if c in arrays else "" for c in range(self.width)]


@dataclass(frozen=True)
class ArrowTable(Table):
    """Plain numbers are converted at once. Anything else goes the slow way of a small table."""

    rows: ArrowRows

    def column(self, index: int) -> list[str]:
        return list(map(as_cell, self.rows.arrays[index].to_pylist()))

    def numbers(self, index: int) -> Floats:
        plain = self._plain_numbers(index)
        return super().numbers(index) if plain is None else plain

    def mark_in(self, index: int) -> str | None:
        cells = self.rows.arrays[index]
        if cells.type != TEXT:
            return None
        if self._plain_numbers(index) is None:
            return super().mark_in(index)
        return "." if pc.any(pc.match_substring(cells, ".")).as_py() else None

    def _plain_numbers(self, index: int) -> Floats | None:
        cells = self.rows.arrays[index]
        if pa.types.is_decimal(cells.type):  # by way of its digits, which rounds just once
            cells = cells.cast(TEXT)
        elif cells.type == TEXT and not self._points_are_sure(cells):
            return None
        if cells.type == TEXT:
            missing = pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING), TEXT))
            cells = pc.if_else(missing, None, cells)
        elif not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
            return None
        with suppress(pa.ArrowInvalid):
            return np.array(cells.cast(pa.float64(), safe=False), np.float64)
        return None

    def _points_are_sure(self, cells: pa.Array) -> bool:
        """To part decimals, and not thousands."""
        doubtful = pc.sum(pc.match_substring_regex(cells, _AMBIGUOUS)).as_py()
        if not doubtful or self.options.decimal_mark:
            return not doubtful or self.options.decimal_mark == "."
        return bool(pc.sum(pc.match_substring(cells, ".")).as_py() > doubtful)


def array_of(table: Table, column: int) -> pa.Array:
    if isinstance(table, ArrowTable):
        return table.rows.arrays[column]
    return pa.array(map(str, table.column(column)), TEXT)


def as_block_column(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """In one piece, with its values spelled out, and with no space around any text."""
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
    if array.type in (pa.string(), TEXT, pa.string_view()):
        return pc.utf8_trim_whitespace(array.cast(TEXT))
    return array
