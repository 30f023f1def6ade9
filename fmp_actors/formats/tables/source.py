"""A table in one file or in many, as a sample, in batches, or whole."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.numpy_files import NPY_MAGIC, is_local_array, readable
from fmp_actors.formats.rasters.esri_ascii import is_esri_ascii
from fmp_actors.formats.rasters.geotiff import is_tiff
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.arrow import pa, releasing, to_arrow
from fmp_actors.formats.tables.cells.numerals import SAMPLE
from fmp_actors.formats.tables.cells.texts import as_numbers_if_plain
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers import Batches, Reader, for_each_file
from fmp_actors.formats.tables.readers.csv_files import open_csv_files
from fmp_actors.formats.tables.readers.parquet import is_parquet, open_parquet
from fmp_actors.formats.tables.readers.parts import Part, has_parts, list_parts
from fmp_actors.formats.tables.readers.workbooks import is_workbook, open_workbook
from fmp_actors.formats.tables.table import LINE_BITS, Table, folded_heading
from fmp_actors.formats.text import File, first_bytes
from fmp_actors.model.names import count_of, listed
from fmp_actors.system.memory import require_memory

#: A judgement: enough to tell what a column holds.
_SAMPLED_ROWS = 1000
_ROWS_AT_ONCE = 131_072  # a judgement: enough to repay a call, and little to hold
_COPIES = 3  # of a table's bytes, while it is read whole and its names become nodes


class TablePart(NamedTuple):
    number: int
    part: Part
    reader: Reader
    own_columns: dict[int, int]  # for the table's columns that its file has
    folder_cells: dict[int, str]

    def batches(
        self, like: Table, columns: Sequence[int], rows: int, passed: Counter
    ) -> Iterator[Table]:
        """Of about that many rows. A column that it lacks is empty."""
        own = [column for column in columns if column in self.own_columns]
        places = {self.number: (str(self.part.file), self.reader.lines)}
        wanted = [self.own_columns[column] for column in own]
        for arrays, lines in self.reader.read(self.part.file, wanted, rows, passed):
            cells = dict(zip(own, arrays, strict=True))
            for column in set(columns) - set(own):
                cell = as_numbers_if_plain(to_arrow([self.folder_cells.get(column, "")]))[0]
                cells[column] = pa.repeat(cell, len(lines))
            origins = (self.number << LINE_BITS) + lines
            yield replace(like, cells=cells, origins=origins, places=places)


class TableSource:
    """Its columns are those of all its parts, and of their folders' names."""

    def __init__(
        self, location: str | os.PathLike[str], options: TableOptions, columns: bool
    ) -> None:
        """`columns` tells that there must be several. Only the start of each file is read."""
        opened = _open(list_parts(location), options, columns)
        if not opened:
            raise InputError(f"{location} has no rows of data.")
        lead = opened[0][1]
        header = list(lead.header)
        owns = [_matched(header, reader.header, lead.width) for _, reader in opened]
        width = max(lead.width, in_files := len(header))
        self.parts = [
            TablePart(number, part, reader, own, _folder_cells(header, part))
            for number, ((part, reader), own) in enumerate(zip(opened, owns, strict=True))
        ]
        self.size = sum(part.size for part, _ in opened)
        self._blank = Table(
            os.fspath(location) if has_parts(location) else str(opened[0][0].file),
            header,
            width := max(width, len(header)),
            {},
            np.empty(0, np.int64),
            {each.number: (str(each.part.file), each.reader.lines) for each in self.parts},
            options,
            lead.delimiter,
            is_typed=all(reader.claimed_bytes for _, reader in opened),
            from_folders=frozenset(range(in_files, len(header))),
            lacking={
                column: str(each.part.file)
                for each in reversed(self.parts)
                for column in set(range(width)) - {*each.own_columns, *each.folder_cells}
            },
        )

    def whole(self) -> Table:
        size = sum(max(each.part.size, each.reader.claimed_bytes) for each in self.parts)
        require_memory(_COPIES * size, f"Reading {self._blank.path}", "Use `fmp shard`")
        passed: Counter[str] = Counter()
        table = self._joined(list(self._batches(self.parts, passed=passed)))
        note_passed_rows(table, passed)
        return table

    @cached_property
    def sample(self) -> Table:
        """The first rows, and for each column that is empty in them, the first that fill it."""
        found: list[Table] = []
        for batch in self._batches(self.parts):
            found.append(batch.take(np.arange(min(len(batch), _SAMPLED_ROWS))))
            if sum(map(len, found)) >= _SAMPLED_ROWS:
                break
        else:
            return self._joined(found)
        empty = {c for c in found[0].cells if not any(b.are_filled(c).any() for b in found)}
        for part in self.parts:
            probes = self._batches([part], sorted(empty)) if empty else ()
            if any(batch.are_filled(column).any() for batch in probes for column in empty):
                for batch in self._batches([part]):
                    for column in [c for c in sorted(empty) if batch.are_filled(c).any()]:
                        found.append(batch.take(np.flatnonzero(batch.are_filled(column))[:SAMPLE]))
                        empty.remove(column)
        return self._joined(found)

    def _batches(
        self, parts: list[TablePart], columns: Sequence[int] = (), passed: Counter | None = None
    ) -> Iterator[Table]:
        columns = columns or range(self._blank.width)
        passed = Counter() if passed is None else passed
        # A wide table gets larger batches, as each column costs a call.
        rows = _ROWS_AT_ONCE * max(1, min(self._blank.width // 16, 64))
        for part in parts:
            yield from part.batches(self._blank, columns, rows, passed)

    def _joined(self, batches: list[Table]) -> Table:
        if not batches:
            raise InputError(f"{self._blank.path} has no rows of data.")
        return self._blank.with_rows_of(batches)


@releasing
def read_table(path: Path, options: TableOptions, columns: bool = False) -> Table:
    """With at least one row. `columns` tells that there must be several."""
    if not has_parts(path) and (is_tiff(path) or is_esri_ascii(path)):
        raise InputError(f"{path} is a raster, not a table. Give it to `fmp smooth` by itself.")
    return TableSource(path, options, columns).whole()


def is_surely_table(path: Path) -> bool:
    """Text might be a graph or a matrix in a format of its own."""
    return has_parts(path) or is_workbook(path) or is_parquet(path)


def is_array(path: Path) -> bool:
    return not has_parts(path) and first_bytes(path).startswith(NPY_MAGIC)


def note_passed_rows(table: Table, passed: Counter[str]) -> None:
    if reasons := [reason.format(count_of(n, "row")) for reason, n in passed.items() if n]:
        table.note(f"passed over {listed(reasons)}")


def _open(parts: list[Part], options: TableOptions, columns: bool) -> list[tuple[Part, Reader]]:
    """Without those that are known to have no rows."""
    first = parts[0].file
    if len(parts) == 1 and isinstance(first, Path) and is_workbook(first):
        return [(parts[0], open_workbook(first, options))]
    if len(parts) == 1 and is_local_array(first):
        return [(parts[0], Reader(["value"], 1, _read_vector, "row"))]
    files = [part.glimpse for part in parts]
    readers = dict(zip(files, for_each_file(_open_if_parquet, files), strict=True))
    if texts := [file for file in files if readers[file] is False]:
        if texts[0] != files[0]:
            raise InputError(
                f"{texts[0]} is not Parquet, as {first.name} is. Move it away, or start its name "
                "with an underscore."
            )
        readers.update(zip(texts, open_csv_files(texts, options, columns), strict=True))
    return [(part, reader) for part in parts if (reader := readers[part.glimpse])]


def _open_if_parquet(file: File) -> Reader | Literal[False] | None:
    return open_parquet(file) if is_parquet(file) else False


def _read_vector(path: File, columns: list[int], rows: int, _: Counter) -> Batches:
    with readable(str(path)):
        array = np.load(str(path), mmap_mode="r", allow_pickle=False)
    if not 0 < array.size == max(array.shape, default=0) or array.dtype.kind not in "fiu":
        raise InputError(f"{path} must hold a vector of numbers, with one for each node.")
    for start in range(0, array.size, rows):
        values = array.reshape(-1)[start : start + rows].astype(float)
        yield [to_arrow(values)] * len(columns), start + 1 + np.arange(len(values))


def _matched(header: list[str], own: list[str], width: int) -> dict[int, int]:
    """A part's columns by their headings, or else by position. New ones are added to `header`."""
    if own == header[: len(own)]:
        return {column: column for column in range(len(own) or width)}
    folded = list(map(folded_heading, own))
    known = set(map(folded_heading, header))
    new = (h for h, f in zip(own, folded, strict=True) if f not in known and folded.count(f) == 1)
    header += new if header else ()
    wanted = enumerate(map(folded_heading, header))
    return {column: folded.index(each) for column, each in wanted if folded.count(each) == 1}


def _folder_cells(header: list[str], part: Part) -> dict[int, str]:
    """Likewise for the names of its folders."""
    if header:
        columns = _matched(header, list(part.folder_cells), 0)
        return {column: list(part.folder_cells.values())[own] for column, own in columns.items()}
    ends = headings.END, headings.ROW, headings.COLUMN
    for heading in part.folder_cells:
        if any(end.fullmatch(heading.casefold()) for end in ends):
            raise InputError(
                f"{part.file} has the column {heading!r} in its folder's name, and no header to "
                "tell its others. Export the table with a header."
            )
    return {}
