"""Rows that each belong to one node: how they were matched, and the verdict on that."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.tables.arrow import TEXT, matching, pa, pc, rows_of, to_numpy
from fmp_actors.formats.tables.cells.node_names import NodeNames, Span, as_integers, names_in
from fmp_actors.formats.tables.cells.numerals import cell_number
from fmp_actors.formats.tables.column_choice.evidence import holds_names
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted
from fmp_actors.model.names import Labels, count_of, listed, name_nodes

_TOTAL = r"(grand |sub-?)?total[se]?( (for|of|\d+)\b.*| ?\(.*)?|gesamt|insgesamt|summe"
_LAST_ROW = "sum|average|avg|mean|median|overall"
_NAMED = 10  # nodes, as in any other message
_LOOKED_AT = 10_000  # rows, to find those


class SomeRows(NamedTuple):
    """Rows that a message is about. There may be none."""

    rows: int = 0
    origin: int = 0  # of the first
    names: Sequence[str] = ()  # the first few

    @classmethod
    def among(cls, names: pa.Array, origins: Numbers, chosen: Flags) -> SomeRows:
        rows = np.flatnonzero(chosen)
        first = pc.unique(rows_of(names, rows[:_LOOKED_AT]))[: _NAMED + 1].cast(TEXT).to_pylist()
        return cls(len(rows), origins[rows[0]], first) if first else cls()

    @classmethod
    def joined(cls, each: Iterable[SomeRows]) -> SomeRows:
        found = sorted((some for some in each if some.rows), key=lambda some: some.origin)
        names = list(dict.fromkeys(name for some in found for name in some.names))
        return cls(sum(some.rows for some in found), found[0].origin, names) if found else cls()

    def __str__(self) -> str:
        more = " such as" * (len(self.names) > _NAMED)
        return f"node{'s' * (len(self.names) > 1)}{more} {listed(self.names[:_NAMED])}"


class Matching(NamedTuple):
    """Of some rows, by their names."""

    rows: int
    unknown: SomeRows
    repeated: SomeRows
    telltales: frozenset[int]  # those of 0, the last node and the next number that they name

    @classmethod
    def of(cls, names: pa.Array, origins: Numbers, nodes: Numbers, span: Span) -> Matching:
        """`span` is that of all the nodes."""
        again = nodes >= 0
        again[np.unique(nodes, return_index=True)[1]] = False
        numbers = to_numpy(as_integers(names, "int64"), -1) if span else np.empty(0)
        sought = (0, span[1], span[1] + 1) if span else ()
        seen = frozenset(each for each in sought if each in numbers)
        unknown, repeated = (SomeRows.among(names, origins, rows) for rows in (nodes < 0, again))
        return cls(len(nodes), unknown, repeated, seen)

    @classmethod
    def joined(cls, each: Sequence[Matching]) -> Matching:
        rows, unknown, repeated, seen = zip(*each, strict=True)
        telltales = frozenset().union(*seen)
        return cls(sum(rows), SomeRows.joined(unknown), SomeRows.joined(repeated), telltales)

    def shift_that_fits(self, span: Span) -> int:
        """1 or -1 if the names look counted from 0 where nodes count from 1, or the reverse."""
        first, last = span or (-1, -1)
        if first == 1 and 0 in self.telltales and last not in self.telltales:
            return 1
        return -(first == 0 and last + 1 in self.telltales and 0 not in self.telltales)


def row_of_each_node(table: Table, column: int, labels: Labels, others: bool = False) -> Numbers:
    """For a table that lists each node once. With `others`, it may list further names too."""
    known = NodeNames(labels)
    names = table.texts(column) if others else names_in(table, column)
    nodes = known.find(names)
    if others:  # beside the node's own name, one that only resembles it is a further name
        exact = np.array([str(labels[n]) for n in nodes]) == np.array(names.to_pylist())
        nodes[~exact & np.isin(nodes, nodes[exact])] = -1
    rows = np.full(len(labels), -1)
    rows[nodes[nodes >= 0]] = np.flatnonzero(nodes >= 0)
    missing = name_nodes(labels, np.flatnonzero(rows < 0)) if rows.min() < 0 else ""
    found = Matching.of(names, table.origins, nodes, known.span)
    require_each_once(table, found, known, missing, others)
    return rows


def require_each_once(
    table: Table, found: Matching, known: NodeNames, missing: str, others: bool = False
) -> None:
    """`missing` names any nodes that have no row."""
    unknown = found.unknown
    if unknown.rows and ((shift := found.shift_that_fits(known.span)) or not others):
        hint = f" The table seems to count from {int(shift < 0)}." if shift else ""
        span = f"they go from {known.labels[0]} to {known.labels[-1]}"
        raise table.fault_at(
            unknown.origin, f"there is no node {quoted(unknown.names[0])}: {span}.{hint}"
        )
    refuse_repeats(table, found.repeated)
    if missing:
        raise InputError(f"{table.path} has no row for {missing}. Give one for each node.")
    if unknown.rows:
        table.note(f"passed over {count_of(unknown.rows, 'row')} of other nodes")


def refuse_repeats(table: Table, again: SomeRows) -> None:
    if again.rows:
        raise table.fault_at(again.origin, f"node {again.names[0]} is listed for a second time.")


def require_row_order(table: Table, labels: Labels, is_meant: bool) -> None:
    """For rows that name no nodes. The order of the nodes themselves may not be meant."""
    options = table.options
    if len(table.places) > 1 or not (is_meant or options.by_row):
        cause = "rows in several files" if len(table.places) > 1 else "a list of edges"
        raise InputError(
            f"No column of {table.path} names the nodes, such as {labels[0]}, and its rows cannot "
            f"be matched by their order, since there is no order in {cause}. Add a column of "
            f"names, or choose one with {options.flag('node')}."
        )
    refuse_summaries(table)


def require_row_count(table: Table, rows: int, labels: Labels) -> None:
    if table.options.shift is not None or rows != len(labels):
        raise InputError(
            f"{table.path} has {count_of(rows, 'row')} and no column of the graph's "
            f"{len(labels):,} nodes, which go from {labels[0]} to {labels[-1]}. Name one with "
            f"{table.options.flag('node')}, or give a row for each node, with NA for no reading."
        )


def refuse_summaries(table: Table) -> None:
    """For rows that are nodes by being there: a spreadsheet's totals would become one."""
    for column, cells in ((c, cells) for c, cells in table.cells.items() if cells.type == TEXT):
        totals = matching(cells, f"(?i)({_TOTAL}):?")
        totals[-1:] |= matching(cells[-1:], f"(?i)({_LAST_ROW}):?")
        # A word in many rows is a class, such as the statistic that each row gives.
        for word in pc.unique(rows_of(cells, totals)).to_pylist():
            rows = np.flatnonzero(to_numpy(pc.equal(cells, word)))
            if len(rows) == 1 and _names_its_row(table, rows[0], column):
                problem = f"{word} looks like a spreadsheet's summary, not a node. Delete that row."
                raise table.fault(rows[0], problem)


def _names_its_row(table: Table, row: int, column: int) -> bool:
    """Not a remark such as `average`, which stands beside a name or in a column of few words."""
    first = table.cell(row, 0)
    if column == 0 or not first:
        return True
    return cell_number(first) is not None and holds_names(table, column)
