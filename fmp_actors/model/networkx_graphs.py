"""Exchanging graphs with networkx, which is slow to import, and which most runs never need."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.model import neighbourhoods
from fmp_actors.model.alignment import IndexedLabels, with_index
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.model.neighbourhoods import Neighbourhood, Points
from fmp_actors.system.memory import require_memory

if TYPE_CHECKING:
    import networkx as nx

_BYTES_PER_EDGE = 400  # its attributes, and its entries at both ends
_INDEX = "frame_index"


def neighbour_graph(
    positions: Points, *, neighbours: int | None = None, radius: float | None = None
) -> "nx.Graph":
    """A networkx graph that joins each point to its nearest `neighbours`, or to all in `radius`.

    With both, it joins those of the nearest that lie within the radius. `positions` maps nodes to
    coordinates, or is an array with a row for each. They are kept in the node attribute "pos".

    The rows of an array or a DataFrame become the nodes 0, 1, 2, …. A frame's own index is kept in
    the node attribute "frame_index", by which `Model.from_graph` matches the frame's other columns.

    Raises:
        InputError: Neither `neighbours` nor `radius` is given, or a coordinate is not finite.

    Example:
        >>> list(fmp.neighbour_graph({"a": (0, 0), "b": (1, 0), "c": (5, 0)}, radius=2).edges)
        [('a', 'b')]
    """
    points, labels = neighbourhoods.coordinates_of(positions)
    G = to_networkx(neighbourhoods.from_points(points, labels, neighbours, radius))
    write_attributes(G, labels, pos=points)
    return G


def to_networkx(graph: Neighbourhood) -> Any:
    import networkx as nx

    G = nx.Graph()
    labels = graph.labels
    edges = sp.triu(graph.weights, format="coo")
    size = _BYTES_PER_EDGE * edges.nnz
    require_memory(size, f"A networkx graph of {edges.nnz:,} edges", "Use fewer")
    G.add_nodes_from(labels)
    if isinstance(labels, IndexedLabels):
        nx.set_node_attributes(G, dict(zip(labels, labels.frame_index, strict=True)), _INDEX)
    ends = ([labels[node] for node in end.tolist()] for end in edges.coords)
    G.add_weighted_edges_from(zip(*ends, edges.data.tolist(), strict=True))
    return G


def neighbourhood_of(G: Any) -> Neighbourhood:
    """From a networkx graph, whose parallel edges add up, or from an adjacency matrix."""
    if hasattr(G, "shape") or isinstance(G, list | tuple):
        return neighbourhoods.from_matrix(G)
    _require_graph(G)
    index = {node: i for i, node in enumerate(G)}
    weights: dict[tuple[int, int], float] = defaultdict(float)
    for u, v, weight in G.edges(data="weight", default=1):
        weights[index[u], index[v]] += _number(weight, "weight", f"The edge {u} - {v}")
    ends = np.array(list(weights), np.int64).reshape(-1, 2).T
    return neighbourhoods.from_edges(_labels_of(G), ends, np.array(list(weights.values()), float))


def _labels_of(G: Any) -> Labels:
    """With the index that `neighbour_graph` left. A node that was added later has no row in it."""
    if not any(_INDEX in attributes for attributes in G.nodes.values()):
        return tuple(G)
    index = [attributes.get(_INDEX, object()) for attributes in G.nodes.values()]
    return with_index(tuple(G), index, only_numbers=True)


def write_attributes(G: Any, labels: Labels, **arrays: Floats) -> None:
    _require_graph(G)
    if missing := [node for node, label in enumerate(labels) if label not in G]:
        raise InputError(
            f"The graph has no {name_nodes(labels, missing)}, so it is another model's."
        )
    for name, array in arrays.items():
        for label, value in zip(labels, array.tolist(), strict=True):
            G.nodes[label][name] = value


def information_form(G: Any) -> tuple[sp.coo_array, list[float], Labels]:
    """J, h and the labels, from the attributes "precision" and "potential"."""
    _require_graph(G)
    if G.is_directed():
        raise InputError("The graph is directed, but J is symmetric. Pass G.to_undirected().")
    index = {node: i for i, node in enumerate(G)}
    entries = [
        (index[node], index[node], _number(data.get("precision"), "precision", f"Node {node}"))
        for node, data in G.nodes(data=True)
    ]
    for u, v, data in G.edges(data=True):
        if u == v:
            raise InputError(f"Node {u} has a self-loop. Put J_ii in the node's own 'precision'.")
        weight = _number(data.get("precision"), "precision", f"The edge {u} - {v}")
        entries += [(index[u], index[v], weight), (index[v], index[u], weight)]
    h = [
        _number(data.get("potential", 0.0), "potential", f"Node {node}")
        for node, data in G.nodes(data=True)
    ]
    rows, columns, values = np.array(entries).reshape(-1, 3).T
    J = sp.coo_array((values, (rows.astype(int), columns.astype(int))), shape=(len(G), len(G)))
    return J, h, _labels_of(G)


def _require_graph(G: Any) -> None:
    import networkx as nx

    if not isinstance(G, nx.Graph):
        raise InputError(f"Expected a networkx graph, not {type(G).__name__}.")


def _number(value: Any, attribute: str, place: str) -> float:
    if value is None:
        raise InputError(f"{place} has no '{attribute}' attribute.")
    try:
        if not np.iscomplexobj(value):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place} has the {attribute} {value!r}, which is not a real number.")
