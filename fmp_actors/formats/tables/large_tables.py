"""A table in many parts, or too large to read whole: a sample of it, and then block by block.

The columns get their roles from the sample. Each part is matched to that by its headings.
"""

import io
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from fmp_actors.errors import InputError
from fmp_actors.formats.foreign import refuse_foreign
from fmp_actors.formats.numpy_files import is_local_array, readable
from fmp_actors.formats.tables.blocks import ArrowRows, ArrowTable, as_block_column
from fmp_actors.formats.tables.cells.numerals import as_cell
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers.delimited import LONGEST_CELL, cells_in
from fmp_actors.formats.tables.readers.headers import find_header
from fmp_actors.formats.tables.readers.parquet import (
    cells_of,
    heading_of,
    is_parquet,
    open_parquet,
    with_index_first,
)
from fmp_actors.formats.tables.readers.workbooks import is_workbook
from fmp_actors.formats.tables.table import (
    Table,
    folded_heading,
    read_table,
    table_of,
    with_rows,
    without_footnotes,
)
from fmp_actors.formats.text import File, open_text, quoted

#: A judgement: enough to tell what a column holds.
_SAMPLED_ROWS = 1000
#: In a block of text, for each row that a block of Parquet would have. A block that is not plain
#: goes through Python's strings, which take many times the memory.
_CHARACTERS_PER_ROW = 4
_IRREGULAR = r"^($|[#%`])"  # a first cell that is empty, or starts a comment


def read_sample(parts: Sequence[File], options: TableOptions, columns: bool) -> Table:
    """The first rows of the first part that has more than a header. `columns` is `read_table`'s."""
    for part in parts:
        if is_parquet(part):
            with open_parquet(part) as file:
                for batch in file.iter_batches(_SAMPLED_ROWS):
                    header, rows = cells_of(
                        with_index_first(pa.table(batch), file.metadata.num_rows)
                    )
                    return Table(part, header, rows, range(1, len(rows) + 1), options, place="row")
        elif isinstance(part, Path) and is_workbook(part):
            return read_table(part, options, columns)
        elif is_local_array(part):
            rows = [[as_cell(value)] for value in _mapped(part)[:_SAMPLED_ROWS].tolist()]
            return Table(part, ["value"], rows, range(1, len(rows) + 1), options, place="row")
        elif len(lines := _first_lines(part)) > 1:
            return table_of(part, cells_in(part, lines, options, columns), options, "line")
    for part in (part for part in parts if not is_parquet(part)):
        return table_of(part, cells_in(part, _first_lines(part), options, columns), options, "line")
    raise InputError(f"{parts[0]} has no rows of data.")


def read_blocks(
    part: File, sample: Table, columns: Sequence[int], rows: int
) -> Iterator[tuple[Table, list[int]]]:
    """About that many rows at a time, with the places that the sample's columns have in them."""
    if is_parquet(part):
        yield from _blocks_of_parquet(part, sample, columns, rows)
    elif is_local_array(part):
        vector = _mapped(part)
        for start in range(0, len(vector), rows):
            cells = ArrowRows({0: pa.array(vector[start : start + rows].astype(float))}, 1)
            lines = range(start + 1, start + len(cells) + 1)
            block = ArrowTable(part, ["value"], cells, lines, sample.options, place="row")
            yield block, _places(part, block.header, sample, columns)
    elif sample.place == "line":
        yield from _blocks_of_text(part, sample, columns, rows * _CHARACTERS_PER_ROW)
    elif str(part) == str(sample.path):  # a workbook, which was read whole
        yield sample, list(columns)
    else:
        raise InputError(
            f"{part} is not Parquet, as {sample.path.name} is. Move it away, or start its name "
            "with an underscore."
        )


def _mapped(part: File) -> np.ndarray:
    with readable(str(part)):
        array = np.load(str(part), mmap_mode="r", allow_pickle=False)
    if not 0 < array.size == max(array.shape, default=0) or array.dtype.kind not in "fiu":
        raise InputError(f"{part} must hold a vector of numbers, with one for each node.")
    return array.reshape(-1)


def _first_lines(part: File) -> list[str]:
    refuse_foreign(part)
    with open_text(part) as file:
        return _lines_of(_with_quotes_closed("".join(itertools.islice(file, _SAMPLED_ROWS)), file))


def _with_quotes_closed(text: str, file: TextIO) -> str:
    quotes = text.count('"')
    more: list[str] = []
    while quotes % 2 and len(more) < LONGEST_CELL:
        more.append(file.readline())
        quotes += more[-1].count('"')
    return text + "".join(more)


def _lines_of(text: str) -> list[str]:
    return io.StringIO(text).readlines()


def _blocks_of_parquet(
    part: File, sample: Table, columns: Sequence[int], rows: int
) -> Iterator[tuple[Table, list[int]]]:
    wanted = {sample.heading(column) for column in columns}
    with open_parquet(part) as file:
        names = file.schema_arrow.names
        needed = [name for name in names if folded_heading(heading_of(name)) in wanted]
        start = 0
        for batch in file.iter_batches(rows, columns=needed, use_threads=False):
            batch = batch.replace_schema_metadata(file.schema_arrow.metadata)
            table = with_index_first(pa.table(batch), file.metadata.num_rows, start)
            header = list(map(heading_of, table.column_names))
            places = _places(part, header, sample, columns)
            cells = ArrowRows({c: as_block_column(table[c]) for c in places}, len(header))
            lines = range(start + 1, start + len(table) + 1)
            yield ArrowTable(part, header, cells, lines, sample.options, place="row"), places
            start += len(table)


def _blocks_of_text(
    part: File, sample: Table, columns: Sequence[int], characters: int
) -> Iterator[tuple[Table, list[int]]]:
    header, line = _head(part, sample)
    places = _places(part, header, sample, columns) if header else list(columns)
    like = replace(sample, path=part, header=header or sample.header)
    width = len(header) or sample.width
    with open_text(part) as file:
        for _ in range(line - 1):
            file.readline()
        while text := _with_quotes_closed(file.read(characters) + file.readline(), file):
            lines = range(line, line + text.count("\n") + (not text.endswith("\n")))
            if cells := _plain_cells(text, like.delimiter, places, width, len(lines)):
                yield (
                    ArrowTable(part, like.header, cells, lines, like.options, like.delimiter),
                    places,
                )
            else:
                delimiter = like.delimiter or "\x1f"  # which parts no cells
                found = cells_in(part, _lines_of(text), like.options, True, delimiter, line)
                if len(text) < characters:  # the last block
                    found = without_footnotes(part, found, like.options, "line")
                if found.rows:
                    yield with_rows(like, found.rows, width), places
            line = lines.stop


def _head(part: File, sample: Table) -> tuple[list[str], int]:
    """That part's own header, if it has one, and the line from which its data may start."""
    if str(part) == str(sample.path):
        return [], sample.lines[0]
    cells = cells_in(part, _first_lines(part), sample.options, True, sample.delimiter)
    if not sample.header or not cells.rows:
        return [], 1
    header = cells.rows[0].cells
    start = 1
    if not {sample.heading(c) for c in range(sample.width)} <= set(map(str.casefold, header)):
        header, start = find_header(cells, len(cells.rows[-1].cells), set())
    return header, cells.rows[start - 1].line + 1 if header and start else 1


def _places(part: File, header: list[str], sample: Table, columns: Sequence[int]) -> list[int]:
    if header == sample.header:
        return list(columns)
    headings = list(map(folded_heading, header))
    for column in columns:
        if headings.count(sample.heading(column)) != 1:
            raise InputError(
                f"{part} needs one column headed {quoted(sample.heading(column))}, as "
                f"{sample.path.name} has. All the parts of a table must have the same columns."
            )
    return [headings.index(sample.heading(column)) for column in columns]


def _plain_cells(
    text: str, delimiter: str | None, columns: list[int], width: int, lines: int
) -> ArrowRows | None:
    """None unless each line is one ordinary row."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    if "\x1a" in text or (delimiter == " " and ("  " in text or " \n" in text)):
        return None
    names = [str(column) for column in range(width)]
    wanted = sorted({0, *columns})
    try:
        table = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=delimiter or "\x1f", ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[column] for column in wanted],
            ),
        )
    except pa.ArrowInvalid:
        return None
    arrays = {column: as_block_column(table[names[column]]) for column in wanted}
    irregular = [pc.match_substring_regex(arrays[0], _IRREGULAR)]
    irregular += [pc.match_substring(array, '"') for array in arrays.values() if '"' in text]
    is_plain = len(table) == lines and not any(pc.any(each).as_py() for each in irregular)
    return ArrowRows(arrays, width) if is_plain else None
