"""Text files as batches. Arrow parses a block of ordinary rows, and Python any other block."""

from __future__ import annotations

import io
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, TextIO

import numpy as np

from fmp_actors.formats.foreign import refuse_foreign
from fmp_actors.formats.tables.arrow import (
    TEXT,
    are_empty,
    csv,
    matching,
    pa,
    pc,
    rows_of,
    to_numpy,
)
from fmp_actors.formats.tables.cells.numerals import SAMPLE, count_numbers, kind_of_cell
from fmp_actors.formats.tables.cells.texts import are_missing, as_numbers_if_plain
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers import (
    ABOVE,
    BETWEEN,
    FOOTNOTES,
    Batches,
    Reader,
    delimited,
    for_each_file,
)
from fmp_actors.formats.tables.readers.delimited import Line, is_blank, is_comment, records, split
from fmp_actors.formats.tables.readers.headers import (
    LONGEST_TITLE,
    RowLayout,
    columns_of,
    count_footnotes,
    find_layout,
    fits,
)
from fmp_actors.formats.text import File, at_line, open_text, quoted

#: Rows at the start that show a table's layout, and characters after which its end is not sought.
_OPENING, _FARTHEST = 1000, 2**26  # judgements
#: In a block of text, for each row that a block of Parquet would have. A block that is not plain
#: goes through Python's strings, which take many times the memory.
_CHARACTERS_PER_ROW = 4
_BEYOND = 2**62  # any line
_DECLARED = re.compile(r'"?sep=([,;|\t])"?\s*', re.IGNORECASE)  # a first line that Excel obeys


class _Opening(NamedTuple):
    lines: list[tuple[int, str]]  # all of the first
    rows: list[tuple[int, str]]  # those of them that have cells
    last_rows: list[tuple[int, str]]
    declared: str | None  # delimiter


class _Body(NamedTuple):
    path: File
    layout: RowLayout
    delimiter: str | None
    first_line: int
    above: int  # lines that are neither header nor data
    has_header: bool  # in a row, and not in a comment


def open_csv_files(paths: Sequence[File], options: TableOptions, columns: bool) -> list[Reader]:
    """The first that has more than a header sets the layout. `columns`: there must be several."""
    starts = for_each_file(partial(_opening, count=LONGEST_TITLE), paths)
    lead = next((part for part, start in enumerate(starts) if len(start.rows) > 1), 0)
    path, opening = paths[lead], _opening(paths[lead], _OPENING, _FARTHEST)
    more = (row for start in starts[lead + 1 :] for row in start.rows[1:])
    lines = opening.rows + opening.last_rows
    lines += itertools.islice(more, max(0, SAMPLE - len(lines)))
    delimiter = opening.declared or delimited.find_delimiter(path, lines, options, columns)
    rows = [Line(number, split(path, number, line, delimiter)) for number, line in lines]
    top = [line for n, line in opening.lines if is_comment(line) and lines and n < lines[0][0]]
    comment = "".join(top[-1:]).strip().lstrip("#% ").replace('"', "")
    splits = [split(path, 1, comment, each) for each in (delimiter, ",", " ")]
    is_quoted = bool(lines) and '"' in lines[-1][1]
    layout = find_layout(rows, options.expected_headings, delimiter, splits, is_quoted)
    has_header = bool(layout.header) and layout.header not in [s[: layout.width] for s in splits]
    body = _body(path, opening, layout, delimiter, has_header)
    bodies = [body if p == path else _like(body, p, s) for p, s in zip(paths, starts, strict=True)]
    return [Reader(*b.layout[:2], partial(_read, b), delimiter=delimiter) for b in bodies]


def _opening(path: File, count: int, farthest: int = 0) -> _Opening:
    refuse_foreign(path)
    lines, rows, declared = [], [], None
    with open_text(path) as file:
        for number, line in records(path, enumerate(file, 1)):
            lines.append((number, line))
            if number == 1 and (match := _DECLARED.fullmatch(line)):
                declared = match[1]
            elif not (is_comment(line) or is_blank(line)):
                rows.append((number, line))
            if len(rows) == count or (rows and len(lines) - len(rows) > _OPENING):
                break
        rest = itertools.islice(iter(partial(file.read, 2**16), ""), farthest // 2**16)
        last = "".join(deque(rest, 2)).split("\n")[1:-1][-SAMPLE:]
    if len(rows) == 1:  # a header, perhaps above names that all start as comments do
        below = [(n, line) for n, line in lines if n > rows[0][0]]
        rows += [row for row in below if re.match(r"[#%]\w.*[,;|\t\x01]", row[1])]
    whole = ((n, line) for n, line in enumerate(last, len(lines) + 1) if not line.count('"') % 2)
    last_rows = [
        row for row in records(path, whole) if not (is_comment(row[1]) or is_blank(row[1]))
    ]
    return _Opening(lines, rows, last_rows, declared)


def _body(
    path: File, opening: _Opening, layout: RowLayout, delimiter: str | None, has_header: bool
) -> _Body:
    """Below a header, it starts with the very next line, even if that looks like a comment."""
    rows = [*(number for number, _ in opening.rows), _BEYOND]
    start = min(layout.start, len(rows) - 1)
    above = sum(n <= rows[start - 1] if has_header else n < rows[start] for n, _ in opening.lines)
    first_line = opening.lines[above][0] if above < len(opening.lines) else _BEYOND
    passed = above - bool(above and layout.header)
    return _Body(path, layout, delimiter, first_line, passed, has_header)


def _like(lead: _Body, path: File, opening: _Opening) -> _Body:
    """A further part repeats the header, or has one of its own, or goes on with the rows."""
    rows = [Line(n, split(path, n, line, lead.delimiter)) for n, line in opening.rows]
    layout = lead.layout._replace(start=0)
    if not (layout.header and rows):
        return _body(path, opening, layout, lead.delimiter, has_header=False)
    own = find_layout(rows, set(), lead.delimiter)
    first = rows[0].cells
    if set(map(str.casefold, layout.header)) <= set(map(str.casefold, first)):
        width = max(layout.width, len(first) - (not first[-1]))
        own = RowLayout(first[:width], width, own.start if own.header == first else 1, own.numeric)
    return _body(path, opening, own if own.header else layout, lead.delimiter, bool(own.header))


def _read(body: _Body, path: File, columns: list[int], rows: int, passed: Counter[str]) -> Batches:
    passed[ABOVE] += body.above
    line = body.first_line
    with open_text(path) as file:
        deque(itertools.islice(file, line - 1), 0)
        for text, is_last in _blocks(file, rows * _CHARACTERS_PER_ROW):
            lines = np.arange(line, line := line + text.count("\n") + (not text.endswith("\n")))
            if (plain := _plain_columns(text, body, columns, len(lines))) is not None:
                yield plain, lines
                continue
            found = _rows(body, enumerate(io.StringIO(text), int(lines[0])), passed)
            passed[FOOTNOTES] += (notes := count_footnotes(found) if is_last else 0)
            found = found[: len(found) - notes]
            yield from columns_of(found, body.layout.width, columns, f"{body.path}, line")


def _blocks(file: TextIO, size: int) -> Iterator[tuple[str, bool]]:
    """Of whole rows, with whether it is the last. A short one joins the one before it."""

    def block() -> str:
        text = file.read(size) + file.readline()
        quotes = text.count('"')
        more: list[str] = []
        while quotes % 2 and len(more) < delimited.LONGEST_CELL:
            more.append(file.readline())
            quotes += more[-1].count('"')
        return text + "".join(more)

    text = block()
    while len(following := block()) >= size:
        yield text, False
        text = following
    if text:
        yield text + following, True


def _rows(body: _Body, lines: Iterator[tuple[int, str]], passed: Counter[str]) -> list[Line]:
    """Below a header, a line that starts as a comment does may be data all the same."""
    rows, marked = [], []
    for number, line in records(body.path, lines):
        is_marked = is_comment(line)
        if is_blank(line) or (is_marked and not body.has_header):
            passed[BETWEEN] += 1
            continue
        row = Line(number, split(body.path, number, line, body.delimiter))
        if is_marked and not _could_be_data(row.cells, body):
            passed[BETWEEN] += 1
        else:
            rows.append(row)
            marked += [row] * is_marked
    known = {cell for _, cells in rows for cell in cells} if marked else set()
    for number, (name, *_) in marked:
        if not name[1:2].strip() or name[1:] in known or 0 in body.layout.numeric:
            problem = f"this could be a comment, or a row that starts with {quoted(name)}."
            raise at_line(body.path, number, f"{problem} Delete it, or put that cell in quotes.")
    return rows


def _could_be_data(cells: list[str], body: _Body) -> bool:
    header, width, _, numeric = body.layout
    bare = [cells[0].lstrip("#%` "), *cells[1:]]
    if not fits(cells, width) or bare[:width] == header or (not bare[0] and body.delimiter == " "):
        return False
    words = [kind_of_cell(bare[c]) == "word" and not count_numbers([bare[c]]) for c in numeric]
    return any(bare[width > 1 :]) and not (words and all(words))


def _plain_columns(text: str, body: _Body, columns: list[int], lines: int) -> list[pa.Array] | None:
    """None unless each line is one ordinary row."""
    by_spaces = body.delimiter == " "
    if "#" in text and delimited.REMARK.search(text):
        return None
    if by_spaces and '"' not in text:
        text = f"\n{text}\n".replace("\t", " ")
        while "  " in text:
            text = text.replace("  ", " ")
        text = text.replace("\n ", "\n").replace(" \n", "\n")[1:-1]
    if "\x1a" in text or (by_spaces and any(gap in text for gap in ("\t", "  ", " \n", "\n "))):
        return None
    names = [str(column) for column in range(body.layout.width)]
    wanted = [names[column] for column in sorted({0, *columns})]
    try:
        table = csv.read_csv(
            pa.BufferReader(content := text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
            csv.ParseOptions(delimiter=body.delimiter or delimited.NONE, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), include_columns=wanted),
        )
    except pa.ArrowInvalid:
        return None
    cells = {int(name): table[name].chunk(0) for name in wanted}
    if " " in text or "\t" in text or not text.isascii():
        cells = {column: pc.utf8_trim_whitespace(each) for column, each in cells.items()}
    irregular = np.all([are_empty(each) for each in cells.values()], axis=0)
    if any(mark in text for mark in "#%`"):
        irregular |= matching(cells[0], "[#%`].*") & ~matching(cells[0], f"{delimited.ESCAPE}.*")
    for each in cells.values() if '"' in text else ():
        words = filter(None, pc.unique(rows_of(each, are_missing(each))).to_pylist())
        has_verbatim = any(f'"{word}"' in text for word in words)
        irregular |= to_numpy(pc.match_substring(each, '"')) | has_verbatim
    is_plain = len(irregular) == lines and not irregular.any()
    return [as_numbers_if_plain(cells[column]) for column in columns] if is_plain else None
