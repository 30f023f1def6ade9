"""Which columns hold the ends of the edges, and their weights."""

import itertools
import re
from collections.abc import Sequence

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.arrow import matching, pc, rows_of
from fmp_actors.formats.tables.column_choice import evidence
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles, Role
from fmp_actors.formats.tables.table import Table


def end_columns(roles: ColumnRoles, third: Sequence[re.Pattern[str]], first_two: bool) -> list[int]:
    """The two ends of each edge, link or entry, in the table's order.

    `third` are the headings of what goes with them. `first_two` settles any doubt for those.
    """
    table = roles.table
    if roles.all(Role.END):
        if len(roles.all(Role.END)) != 2:
            raise InputError(f"{table.options.flag('ends')} takes two columns, such as A,B.")
        return roles.all(Role.END)
    free = [c for c in roles.free if not evidence.is_row_numbers(table, c)]
    free = [c for c in free if c not in table.from_folders or not table.is_headed(c, headings.TIME)]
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
    in_files = [c for c in free if c not in table.from_folders]
    in_doubt = len(found) > 1 and found[0] == pairs[0] and set().union(*found) <= set(in_files)
    if in_doubt and (first_two or _has_no_rival(table, in_files)):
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


def weight_column(roles: ColumnRoles, wanted: bool) -> int | None:
    """Numbers beside the ends may be lengths or dates, so they are guessed only if `wanted`."""
    table = roles.table
    if roles.all(Role.WEIGHT):
        return roles.one(Role.WEIGHT)
    found = roles.headed(*headings.WEIGHT)
    if not table.header and roles.free == [2]:
        found = [] if matching(table.texts(2), r"\{\}").all() else [2]  # networkx writes so
    elif not found:
        found = evidence.could_be_values(roles) if table.header else roles.free
        if found and not (wanted and len(found) == 1):
            advice = table.options.advice(
                "weights", "Name its weights in {0}, or give {0} none", "Head its weights 'weight'"
            )
            raise InputError(
                f"{table.path} has more than edges, in {table.names(found)}."
                f"{evidence.dirty_cell(table, found)} {advice}, or keep just the two nodes."
            )
    if len(found) > 1:
        raise evidence.doubt_error(
            table, "the weights could be in", found, "weights", heading="weight"
        )
    roles.give(Role.WEIGHT, *found)
    return roles.one(Role.WEIGHT)


def _are_headed_ends(table: Table, one: int, other: int) -> bool:
    return any(
        headings.PAIR_OF_ENDS.fullmatch(f"{first}|{second}")
        or (headings.SOURCE.fullmatch(first) and headings.TARGET.fullmatch(second))
        or (headings.ROW.fullmatch(first) and headings.COLUMN.fullmatch(second))
        for first, second in itertools.permutations((table.heading(one), table.heading(other)))
    )


def _share_names(table: Table, one: int, other: int) -> bool:
    names = rows_of(table.texts(one), table.are_filled(one))
    return bool(pc.any(pc.is_in(names, table.texts(other))).as_py())


def _has_no_rival(table: Table, columns: Sequence[int]) -> bool:
    """Whether only the first two could be ends: they alone are numbers, or the rest are weights."""
    numeric = [table.is_numeric(c) and not evidence.names_rows(table, c) for c in columns]
    return all(numeric[2:]) or (all(numeric[:2]) and not any(numeric[2:]))
