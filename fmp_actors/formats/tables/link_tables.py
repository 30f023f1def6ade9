"""Measured radio links: rows of `from to probability`."""

from pathlib import Path
from typing import Any

from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.cells.numbers import finite_numbers_in
from fmp_actors.formats.tables.column_choice.edges import end_columns
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles
from fmp_actors.formats.tables.column_choice.values import value_column
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.source import read_table
from fmp_actors.formats.text import quoted
from fmp_actors.model.names import Labels


def read_link_table(path: Path, labels: Labels, options: TableOptions = NO_OPTIONS) -> Any:
    """A directed networkx graph with each link's "delivery"."""
    import networkx as nx

    roles = ColumnRoles(table := read_table(path, options, columns=True))
    if table.width < 3:
        raise table.fault(0, f"expected from, to and a probability, not {table.width} cells.")
    ends = end_columns(roles, [headings.DELIVERY], first_two=False)
    ends.sort(key=lambda column: table.is_headed(column, headings.TARGET))
    chances = finite_numbers_in(table, value_column(roles, headings.DELIVERY)).tolist()
    senders, receivers = (NodeNames(labels).find(table.texts(c)).tolist() for c in ends)

    G = nx.empty_graph(labels, nx.DiGraph)
    for row, (a, b, chance) in enumerate(zip(senders, receivers, chances, strict=True)):
        if min(a, b) < 0:
            name = quoted(table.cell(row, ends[a >= 0]))
            raise table.fault(row, f"the mote {name} has no position in the layout.")
        if not 0 <= chance <= 1:
            raise table.fault(row, f"the probability {chance:g} is not from 0 to 1.")
        if G.has_edge(labels[a], labels[b]):
            raise table.fault(row, "this link is listed for a second time.")
        G.add_edge(labels[a], labels[b], delivery=chance)
    return G
