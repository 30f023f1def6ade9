"""Which column names the nodes."""

from collections.abc import Sequence
from typing import NamedTuple

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.column_choice import evidence
from fmp_actors.formats.tables.column_choice.coordinates import headed_axes
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted


class Naming(NamedTuple):
    """Names for the nodes, with their heading and column if they are in a table of positions."""

    names: NodeNames
    heading: str = ""
    column: int | None = None


def node_column(
    roles: ColumnRoles, naming: Naming, has_values: bool, placed: bool = False
) -> int | None:
    """The column that names known nodes, or None if the rows are to be matched some other way.

    A table that `has_values` must keep a column for those. `placed` tells that the rows can be
    matched by their coordinates, so that no doubt needs raising.
    """
    table = roles.table
    if roles.all(Role.NODE) or table.options.by_row:
        return roles.one(Role.NODE)
    known = _known_cells(roles, naming, has_values)
    found = _by_heading(roles, naming, known) or _by_names(table, naming, known)
    if not found and not placed:
        found = _by_numbers(roles, naming, list(known))
    if len(found) > 1 and len({naming.names.find(table.texts(c)).tobytes() for c in found}) > 1:
        raise evidence.doubt_error(table, "the nodes could be named by", found, "node")
    roles.give(Role.NODE, *found[:1])
    return roles.one(Role.NODE)


def best_naming(roles: ColumnRoles, namings: Sequence[Naming]) -> Naming:
    """Of several ways to name the nodes, the one that the table uses. In doubt, the first."""
    table = roles.table

    def support(naming: Naming, column: int) -> tuple[bool, bool, int]:
        numbers = table.is_numeric(column)
        alike = bool(naming.heading) and table.heading(column) == naming.heading
        by_chance = numbers and not alike and naming is not namings[0]
        if by_chance or not (known := evidence.count_known(table, column, naming.names)):
            return False, False, 0
        said = column in (*roles.all(Role.NODE), *roles.headed(headings.NODE))
        return alike or said or not naming.names.are_counted, alike and numbers, known

    if len(namings) == 1 or table.options.by_row:
        return namings[0]
    only_values = [] if roles.all(Role.VALUE) else evidence.could_be_values(roles)
    columns = roles.all(Role.NODE) or [c for c in roles.free if [c] != only_values]
    return max(namings, key=lambda n: max((support(n, c) for c in columns), default=()))


def own_name_column(roles: ColumnRoles, distinct: Sequence[int], has_values: bool) -> int | None:
    """In a table that brings its own nodes, the column that names them, if any does.

    `distinct` are the columns that have a different name for each node. A table that `has_values`
    is all there is to go by. Otherwise `best_naming` can still choose another of them.
    """
    table = roles.table
    if roles.all(Role.NODE):
        return roles.one(Role.NODE)
    headed = roles.headed(headings.NODE)
    found = [c for c in headed if c in distinct]
    first = [0] if 0 in roles.free and _starts_with_names(table, distinct) else []
    if has_values:
        serial = [c for c in first if c in distinct and table.is_headed(c, headings.SERIAL)]
        found += [c for c in roles.headed(headings.NAME) if c in distinct] + serial
        found += [c for c in distinct if not table.is_numeric(c)]
        if not roles.all(Role.VALUE) and not roles.headed(headings.VALUE):
            first = [c for c in first if not table.is_numeric(c)]  # they could be the values
    roles.give(Role.NODE, *(found or headed or first)[:1])
    return roles.one(Role.NODE)


def _known_cells(roles: ColumnRoles, naming: Naming, has_values: bool) -> dict[int, int]:
    """For each column that could name the nodes, how many of its cells do."""
    table = roles.table
    needed = roles.headed(*headings.NOISE)
    if has_values and not roles.all(Role.VALUE):
        others = [
            c for c in evidence.could_be_values(roles) if not table.is_headed(c, headings.TIME)
        ]
        headed = roles.headed(headings.VALUE)
        needed += headed or (others if len(others) == 1 and table.is_numeric(others[0]) else [])
    columns = [c for c in roles.free if c not in needed] if table.width > 1 else []
    known = {c: count for c in columns if (count := evidence.count_known(table, c, naming.names))}
    return {
        c: n for c, n in known.items() if len(known) == 1 or not evidence.is_row_numbers(table, c)
    }


def _by_heading(roles: ColumnRoles, naming: Naming, known: dict[int, int]) -> list[int]:
    table = roles.table
    alike = [c for c in known if naming.heading and table.heading(c) == naming.heading]
    headed = [c for c in roles.headed(headings.NODE) if c in known or c not in table.from_folders]
    found = alike or [c for c in headed if c in known]
    # `district` outdoes an `id` that names no nodes, and rivals a `region` that names fewer.
    most = max((known[c] for c in found), default=0)
    named = [c for c in roles.headed(headings.NAME) if known.get(c, 0) > most]
    rivals = _by_names(table, naming, {c: known[c] for c in named}) if headed else []
    return found + rivals or headed[:1]


def _by_names(table: Table, naming: Naming, known: dict[int, int]) -> list[int]:
    """Words, and codes too sparse to be hit by chance, are evidence by themselves."""
    found = [c for c in known if not (table.is_numeric(c) and naming.names.are_counted)]
    if not table.header and 0 in found:
        return [0]
    most = max((known[c] for c in found), default=0)
    return [c for c in found if known[c] == most and table.is_headed(c, headings.NAME)] or found


def _by_numbers(roles: ColumnRoles, naming: Naming, found: list[int]) -> list[int]:
    """Small whole numbers may be nodes, but may as well be ranks, counts or coordinates."""
    table = roles.table
    first = [0] if not table.header and table.width > 1 and 0 in roles.free else []
    named = [c for c in found if table.is_headed(c, headings.NAME)]
    found = named or [
        c
        for c in found
        if not table.is_headed(c, headings.TIME) or c not in table.from_folders
        if c == 0 or not evidence.repeats(table, c)
    ]
    found = first if first and (0 in found or not found) else found
    words = [
        c
        for c in roles.free
        if c not in (*found, *table.from_folders) and not evidence.is_empty(table, c)
        if evidence.holds_names(table, c) or (not found and _has_heading_of_names(table, c))
    ]
    if words and not named:
        raise _nodes_or_order(table, naming, sorted(found + words))
    if not named and set(found) & set(headed_axes(roles)):
        raise _nodes_or_order(table, naming, found)
    # With a row for each node, numbers that repeat may be counts.
    one_each = bool(table.header) and len(table) == len(naming.names.labels)
    if one_each and len(found) == 1 and table.count_distinct(found[0]) < len(table):
        raise _nodes_or_order(table, naming, found)
    return found


def _has_heading_of_names(table: Table, column: int) -> bool:
    """With different cells in most rows: one `country` throughout names no nodes."""
    return table.is_headed(column, headings.NAME) and 2 * table.count_distinct(column) > len(table)


def _starts_with_names(table: Table, distinct: Sequence[int]) -> bool:
    """Names that repeat count too, so that the slip is reported."""
    return (
        0 in distinct
        or not table.header
        or _has_heading_of_names(table, 0)
        or evidence.holds_names(table, 0)
    )


def _nodes_or_order(table: Table, naming: Naming, columns: Sequence[int]) -> InputError:
    options = table.options
    labels = naming.names.labels
    examples = " or ".join(f"{table.name(c)} (with {quoted(table.cell(0, c))})" for c in columns)
    advice = "Head the right one 'node', or keep only the columns that are needed"
    if "node" in options.flags:
        advice = f"Give {options.flag('node')} or {options.flag('by_row')}"
    return InputError(
        f"In {table.path}, the column {examples} could name the nodes, or the rows could be in "
        f"the nodes' own order, which goes from {labels[0]} to {labels[-1]}. {advice}."
    )
