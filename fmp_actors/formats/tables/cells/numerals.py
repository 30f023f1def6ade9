"""Numbers as tables spell them: with a decimal point or comma, and perhaps grouped thousands."""

import math
import re
from collections.abc import Iterable, Sequence

MARKS = ".,"
#: Cells or lines that show what a column holds. A judgement.
SAMPLE = 200

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"}
_SPACES = " \u00a0\u202f\u2009'’"
_GROUPED = {  # by their decimal mark; India groups in twos, but for the last three digits
    ".": r"[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3}",
    ",": r"[1-9]\d{0,2}(\.\d{3})+",
}
#: By its decimal mark. Python and Arrow read these patterns alike. Fortran's exponent is a D.
NUMBER = {
    mark: rf"[+−-]?((\d+[{mark}]?\d*|[{mark}]\d+)([eEdD][+−-]?\d+)?|(?i:inf|infinity|nan)"
    rf"|({grouped}|[1-9]\d{{0,2}}([{_SPACES}]\d{{3}})+)([{mark}]\d*)?)"
    for mark, grouped in _GROUPED.items()
}
_IS_NUMBER = {mark: re.compile(pattern, re.ASCII).fullmatch for mark, pattern in NUMBER.items()}
_PLAINLY = {m: str.maketrans(f"{m}dD−", ".ee-", _SPACES + MARKS.replace(m, "")) for m in MARKS}
_DRESSED = re.compile(
    r"(?:[<>≤≥~≈±$€£¥(+−–-] ?)*[.,]?\d[\d.,' \u00a0]*[%‰$€£¥*†)-]* ?(?P<unit>[^\s\d]{0,6}[23]?)"
)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|=.+")


def read_number(cell: str, mark: str) -> float | None:
    """With the decimal mark `mark`. NaN for a cell that is empty, or says that it is."""
    if _IS_NUMBER[mark](cell):
        return float(cell.translate(_PLAINLY[mark]))
    return math.nan if is_missing(cell) else None


def cell_number(cell: str) -> float | None:
    """With whichever decimal mark makes it a number. A lone mark parts decimals."""
    first, second = (",", ".") if "," in cell else (".", ",")
    number = read_number(cell, first)
    return read_number(cell, second) if number is None else number


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def kind_of_cell(cell: str) -> str | None:
    value = cell_number(cell)
    return "word" if value is None else None if math.isnan(value) else "number"


def is_numeric(cells: Iterable[str]) -> bool:
    """Whether at least half of the cells that are not missing hold numbers."""
    kinds = list(filter(None, map(kind_of_cell, cells)))
    return 0 < len(kinds) <= 2 * kinds.count("number")


def count_numbers(cells: Sequence[str]) -> int:
    """With those that are none, but were surely meant as such: 6.1%, <5, 12 mm or #DIV/0!."""
    kinds = list(map(kind_of_cell, cells))
    words = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == "word"]
    units = [match["unit"] for word in words if (match := _DRESSED.fullmatch(word))]
    one_unit = len(set(units) - {""}) <= 1  # 2A, 2B and 3rd are names
    errors = sum(bool(_SPREADSHEET_ERROR.fullmatch(word)) for word in words)
    return kinds.count("number") + errors + (len(units) if one_unit else units.count(""))
