"""Which columns hold the values and their noise."""

import re

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.column_choice import evidence
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role


def value_column(roles: ColumnRoles, heading: re.Pattern[str] = headings.VALUE) -> int:
    """The column with that heading, or else the only one that could hold the values."""
    table = roles.table
    if (given := roles.one(Role.VALUE)) is not None:
        return given
    others = [
        c
        for c in roles.free
        if not evidence.names_rows(table, c) and not evidence.is_empty(table, c)
    ]
    found = roles.headed(heading) or evidence.could_be_values(roles)
    if len(found) == 1 and table.is_headed(found[0], headings.TIME):
        found = others
    if not found:
        found = [c for c in others if evidence.holds_numbers(table, c)]
        found = found or [c for c in roles.free if not evidence.names_rows(table, c)]
    if not found:
        raise InputError(
            f"{table.path} has no column of values. Its columns are "
            f"{table.names(range(table.width))}."
        )
    if len(found) > 1:
        raise evidence.doubt_error(
            table, "the values could be in", found, "value", evidence.dirty_cell(table, found)
        )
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
        for c in [c for c in roles.free if evidence.is_noise_of(table, c, values)]
        or roles.headed(any_noise)
        if evidence.holds_numbers(table, c)
    ]
    if len(found) > 1:
        raise evidence.doubt_error(
            table, "the noise could be in", found, "noise_column", heading="noise"
        )
    roles.give(Role.NOISE, *found)
    return roles.one(Role.NOISE)
