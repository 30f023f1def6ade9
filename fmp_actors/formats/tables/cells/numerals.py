"""Numbers as tables spell them: with a decimal point or comma, and perhaps grouped thousands."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from fmp_actors.formats.text import to_number

MARKS = ".,"

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
_BY_SPACES = r"[1-9]\d{0,2}([ \u00a0\u202f\u2009'’]\d{3})+"
_GROUPED = {  # by their decimal mark; India groups in twos, but for the last three digits
    ".": re.compile(
        rf"[+−-]?({_BY_SPACES}|[1-9]\d{{0,2}}(,\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})(\.\d*)?"
    ),
    ",": re.compile(rf"[+−-]?({_BY_SPACES}|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d*)?"),
}
_SEPARATORS = re.compile(r"[^\d+−-]")
_DRESSED = re.compile(
    r"(?:[<>≤≥~≈±$€£¥(+−–-] ?)*[.,]?\d[\d.,' \u00a0]*[%‰$€£¥*†)-]* ?(?P<unit>[^\s\d]{0,6}[23]?)"
)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|=.+")


class StoredNumber(str):
    """A number that a workbook or a Parquet file holds as one, so its point is in no doubt."""


def read_number(cell: str, mark: str) -> float | None:
    """With the decimal mark `mark`. NaN for a cell that is empty, or says that it is."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    if mark == "." or "." not in cell:
        plain = to_number(cell if mark == "." else cell.replace(",", "."))
        if plain is not None:
            return plain
    if cell.lower() in MISSING:
        return math.nan
    if not _GROUPED[mark].fullmatch(cell):
        return None
    whole, _, fraction = cell.partition(mark)
    return to_number(f"{_SEPARATORS.sub('', whole)}.{fraction}")


def cell_number(cell: str) -> float | None:
    """With whichever decimal mark makes it a number. A lone mark parts decimals."""
    first, second = (",", ".") if "," in cell else (".", ",")
    number = read_number(cell, first)
    return read_number(cell, second) if number is None else number


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def proven_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number with one and not with the other."""
    if isinstance(cell, StoredNumber):
        return None
    fitting = [mark for mark in MARKS if read_number(cell, mark) is not None]
    return fitting[0] if len(fitting) == 1 else None


def is_ambiguous(cell: str) -> bool:
    """Whether it is a different number with each decimal mark, as 1.234 and 1,234 are."""
    by_point, by_comma = (read_number(cell, mark) for mark in MARKS)
    return None not in (by_point, by_comma) and by_point != by_comma and not is_missing(cell)


def count_spoilt(cells: Sequence[str]) -> int:
    """How many are no numbers, but were surely meant as such: 6.1%, <5, 12 mm or #DIV/0!."""
    words = [cell for cell in cells if cell_number(cell) is None]
    units = [match["unit"] for word in words if (match := _DRESSED.fullmatch(word))]
    one_unit = len(set(units) - {""}) <= 1  # 2A, 2B and 3rd are names
    errors = sum(bool(_SPREADSHEET_ERROR.fullmatch(word)) for word in words)
    return errors + (len(units) if one_unit else units.count(""))


def as_cell(value: object) -> str:
    """A value from a workbook or a Parquet file, as a table holds it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float | Decimal):
        return StoredNumber(str(value).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace").strip()
    return " ".join(str(value).splitlines()).strip()
