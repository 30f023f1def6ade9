"""The one rule by which the columns of any table get their roles.

1. An option that names a column decides. `Roles` starts from those.
2. Then a heading decides. `headings` lists them. Without a header, the usual order does.
3. Otherwise a column is guessed only if the table has no other plausible reading. If it has, the
   error lists the candidates and names the flag that chooses among them.

It follows that rows are never matched by order beside a column of names, that numbers are taken
for nodes only if nothing else could name those and the numbers have no other use, and that a
column with dirty cells stays a candidate. Each function gives one role, and returns its columns.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from fmp_actors.errors import InputError
from fmp_actors.formats import column_kinds as kinds
from fmp_actors.formats import headings
from fmp_actors.formats.node_names import NodeNames
from fmp_actors.formats.roles import Role, Roles
from fmp_actors.formats.tables import Table
from fmp_actors.formats.text import quoted

_PART_OF_HEADING = " _.-"


class Naming(NamedTuple):
    """Names for the nodes, with their heading and column if they are in a table of positions."""

    names: NodeNames
    heading: str = ""
    column: int | None = None


def node_column(roles: Roles, naming: Naming, has_values: bool, placed: bool = False) -> int | None:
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
    if len(found) > 1 and len({naming.names.find(table.column(c)).tobytes() for c in found}) > 1:
        raise _question(table, "the nodes could be named by", found, "node")
    roles.give(Role.NODE, *found[:1])
    return roles.one(Role.NODE)


def best_naming(roles: Roles, namings: Sequence[Naming]) -> Naming:
    """Of several ways to name the nodes, the one that the table uses. In doubt, the first."""
    table = roles.table

    def evidence(naming: Naming, column: int) -> tuple[bool, bool, int]:
        numbers = table.is_numeric(column)
        alike = bool(naming.heading) and table.heading(column) == naming.heading
        by_chance = numbers and not alike and naming is not namings[0]
        if by_chance or not (known := kinds.count_known(table, column, naming.names)):
            return False, False, 0
        said = column in (*roles.all(Role.NODE), *roles.headed(headings.NODE))
        return alike or said or not naming.names.are_counted, alike and numbers, known

    if len(namings) == 1 or table.options.by_row:
        return namings[0]
    only_values = [] if roles.all(Role.VALUE) else _could_be_values(roles)
    columns = roles.all(Role.NODE) or [c for c in roles.free if [c] != only_values]
    return max(namings, key=lambda n: max((evidence(n, c) for c in columns), default=()))


def own_name_column(roles: Roles, distinct: Sequence[int], has_values: bool) -> int | None:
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
        serial = [c for c in first if c in distinct and headings.SERIAL.fullmatch(table.heading(c))]
        found += [c for c in roles.headed(headings.NAME) if c in distinct] + serial
        found += [c for c in distinct if not table.is_numeric(c)]
        if not roles.all(Role.VALUE) and not roles.headed(headings.VALUE):
            first = [c for c in first if not table.is_numeric(c)]  # they could be the values
    roles.give(Role.NODE, *(found or headed or first)[:1])
    return roles.one(Role.NODE)


def value_column(roles: Roles, heading: re.Pattern[str] = headings.VALUE) -> int:
    """The column with that heading, or else the only one that could hold the values."""
    table = roles.table
    if (given := roles.one(Role.VALUE)) is not None:
        return given
    others = [c for c in roles.free if not _names_rows(table, c) and not kinds.is_empty(table, c)]
    found = roles.headed(heading) or _could_be_values(roles)
    if len(found) == 1 and _is_time(table, found[0]):
        found = others
    if not found:
        found = [c for c in others if kinds.holds_numbers(table, c)]
        found = found or [c for c in roles.free if not _names_rows(table, c)]
    if not found:
        raise InputError(
            f"{table.path} has no column of values. Its columns are "
            f"{table.names(range(table.width))}."
        )
    if len(found) > 1:
        raise _question(table, "the values could be in", found, "value", _dirt(table, found))
    roles.give(Role.VALUE, found[0])
    return found[0]


def noise_column(roles: Roles) -> int | None:
    """Only an option or a heading makes a column the noise, and not if one number is given."""
    table = roles.table
    if roles.all(Role.NOISE) or table.options.noise is not None:
        return roles.one(Role.NOISE)
    surest, any_noise = headings.NOISE
    values = roles.all(Role.VALUE)
    found = roles.headed(surest) or [
        c
        for c in [c for c in roles.free if _is_noise_of(table, c, values)]
        or roles.headed(any_noise)
        if kinds.holds_numbers(table, c)
    ]
    if len(found) > 1:
        raise _question(table, "the noise could be in", found, "noise_column", heading="noise")
    roles.give(Role.NOISE, *found)
    return roles.one(Role.NOISE)


def coordinate_columns(roles: Roles, has_values: bool = False) -> list[int]:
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
    if has_values and not roles.all(Role.VALUE) and set(_could_be_values(roles)) <= set(axes):
        axes = axes[:2]  # z is all that there is to smooth
    roles.give(Role.COORDINATE, *axes)
    return axes


def headed_axes(roles: Roles) -> list[int]:
    """The free columns of at least two axes, if there is just one for each. They get no role."""
    for patterns in (headings.PLANE, headings.GLOBE, headings.GLOBE_IN_PART):
        found = [roles.headed(pattern) for pattern in patterns]
        if len(found[0]) == len(found[1]) == 1 and found[0] != found[1]:
            return [each[0] for each in found if len(each) == 1]
    return []


def end_columns(roles: Roles, third: Sequence[re.Pattern[str]], first_two: bool) -> list[int]:
    """The two ends of each edge, link or entry, in the table's order.

    `third` are the headings of what goes with them. `first_two` settles any doubt for those.
    """
    table = roles.table
    if roles.all(Role.END):
        if len(roles.all(Role.END)) != 2:
            raise InputError(f"{table.options.flag('ends')} takes two columns, such as A,B.")
        return roles.all(Role.END)
    free = [c for c in roles.free if not kinds.is_row_numbers(table, c)]
    if len(free) < 2:
        raise table.fault(0, "expected the two nodes of an edge.")
    if len(others := [c for c in free if c not in roles.headed(*third)]) >= 2:
        free = others
    pairs = list(itertools.combinations(free, 2))
    found = [pair for pair in pairs if _are_headed_ends(table, *pair)] or pairs
    if not table.header:
        found = pairs[:1]
    if len(found) > 1:
        found = [pair for pair in found if _share_names(table, *pair)] or found
    if len(found) > 1 and found[0] == pairs[0] and (first_two or _has_no_rival(table, free)):
        found = found[:1]
    if len(found) > 1:
        columns = table.names(sorted(set(itertools.chain(*found))))
        advice = table.options.advice("ends", ", or choose two with {}", "")
        advice = advice or table.options.advice(
            "format", ', or set {} to "edges" for the first two', ""
        )
        raise InputError(
            f"In {table.path}, the two nodes of each row could be in any of the columns {columns}. "
            f"Head the right ones 'from' and 'to'{advice}."
        )
    roles.give(Role.END, *found[0])
    return list(found[0])


def weight_column(roles: Roles, wanted: bool) -> int | None:
    """Numbers beside the ends may be lengths or dates, so they are guessed only if `wanted`."""
    table = roles.table
    if roles.all(Role.WEIGHT):
        return roles.one(Role.WEIGHT)
    found = roles.headed(*headings.WEIGHT)
    if not table.header and roles.free == [2]:
        found = [] if set(table.column(2)) == {"{}"} else [2]  # as networkx writes no attributes
    elif not found:
        found = _could_be_values(roles) if table.header else roles.free
        if found and not (wanted and len(found) == 1):
            advice = table.options.advice(
                "weights", "Name its weights in {0}, or give {0} none", "Head its weights 'weight'"
            )
            raise InputError(
                f"{table.path} has more than edges, in {table.names(found)}.{_dirt(table, found)} "
                f"{advice}, or keep just the two nodes."
            )
    if len(found) > 1:
        raise _question(table, "the weights could be in", found, "weights", heading="weight")
    roles.give(Role.WEIGHT, *found)
    return roles.one(Role.WEIGHT)


def _known_cells(roles: Roles, naming: Naming, has_values: bool) -> dict[int, int]:
    """For each column that could name the nodes, how many of its cells do."""
    table = roles.table
    needed = roles.headed(*headings.NOISE)
    if has_values and not roles.all(Role.VALUE):
        others = [c for c in _could_be_values(roles) if not _is_time(table, c)]
        headed = roles.headed(headings.VALUE)
        needed += headed or (others if len(others) == 1 and table.is_numeric(others[0]) else [])
    columns = [c for c in roles.free if c not in needed] if table.width > 1 else []
    known = {c: count for c in columns if (count := kinds.count_known(table, c, naming.names))}
    return {c: n for c, n in known.items() if len(known) == 1 or not kinds.is_row_numbers(table, c)}


def _by_heading(roles: Roles, naming: Naming, known: dict[int, int]) -> list[int]:
    table = roles.table
    alike = [c for c in known if naming.heading and table.heading(c) == naming.heading]
    headed = roles.headed(headings.NODE)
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
    return [c for c in found if known[c] == most and _is_name_heading(table, c)] or found


def _by_numbers(roles: Roles, naming: Naming, found: list[int]) -> list[int]:
    """Small whole numbers may be nodes, but may as well be ranks, counts or coordinates."""
    table = roles.table
    first = [0] if not table.header and table.width > 1 and 0 in roles.free else []
    named = [c for c in found if _is_name_heading(table, c)]
    found = named or [c for c in found if c == 0 or not kinds.repeats(table, c)]
    found = first if first and (0 in found or not found) else found
    words = [
        c
        for c in roles.free
        if c not in found and not kinds.is_empty(table, c)
        if kinds.holds_names(table, c) or (not found and _has_heading_of_names(table, c))
    ]
    if words and not named:
        raise _nodes_or_order(table, naming, sorted(found + words))
    if not named and set(found) & set(headed_axes(roles)):
        raise _nodes_or_order(table, naming, found)
    # With a row for each node, numbers that repeat may be counts.
    one_each = bool(table.header) and len(table.rows) == len(naming.names.labels)
    if one_each and len(found) == 1 and len(set(table.column(found[0]))) < len(table.rows):
        raise _nodes_or_order(table, naming, found)
    return found


def _could_be_values(roles: Roles) -> list[int]:
    """Columns of numbers, clean or not, whose headings do not say that they are something else."""
    table = roles.table
    degrees = [roles.headed(pattern) for pattern in headings.GLOBE]
    spoken_for = roles.headed(headings.NOISE[-1]) + roles.headed(headings.NAME)
    spoken_for += itertools.chain(*degrees) if all(degrees) else ()
    return [
        c
        for c in roles.free
        if c not in spoken_for and not _names_rows(table, c)
        if kinds.holds_numbers(table, c) and not _is_noise_of(table, c, range(table.width))
    ]


def _is_noise_of(table: Table, column: int, values: Sequence[int]) -> bool:
    """As `rate_se` and `se.rate` are of `rate`."""
    heading = table.heading(column)
    for value in filter(None, map(table.heading, values)):
        for mark in _PART_OF_HEADING:
            rests = (heading.removeprefix(value + mark), heading.removesuffix(mark + value))
            if any(rest != heading and headings.NOISE[-1].fullmatch(rest) for rest in rests):
                return True
    return False


def _names_rows(table: Table, column: int) -> bool:
    return kinds.is_row_numbers(table, column) or bool(
        headings.NODE.fullmatch(table.heading(column))
    )


def _is_name_heading(table: Table, column: int) -> bool:
    return bool(headings.NAME.fullmatch(table.heading(column)))


def _has_heading_of_names(table: Table, column: int) -> bool:
    """With different cells in most rows: one `country` throughout names no nodes."""
    return _is_name_heading(table, column) and 2 * len(set(table.column(column))) > len(table.rows)


def _is_time(table: Table, column: int) -> bool:
    return bool(headings.TIME.fullmatch(table.heading(column)))


def _starts_with_names(table: Table, distinct: Sequence[int]) -> bool:
    """Names that repeat count too, so that the slip is reported."""
    return (
        0 in distinct
        or not table.header
        or _has_heading_of_names(table, 0)
        or kinds.holds_names(table, 0)
    )


def _axes_by_order(roles: Roles) -> list[int]:
    """x y, or a name and then x y or x y z. A name that is a word may stand anywhere."""
    table = roles.table
    numbers = [c for c in roles.free if kinds.holds_numbers(table, c)]
    if numbers == roles.free and len(numbers) > 2 and not roles.all(Role.NODE):
        numbers = numbers[1:] if kinds.holds_whole_numbers(table, numbers[0]) else []
    return numbers if len(numbers) in (2, 3) and len(roles.free) - len(numbers) < 2 else []


def _are_headed_ends(table: Table, one: int, other: int) -> bool:
    return any(
        headings.PAIR_OF_ENDS.fullmatch(f"{first}|{second}")
        or (headings.SOURCE.fullmatch(first) and headings.TARGET.fullmatch(second))
        or (headings.ROW.fullmatch(first) and headings.COLUMN.fullmatch(second))
        for first, second in itertools.permutations((table.heading(one), table.heading(other)))
    )


def _share_names(table: Table, one: int, other: int) -> bool:
    return bool(set(table.column(one)) & set(table.column(other)) - {""})


def _has_no_rival(table: Table, columns: Sequence[int]) -> bool:
    """Whether only the first two could be ends: they alone are numbers, or the rest are weights."""
    numeric = [table.is_numeric(c) and not _names_rows(table, c) for c in columns]
    return all(numeric[2:]) or (all(numeric[:2]) and not any(numeric[2:]))


def _dirt(table: Table, columns: Sequence[int]) -> str:
    """A sentence on the first cell that is no number, in any of them that should have numbers."""
    for column in columns:
        row = kinds.first_non_number(table, column)
        if row is not None and kinds.holds_numbers(table, column):
            cell = quoted(table.rows[row][column])
            return f" In {table.name(column)}, {cell} is not a number ({table.where(row)})."
    return ""


def _question(
    table: Table, doubt: str, columns: Sequence[int], option: str, more: str = "", heading: str = ""
) -> InputError:
    without = f"Head the right one '{heading or option}', and no other"
    advice = table.options.advice(option, "Choose one with {}", without)
    return InputError(
        f"In {table.path}, {doubt} any of the columns {table.names(columns)}.{more} {advice}."
    )


def _nodes_or_order(table: Table, naming: Naming, columns: Sequence[int]) -> InputError:
    options = table.options
    labels = naming.names.labels
    examples = " or ".join(f"{table.name(c)} (with {quoted(table.rows[0][c])})" for c in columns)
    advice = "Head the right one 'node', or keep only the columns that are needed"
    if "node" in options.flags:
        advice = f"Give {options.flag('node')} or {options.flag('by_row')}"
    return InputError(
        f"In {table.path}, the column {examples} could name the nodes, or the rows could be in "
        f"the nodes' own order, which goes from {labels[0]} to {labels[-1]}. {advice}."
    )
