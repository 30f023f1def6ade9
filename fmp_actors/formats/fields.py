"""A graph and its readings, from two files that are read whole."""

from pathlib import Path

from fmp_actors.errors import InputError
from fmp_actors.formats.graphs.loading import read_graph
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readings import read_readings
from fmp_actors.model.neighbourhoods import Neighbourhood
from fmp_actors.model.readings import Readings


def read_field(
    graph_file: Path,
    format: str | None,
    weights: str | None,
    edge_options: TableOptions,
    readings_file: Path,
    options: TableOptions,
) -> tuple[Neighbourhood, str, Readings]:
    """With a word for what the graph's file was taken to be."""
    graph, kind = read_graph(graph_file, format, weights, edge_options)
    is_table = kind in ("a table", "edges")
    if edge_options.ends is not None and not is_table:
        raise InputError(
            f"{edge_options.flag('ends')} is for a list of edges, but {graph_file} holds {kind}."
        )
    ordered = not is_table or has_an_order(graph.labels[0])
    return graph, kind, read_readings(readings_file, graph.labels, options, ordered)[0]


def has_an_order(first_label: object) -> bool:
    """A list of edges between named nodes puts them in no order that a table could share."""
    return str(first_label).isdecimal()
