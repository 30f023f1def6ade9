"""Which role each column of a table has been given. No column has two."""

import re
from collections.abc import Sequence
from enum import StrEnum

from fmp_actors.errors import InputError
from fmp_actors.formats.tables.table import Table


class Role(StrEnum):
    NODE = "nodes"
    VALUE = "values"
    NOISE = "noise"
    COORDINATE = "coordinates"
    END = "ends of the edges"
    WEIGHT = "weights"


class ColumnRoles:
    """Starts with the columns that the table's options name, since those always decide."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._role_of: dict[int, Role] = {}
        options = table.options
        for role, names in (
            (Role.NODE, [options.node]),
            (Role.VALUE, [options.value]),
            (Role.NOISE, [options.noise_column]),
            (Role.COORDINATE, options.coordinates or ()),
            (Role.END, options.ends or ()),
        ):
            self.give(role, *(table.find(str(name)) for name in names if name is not None))

    def give(self, role: Role, *columns: int) -> None:
        """Raises InputError if one of them has a role already, or if a part lacks it."""
        for column in columns:
            if part := self.table.lacking.get(column):
                raise InputError(
                    f"{part} needs one column headed {self.table.name(column)}, as other parts of "
                    f"{self.table.path} have. Export them all with the same columns."
                )
            if held := self._role_of.get(column):
                roles = f"two {role}" if held == role else f"both {held} and {role}"
                raise InputError(
                    f"In {self.table.path}, the column {self.table.name(column)} cannot hold "
                    f"{roles}. Choose another for one of them."
                )
            self._role_of[column] = role

    def all(self, role: Role) -> list[int]:
        """In the order in which they were given it."""
        return [column for column, held in self._role_of.items() if held == role]

    def one(self, role: Role) -> int | None:
        return next(iter(self.all(role)), None)

    @property
    def free(self) -> list[int]:
        return [column for column in range(self.table.width) if column not in self._role_of]

    def headed(self, *patterns: re.Pattern[str]) -> list[int]:
        """The free columns whose headings match the first pattern that any heading matches."""
        for pattern in patterns:
            if found := [c for c in self.free if self.table.is_headed(c, pattern)]:
                return found
        return []

    def report(self, what_was_read: str) -> None:
        """A line of the summary, which goes on to name the columns that have no role."""
        table = self.table
        unused = f"; unused: {_columns(table, self.free)}" if self.free else ""
        table.note(what_was_read + unused)

    def describe(self, role: Role) -> str:
        return _columns(self.table, self.all(role))

    def describe_matching(self) -> str:
        return f"matched by {self.describe(Role.NODE) if self.all(Role.NODE) else 'row order'}"


def _columns(table: Table, columns: Sequence[int]) -> str:
    return f"the column{'s' * (len(columns) > 1)} {table.names(columns)}"
