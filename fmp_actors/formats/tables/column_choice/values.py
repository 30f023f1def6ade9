"""Which columns hold the values and their noise."""

import re

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.column_choice import kinds
from fmp_actors.formats.tables.column_choice.evidence import (
    could_be_values,
    dirty_cell,
    doubt_error,
    is_noise_of,
    is_time,
    names_rows,
)
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role


def value_column(roles: ColumnRoles, heading: re.Pattern[str] = headings.VALUE) -> int:
    """The column with that heading, or else the only one that could hold the values."""
    table = roles.table
    if (given := roles.one(Role.VALUE)) is not None:
        return given
    others = [c for c in roles.free if not names_rows(table, c) and not kinds.is_empty(table, c)]
    found = roles.headed(heading) or could_be_values(roles)
    if len(found) == 1 and is_time(table, found[0]):
        found = others
    if not found:
        found = [c for c in others if kinds.holds_numbers(table, c)]
        found = found or [c for c in roles.free if not names_rows(table, c)]
    if not found:
        raise InputError(
            f"{table.path} has no column of values. Its columns are "
            f"{table.names(range(table.width))}."
        )
    if len(found) > 1:
        raise doubt_error(table, "the values could be in", found, "value", dirty_cell(table, found))
    roles.give(Role.VALUE, found[0])
    return found[0]


def noise_column(roles: ColumnRoles) -> int | None:
    """Only an option or a heading makes a column the noise, and not if one number is given."""
    table = roles.table
    if roles.all(Role.NOISE) or table.options.noise is not None:
        return roles.one(Role.NOISE)
    surest, any_noise = headings.NOISE
    values = roles.all(Role.VALUE)
    found = roles.headed(surest) or [
        c
        for c in [c for c in roles.free if is_noise_of(table, c, values)] or roles.headed(any_noise)
        if kinds.holds_numbers(table, c)
    ]
    if len(found) > 1:
        raise doubt_error(table, "the noise could be in", found, "noise_column", heading="noise")
    roles.give(Role.NOISE, *found)
    return roles.one(Role.NOISE)
