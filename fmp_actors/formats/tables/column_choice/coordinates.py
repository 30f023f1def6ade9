"""Which columns hold the coordinates."""

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.column_choice import evidence
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role


def coordinate_columns(roles: ColumnRoles, has_values: bool = False) -> list[int]:
    """x, y and perhaps z; or longitude and latitude. A table that `has_values` keeps some."""
    table = roles.table
    if roles.all(Role.COORDINATE):
        return roles.all(Role.COORDINATE)
    axes = headed_axes(roles) if table.header else _axes_by_order(roles)
    if not axes:
        advice = table.options.advice("coordinates", ", or name their columns in {}", "")
        raise InputError(
            f"{table.path} has the columns {table.names(range(table.width))}. Head the "
            f"coordinates x and y, or longitude and latitude, once each{advice}."
        )
    if (
        has_values
        and not roles.all(Role.VALUE)
        and set(evidence.could_be_values(roles)) <= set(axes)
    ):
        axes = axes[:2]  # z is all that there is to smooth
    roles.give(Role.COORDINATE, *axes)
    return axes


def headed_axes(roles: ColumnRoles) -> list[int]:
    """The free columns of at least two axes, if there is just one for each. They get no role."""
    for patterns in (headings.PLANE, headings.GLOBE, headings.GLOBE_IN_PART):
        found = [roles.headed(pattern) for pattern in patterns]
        if len(found[0]) == len(found[1]) == 1 and found[0] != found[1]:
            return [each[0] for each in found if len(each) == 1]
    return []


def _axes_by_order(roles: ColumnRoles) -> list[int]:
    """x y, or a name and then x y or x y z. A name that is a word may stand anywhere."""
    table = roles.table
    numbers = [c for c in roles.free if evidence.holds_numbers(table, c)]
    if numbers == roles.free and len(numbers) > 2 and not roles.all(Role.NODE):
        numbers = numbers[1:] if evidence.holds_whole_numbers(table, numbers[0]) else []
    return numbers if len(numbers) in (2, 3) and len(roles.free) - len(numbers) < 2 else []
