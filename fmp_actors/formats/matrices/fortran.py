"""Fortran's formats, such as (4(1X,1PE19.12)): where the numbers stand on a line."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fmp_actors.formats.text import to_number

_ITEM = re.compile(
    r"(?P<scale>[+-]?\d{1,2})P"
    r"|(?P<count>\d{0,3})(?:(?P<group>\()|(?P<blank>X)"
    r"|(?P<kind>E[SN]?|[IDFG])(?P<width>\d{1,3})(?:\.(?P<places>\d{1,2}))?(?:E\d)?)"
    r"|(?P<end>\))|,|:|S[PS]?|BN"  # signs are the writer's affair, and blanks are ignored anyway
)
#: On one line. A judgement, and generous: a punched card had room for 80.
_MOST_ITEMS = 10_000


class EditDescriptor(NamedTuple):
    start: int
    width: int
    places: int  # decimals, for a number that is written without its point
    scale: int  # the power of ten that a number without an exponent was multiplied by

    def number(self, text: str) -> float | None:
        """An exponent may lack its letter. The format supplies a missing point, and a scale."""
        text = re.sub(r"(?<=[0-9.])(?=[+-][0-9]{2,3}$)", "E", text)
        if (value := to_number(text)) is None:
            return None
        places = 0 if "." in text else self.places
        return value / 10.0 ** (places + (0 if re.search("[EeDd]", text) else self.scale))


class Format(NamedTuple):
    text: str
    first_line: list[EditDescriptor]
    later_lines: list[
        EditDescriptor
    ]  # Fortran starts these at the format's last group, if it has one


def formats_in(line: str) -> list[Format]:
    """Those side by side on a line, up to the first that is not understood."""
    formats = []
    line = "".join(line.upper().split())
    while (start := line.find("(")) >= 0:
        line = line[start + 1 :]
        seen: list[re.Match[str]] = []
        try:
            items, last_group = _expanded(_items(line, seen))
        except (ValueError, RecursionError):
            break
        first, scale = _fields(items, 0)
        later, _ = _fields(items[last_group:], scale)
        if not later:
            break
        formats.append(Format("(" + line[: seen[-1].end()], first, later))
        line = line[seen[-1].end() :]
    return formats


def _items(text: str, seen: list[re.Match[str]]) -> Iterator[re.Match[str]]:
    while item := _ITEM.match(text, seen[-1].end() if seen else 0):
        seen.append(item)
        yield item


def _expanded(items: Iterator[re.Match[str]]) -> tuple[list[re.Match[str]], int]:
    """The items up to the closing bracket with repeats written out, and the last group's place."""
    expanded: list[re.Match[str]] = []
    last_group = 0
    for item in items:
        if item["end"]:
            return expanded, last_group
        if item["group"]:
            last_group = len(expanded)
        expanded += int(item["count"] or 1) * (_expanded(items)[0] if item["group"] else [item])
        if len(expanded) > _MOST_ITEMS:
            break
    raise ValueError("The format does not end.")


def _fields(items: list[re.Match[str]], scale: int) -> tuple[list[EditDescriptor], int]:
    """With the scale that is in force at the end."""
    fields = []
    column = 0
    for item in items:
        scale = int(item["scale"] or scale)
        width = int(item["width"] or bool(item["blank"]))
        if item["kind"] == "I":
            fields.append(EditDescriptor(column, width, 0, 0))
        elif item["kind"]:
            fields.append(EditDescriptor(column, width, int(item["places"] or 0), scale))
        column += width
    return fields, scale
