"""Rows that name two nodes, and so make them: the edges of a graph, and the entries of J."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.formats.tables.arrow import TEXT, matching, pa, releasing, rows_of
from fmp_actors.formats.tables.cells.node_names import KeyKind, are_whole, names_in
from fmp_actors.formats.tables.cells.numbers import finite_numbers_in
from fmp_actors.formats.tables.cells.numerals import NUMBER
from fmp_actors.formats.tables.node_rows import SomeRows
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted
from fmp_actors.model.names import Labels


class EndFacts(NamedTuple):
    """About one end, in one batch. A stray is a name that is no whole number."""

    kind: KeyKind
    names: int
    strays: SomeRows = SomeRows()
    fractions: SomeRows = SomeRows()  # the strays that read as numbers


def read_pairs(
    table: Table, columns: Sequence[int], hint: str | None
) -> tuple[Labels, Numbers, Floats]:
    """For a whole table: the labels, the nodes with the shape (2, rows), and the numbers."""
    ends, numbers, facts = pairs_in(table, columns)
    kind = kind_of_keys(table, columns, [facts], hint)
    keys, places = _distinct([kind.keys(end) for end in ends])
    first_named = np.full(len(keys), 2 * len(table))
    for end in range(2):
        np.minimum.at(first_named, places[end], np.arange(end, 2 * len(table), 2))
    rising = np.lexsort((first_named, kind.order(keys, first_named)))
    return rows_of(keys, rising).to_pylist(), np.argsort(rising).astype(np.int32)[places], numbers


@releasing
def pairs_in(
    table: Table, columns: Sequence[int]
) -> tuple[list[pa.Array], Floats, tuple[EndFacts, ...]]:
    """The names in the first two columns, and the numbers in the third, or else ones."""
    ends = [names_in(table, column, new=True) for column in columns[:2]]
    numbers = finite_numbers_in(table, columns[2]) if columns[2:] else np.ones(len(table))
    facts = (_facts(table, column, names) for column, names in zip(columns, ends, strict=False))
    return ends, numbers, tuple(facts)


def kind_of_keys(
    table: Table, columns: Sequence[int], facts: Sequence[Sequence[EndFacts]], hint: str | None
) -> KeyKind:
    """From the facts of all batches. With a `hint` for the message, slips are refused.

    A word among many whole numbers is a slip, and a fraction is no node. But among words, one that
    reads as a number is a name, as the hash 12e45678 is.
    """
    for column, batches in zip(columns, zip(*facts, strict=True), strict=False) if hint else ():
        slips = SomeRows.joined(each.strays for each in batches)
        if 4 * slips.rows > sum(each.names for each in batches):
            fractions = SomeRows.joined(each.fractions for each in batches)
            slips = fractions if fractions.rows and table.is_numeric(column) else SomeRows()
        if slips.rows:
            problem = f"{quoted(slips.names[0])} is no node's number. {hint}"
            raise table.fault_at(slips.origin, problem)
    return KeyKind.common([end.kind for batch in facts for end in batch])


@releasing
def _distinct(ends: list[pa.Array]) -> tuple[pa.Array, Indices]:
    encoded = pa.chunked_array(ends).dictionary_encode().chunks
    return encoded[-1].dictionary, np.array([np.from_dlpack(each.indices) for each in encoded])


def _facts(table: Table, column: int, names: pa.Array) -> EndFacts:
    if not (strays := ~are_whole(names)).any():
        is_stored = table.cells[column].type == TEXT and column not in table.from_folders
        return EndFacts(KeyKind.of(names, table.is_typed and is_stored), len(names))
    fractions = strays & matching(names, "|".join(NUMBER.values()))
    found = (SomeRows.among(names, table.origins, rows) for rows in (strays, fractions))
    return EndFacts(KeyKind((), is_text=True), len(names), *found)
