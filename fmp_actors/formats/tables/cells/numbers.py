"""A column as numbers, and which mark parts their decimals."""

from __future__ import annotations

import numpy as np

from fmp_actors.arrays import Flags, Floats
from fmp_actors.formats.tables.arrow import TEXT, mapped, matching, pa, pc, rows_of, to_numpy
from fmp_actors.formats.tables.cells.numerals import MARKS, NUMBER, SAMPLE, cell_number, read_number
from fmp_actors.formats.tables.cells.texts import VERBATIM
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted

_PLAIN = r"-?\d+(\.\d+)?([eE][+-]?\d+)?"


def numbers_in(table: Table, column: int) -> Floats:
    """NaN where a cell is empty, or says that it is."""
    cells = table.cells[column]
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return to_numpy(cells.cast("float64", safe=False), np.nan)
    # Decimals go by way of their digits, which rounds just once.
    mark = decimal_mark(table, column) or "."
    values = _read(cells if cells.type == TEXT else table.texts(column), mark)
    if values.null_count:
        row = pc.index(values.is_null(), True).as_py()
        raise table.fault(row, _why_no_number(table.cell(row, column), table.name(column), mark))
    grouping = MARKS.replace(mark, "")
    grouped = np.flatnonzero(_have(cells, grouping)) if cells.type == TEXT else np.empty(0, int)
    if len(grouped) and (doubtful := _fit(rows_of(cells, grouped), grouping)).any():
        row = grouped[np.argmax(doubtful)]
        table.note(
            f"'{grouping}' parts thousands in the column {table.name(column)}, so "
            f"{table.cell(row, column)} is {values[row].as_py():.0f}"
        )
    return to_numpy(values)


def finite_numbers_in(table: Table, column: int) -> Floats:
    values = numbers_in(table, column)
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise table.fault(
            row,
            f"the value {quoted(table.cell(row, column))} is missing or not finite, in the column "
            f"{table.name(column)}.",
        )
    return values


def decimal_mark(table: Table, column: int) -> str | None:
    """None if no cell has a mark. One parts thousands only if the column proves that it does."""
    cells = table.cells[column]
    given = table.options.decimal_mark
    has = {mark: _have(cells, mark) for mark in MARKS} if cells.type == TEXT else {}
    if not (used := [mark for mark in has if has[mark].any()]):
        return None
    if used == ["."] and given != "," and _proven(cells[-SAMPLE:]) == {"."}:
        return "."  # as most tables show at once
    fits = {mark: _fit(cells, mark) & (has["."] | has[","]) for mark in MARKS}
    doubtful = fits["."] & fits[","]  # as 1.234 and 1,234 are
    # One mark is given for all the tables of a run, so it yields where no number is in doubt.
    if given and doubtful.any():
        return given
    if (proofs := fits["."] ^ fits[","]).any():
        mark = "." if fits["."][np.argmax(proofs)] else ","
        # Someone may have typed 1,234 beside 2.5 with the other mark, but not beside 1,234.5.
        grouped = has[MARKS.replace(mark, "")]
        doubtful &= grouped & ~np.any(grouped & proofs & fits[mark])
    else:
        used = [mark for mark in MARKS if (has[mark] & doubtful).any()]
        mark = min(used, default=".")
        if len(used) == 1 and _parts_decimals(table, cells, doubtful, mark):
            return mark
    if not doubtful.any():
        return mark
    advice = table.options.advice(
        "decimal",
        "Give the decimal mark, '.' or ',', in {}.",
        "Save the numbers with decimal points, and without grouping.",
    )
    cell = quoted(table.cell(row := int(np.argmax(doubtful)), column))
    raise table.fault(row, f"the mark in {cell} could part decimals or thousands. {advice}")


def proven_marks(table: Table) -> frozenset[str]:
    """Those with which, alone, some cell of the last rows is a number."""
    texts = [cells[-SAMPLE:] for cells in table.cells.values() if cells.type == TEXT]
    return table.decimal_marks.union(_proven(pa.concat_arrays(texts)) if texts else ())


def _parts_decimals(table: Table, cells: pa.Array, doubtful: Flags, mark: str) -> bool:
    """For a column whose every mark has three digits after it, by the rest of the table."""
    if proven := proven_marks(table):
        return proven == {mark}
    # Whoever writes 2.500 for two and a half writes 980.000, not 980.
    padded = (to_numpy(pc.ends_with(cells, "0")) & doubtful).any()
    if padded and matching(cells, r"[+−-]?[1-9]\d\d?\d?").any():
        return False
    return mark == ("," if table.delimiter == ";" else ".")


def _have(cells: pa.Array, mark: str) -> Flags:
    if ord(mark) not in np.frombuffer(cells.buffers()[2] or b"", np.uint8):  # far sooner told
        return np.zeros(len(cells), bool)
    return to_numpy(pc.match_substring(cells, mark))


def _fit(cells: pa.Array, mark: str) -> Flags:
    return matching(cells, NUMBER[mark])


def _proven(cells: pa.Array) -> set[str]:
    point, comma = (_fit(cells, mark) for mark in MARKS)
    return {mark for mark, proofs in ((".", point > comma), (",", comma > point)) if proofs.any()}


def _read(cells: pa.Array, mark: str) -> pa.Array:
    """Null where a cell is no number."""

    def plainly(cell: str) -> str | None:
        number = read_number(cell.removeprefix(VERBATIM), "." if cell[:1] == VERBATIM else mark)
        return None if number is None else repr(number)

    plain = cells
    if mark == ",":
        plain = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    try:
        return plain.cast("float64")
    except pa.ArrowInvalid:
        odd = ~matching(plain, _PLAIN)
        return pc.if_else(odd, mapped(cells, odd, plainly), plain).cast("float64")


def _why_no_number(cell: str, column: str, mark: str) -> str:
    problem = f"{quoted(cell)} is not a number"
    if cell_number(cell) is not None:
        return f"{problem} with the decimal mark '{mark}' of its column. Use just one mark."
    problem += f", in the column {column}."
    if cell.startswith("="):
        return f"{problem} To give a formula its result, open the workbook and save it."
    return f"{problem} Write it as a plain number, or leave the cell empty if there is none."
