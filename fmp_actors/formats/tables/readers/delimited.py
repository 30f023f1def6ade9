"""Lines into cells, with whichever delimiter the file uses."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.text import File, at_line, open_text, quoted

#: Lines, from the end, where there is no title. A judgement.
SAMPLE = 200
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|```)")  # but not a spreadsheet's error
_DECLARED = re.compile(r'"?sep=([,;|\t])"?\s*', re.IGNORECASE)  # a first line that Excel obeys
_LEFT_OPEN = re.compile(r'(("([^"]|"")*"|[^",;\t|]*)[,;\t|] *)*+"([^"]|"")*+')
#: Lines. A judgement: past that, the quote that opened the cell was more likely a slip.
LONGEST_CELL = 20
_DECIMAL_COMMA = re.compile(r"[+−-]?\d+(,\d+)?([eEdD][+-]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')


class Line(NamedTuple):
    line: int
    cells: list[str]


class SplitLines(NamedTuple):
    rows: list[Line]  # without blank lines and comments
    comment: list[str]  # the last one before the rows, which may name the columns
    delimiter: str | None  # None for a single column
    quoted: bool


def read_cells(path: File, options: TableOptions, columns: bool = False) -> SplitLines:
    """`columns` tells that there must be several, so that a comma on every line parts them."""
    with open_text(path) as file:
        return cells_in(path, file, options, columns)


def cells_in(
    path: File,
    lines: Iterable[str],
    options: TableOptions,
    columns: bool = False,
    declared: str | None = None,
    first: int = 1,
) -> SplitLines:
    """For the file's lines from the one numbered `first`. A delimiter may be `declared`."""
    numbered: list[tuple[int, str]] = []
    comment = ""
    for number, line in _records(path, lines, first):
        if number == 1 and (match := _DECLARED.fullmatch(line)):
            declared = match[1]
        elif _COMMENT.match(line):
            comment = comment if numbered else line.strip().lstrip("#% ").replace('"', "")
        elif line.strip().strip(',;" \t\x1a'):
            numbered.append((number, line.rstrip("\n\x1a")))
    delimiter = declared or _delimiter(numbered)
    in_doubt = delimiter == "," and not (columns or declared) and options.decimal_mark != "."
    if in_doubt and _has_decimal_commas(path, numbered, options):
        delimiter = None
    rows = [Line(number, _split(path, number, line, delimiter)) for number, line in numbered]
    has_quotes = bool(numbered) and '"' in numbered[-1][1]
    return SplitLines(rows, _split(path, 1, comment, delimiter), delimiter, has_quotes)


def plain_numbers(path: File, kind: type, options: TableOptions) -> np.ndarray | None:
    """A shortcut for a large file of nothing but finite numbers, spaces and comments."""
    if options.decimal_mark == "," or options.sheet is not None or options.named_columns:
        return None
    try:
        with open_text(path) as file:
            if not any(line.partition("#")[0].strip() for line in file):
                return None  # numpy would warn
            file.seek(0)
            numbers: np.ndarray = np.loadtxt(file, kind, ndmin=2)
    except (ValueError, OverflowError):
        return None
    return numbers if len(numbers) > SAMPLE and np.isfinite(numbers).all() else None


def _records(path: File, lines: Iterable[str], first: int) -> Iterator[tuple[int, str]]:
    """Each line with its number. One whose quoted cell has a line break goes on in the next."""
    numbered = enumerate(lines, first)
    for number, line in numbered:
        taken = 1
        while line.count('"') % 2 and _LEFT_OPEN.fullmatch(line) and not _COMMENT.match(line):
            if taken == LONGEST_CELL or (more := next(numbered, None)) is None:
                raise at_line(path, number, "a quotation mark opens a cell, and none closes it.")
            line = line.rstrip("\n") + " " + more[1]
            taken += 1
        yield number, line


def _delimiter(numbered: list[tuple[int, str]]) -> str | None:
    every = [_QUOTED.sub("q", line).strip() for _, line in numbered[-SAMPLE:]]
    lines = [_QUOTED.sub("0", line).strip(" ") for _, line in numbered[-SAMPLE:]]
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    found = [d for d in "\t;,| " if 2 * sum(d in line for line in lines) > len(lines)]
    if not found:  # columns may be lined up with tabs here, and with spaces there
        return " " if 2 * sum(len(line.split()) > 1 for line in lines) > len(lines) else None
    if found[0] == "\t" and all(len(line.split()) == len(every[-1].split()) for line in every):
        return "\t" if all("\t" in line and "\t\t" not in line for line in every) else " "
    if found[0] == "," and " " in found and _commas_are_within_numbers(every):
        return " "
    return found[0]


def _commas_are_within_numbers(lines: list[str]) -> bool:
    """As in `7 3,25`, or in `Brest 3,25` under a header that has no comma."""
    words = [line.split() for line in lines if "," in line]
    if not all(_DECIMAL_COMMA.fullmatch(word) for line in words for word in line if "," in word):
        return False
    numbers = all(_DECIMAL_COMMA.fullmatch(word) for line in words for word in line)
    return numbers or any("," not in line and len(line.split()) == len(words[-1]) for line in lines)


def _has_decimal_commas(path: File, numbered: list[tuple[int, str]], options: TableOptions) -> bool:
    """Whether lines such as 3,25 hold one number each, not two."""
    lines = [line.strip() for _, line in numbered]
    start = next((i for i, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line)), len(lines))
    body = lines[start:]
    if len(body) < 2 or (start and "," in lines[start - 1]):
        return False
    if not all(_DECIMAL_COMMA.fullmatch(line) for line in body):
        return False
    if (
        start
        or options.decimal_mark == ","
        or not all("," in line and line[0].isdigit() for line in body)
    ):
        return True
    raise at_line(
        path,
        numbered[start][0],
        f"{quoted(body[0])} could be one number with a decimal comma, or a node and a value. "
        "Add a header, such as value or node,value"
        + options.advice("decimal", ", or give the decimal mark in {}.", "."),
    )


def _split(path: File, number: int, line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        if delimiter == " ":
            return line.split()
        cells = [line] if delimiter is None else line.split(delimiter)
    else:
        try:
            text = line.strip().replace("\t", " ") if delimiter == " " else line
            cells = next(csv.reader([text], delimiter=delimiter or "\x1f", skipinitialspace=True))
        except csv.Error as error:
            raise at_line(path, number, f"{error}.") from None
    return [cell.strip() for cell in cells]
