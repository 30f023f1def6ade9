"""What several roles ask of a column, and how a doubt is put to the user."""

import itertools
from collections.abc import Sequence

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.column_choice import kinds
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted

_PART_OF_HEADING = " _.-"


def could_be_values(roles: ColumnRoles) -> list[int]:
    """Columns of numbers, clean or not, whose headings do not say that they are something else."""
    table = roles.table
    degrees = [roles.headed(pattern) for pattern in headings.GLOBE]
    spoken_for = roles.headed(headings.NOISE[-1]) + roles.headed(headings.NAME)
    spoken_for += table.from_folders
    spoken_for += itertools.chain(*degrees) if all(degrees) else ()
    return [
        c
        for c in roles.free
        if c not in spoken_for and not names_rows(table, c)
        if kinds.holds_numbers(table, c) and not is_noise_of(table, c, range(table.width))
    ]


def is_noise_of(table: Table, column: int, values: Sequence[int]) -> bool:
    """As `rate_se` and `se.rate` are of `rate`."""
    heading = table.heading(column)
    for value in filter(None, map(table.heading, values)):
        for mark in _PART_OF_HEADING:
            rests = (heading.removeprefix(value + mark), heading.removesuffix(mark + value))
            if any(rest != heading and headings.NOISE[-1].fullmatch(rest) for rest in rests):
                return True
    return False


def names_rows(table: Table, column: int) -> bool:
    return kinds.is_row_numbers(table, column) or bool(
        headings.NODE.fullmatch(table.heading(column))
    )


def is_time(table: Table, column: int) -> bool:
    return bool(headings.TIME.fullmatch(table.heading(column)))


def dirty_cell(table: Table, columns: Sequence[int]) -> str:
    """A sentence on the first cell that is no number, in any of them that should have numbers."""
    for column in columns:
        row = kinds.first_non_number(table, column)
        if row is not None and kinds.holds_numbers(table, column):
            cell = quoted(table.cell(row, column))
            where = table.where(table.origins[row])
            return f" In {table.name(column)}, {cell} is not a number ({where})."
    return ""


def doubt_error(
    table: Table, doubt: str, columns: Sequence[int], option: str, more: str = "", heading: str = ""
) -> InputError:
    without = f"Head the right one '{heading or option}', and no other"
    advice = table.options.advice(option, "Choose one with {}", without)
    return InputError(
        f"In {table.path}, {doubt} any of the columns {table.names(columns)}.{more} {advice}."
    )
