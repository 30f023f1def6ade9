"""Lines into cells, with whichever delimiter the file uses."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from fmp_actors.formats.tables.cells.numerals import SAMPLE, is_missing
from fmp_actors.formats.tables.cells.texts import Verbatim
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.text import File, at_line, quoted

#: What starts a name that was encoded as in a URL, and not a comment.
ESCAPE = r"%([C-F][0-9A-F]%|[2-7][A-F]|[2-7]\d+[A-Za-z%_])"
_COMMENT = re.compile(rf"\s*(?!{ESCAPE}|#N/A|#[A-Z/0]+[!?])(#|%|```)")  # nor a spreadsheet's error
REMARK = re.compile(r"(?<=\d) +# .*")  # after numbers, as numpy.loadtxt allows
_NUMBERS = re.compile(r"[-+.\deE \t]+ # .*\n?")
_LEFT_OPEN = re.compile(r'(("([^"]|"")*"|[^",;\t|]*)[,;\t|] *)*+"([^"]|"")*+')
#: Lines. A judgement: past that, the quote that opened the cell was more likely a slip.
LONGEST_CELL = 20
_DECIMAL_COMMA = re.compile(r"[+−-]?\d+(,\d+)?([eEdD][+-]?\d+)?")
#: A delimiter that parts no cells.
NONE = "\x1f"
_QUOTED = re.compile(r'"[^"]*"')


class Line(NamedTuple):
    line: int
    cells: list[str]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_blank(line: str) -> bool:
    return not line.strip().strip(',;" \t\x1a')


def find_delimiter(
    path: File, lines: list[tuple[int, str]], options: TableOptions, columns: bool
) -> str | None:
    """None for a single column. If there must be several `columns`, a comma parts them."""
    delimiter = _delimiter(lines)
    in_doubt = delimiter == "," and not columns and options.decimal_mark != "."
    return None if in_doubt and _has_decimal_commas(path, lines, options) else delimiter


def records(path: File, numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A line whose quoted cell has a line break goes on in the next."""
    for number, line in numbered:
        taken = 1
        while line.count('"') % 2 and _LEFT_OPEN.fullmatch(line) and not _COMMENT.match(line):
            if taken == LONGEST_CELL or (more := next(numbered, None)) is None:
                raise at_line(path, number, "a quotation mark opens a cell, and none closes it.")
            line = line.rstrip("\n") + " " + more[1]
            taken += 1
        if "#" in line and _NUMBERS.fullmatch(line):
            line = REMARK.sub("", line)
        yield number, line.rstrip("\n\x1a")


def _delimiter(numbered: list[tuple[int, str]]) -> str | None:
    every = [_QUOTED.sub("q", line).strip() for _, line in numbered[-SAMPLE:]]
    lines = [_QUOTED.sub("0", line).strip(" ") for _, line in numbered[-SAMPLE:]]
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    found = [d for d in "\x01\t;,| " if 2 * sum(d in line for line in lines) > len(lines)]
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
    has_two_headings = start and "," in lines[start - 1]
    if len(body) < 2 or has_two_headings or not all(map(_DECIMAL_COMMA.fullmatch, body)):
        return False
    could_be_pairs = all("," in line and line[0].isdigit() for line in body)
    if start or options.decimal_mark == "," or not could_be_pairs:
        return True
    raise at_line(
        path,
        numbered[start][0],
        f"{quoted(body[0])} could be one number with a decimal comma, or a node and a value. "
        "Add a header, such as value or node,value"
        + options.advice("decimal", ", or give the decimal mark in {}.", "."),
    )


def split(path: File, number: int, line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return (
            line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter or NONE)]
        )
    try:
        text = line.strip().replace("\t", " ") if delimiter == " " else line
        cells = next(csv.reader([text], delimiter=delimiter or NONE, skipinitialspace=True))
    except csv.Error as error:
        raise at_line(path, number, f"{error}.") from None
    return [Verbatim(c) if c and is_missing(c) and f'"{c}"' in line else c.strip() for c in cells]
