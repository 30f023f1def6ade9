"""GraphML.

networkx's reader silently drops nested graphs, every graph but the first, and some weights. So the
XML is walked here.
"""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.tables.cells.node_names import as_labels
from fmp_actors.formats.text import open_bytes, open_text, quoted, to_number
from fmp_actors.model.checks import distinct_labels
from fmp_actors.model.neighbourhoods import Neighbourhood, from_edges

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_TRUTHS = {"true": 1.0, "false": 0.0}
_REFUSALS = {
    "hyperedge": "it has hyperedges. Replace each by edges between pairs of its nodes.",
    "locator": "a part of it lies in another file. Save the graph as one file.",
}


def read_graphml(path: Path, weights: str | None = None) -> Neighbourhood:
    """Nested graphs join the one around them. `weights` is "none", or an edge attribute's name."""
    root = _parse(path)
    try:
        graph = _only_graph(root)
        nodes = {_required(node, "id"): None for node in graph.iter("node")}
        edges = _edges(root, graph, weights)
        nodes |= dict.fromkeys(name for ends in edges for name in ends)
        index = {name: node for node, name in enumerate(nodes)}
        labels = distinct_labels(as_labels(list(nodes)), len(nodes))
        ends = np.array([[index[u], index[v]] for u, v in edges], np.int64).reshape(-1, 2).T
        return from_edges(labels, ends, None if weights == "none" else np.array([*edges.values()]))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Path) -> Element:
    """In the encoding that it declares, or else in that which an editor saved it in."""
    root = None
    with open_bytes(path) as file, suppress(SyntaxError, LookupError, ValueError):
        root = ElementTree.parse(file).getroot()
    if root is None:
        with open_text(path) as text:
            try:
                root = ElementTree.fromstring(text.read().strip().removesuffix("\x1a"))
            except SyntaxError as error:
                raise InputError(f"{path} is not valid GraphML: {error}.") from error
    for element in root.iter():
        element.tag = element.tag.removeprefix(_NAMESPACE)
    return root


def _only_graph(root: Element) -> Element:
    graphs = root.findall("graph")
    if not graphs:
        raise InputError("it is XML, but holds no GraphML graph.")
    if len(graphs) > 1:
        raise InputError(f"it holds {len(graphs)} graphs. Save the one you mean in its own file.")
    for tag, problem in _REFUSALS.items():
        if graphs[0].find(f".//{tag}") is not None:
            raise InputError(problem)
    return graphs[0]


def _edges(root: Element, graph: Element, weights: str | None) -> dict[tuple[str, str], float]:
    """Parallel edges add up. The two ways of a directed one stay apart, and must then agree."""
    keys = _weight_keys(root, weights)
    default = next((text for key in keys if (text := key.findtext("default"))), "1")
    chosen = {key.get("id") for key in keys}
    declared = {key.get("id") for key in root.findall("key")}
    total: dict[tuple[str, str], float] = defaultdict(float)
    for part in graph.iter("graph"):
        directed = part.get("edgedefault", graph.get("edgedefault")) == "directed"
        for edge in part.findall("edge"):
            u = _required(edge, "source")
            v = _required(edge, "target")
            text = default
            for data in edge.findall("data"):
                if data.get("key") not in declared and weights != "none":
                    raise InputError(f"no <key> declares {data.get('key')!r}, which an edge uses.")
                text = (data.text or "") if data.get("key") in chosen else text
            weight = _TRUTHS.get(text.strip().lower(), to_number(text.strip()))
            if weight is None:
                raise InputError(f"the edge {u} - {v} has the weight {quoted(text)}: no number.")
            one_way = _TRUTHS.get(edge.get("directed", ""), directed)
            total[(u, v) if one_way or (v, u) not in total else (v, u)] += weight
    return total


def _weight_keys(root: Element, weights: str | None) -> list[Element]:
    """There may be several, since networkx declares one for each type of number."""
    if weights == "none":
        return []
    wanted = "weight" if weights in (None, "file") else str(weights)
    keys = [key for key in root.findall("key") if key.get("for", "all") in ("edge", "all")]
    names = {key: key.get("attr.name", key.get("id", "")) for key in keys}
    found = [key for key in keys if names[key] == wanted]
    found = found or [key for key in keys if names[key].strip().casefold() == wanted.casefold()]
    if not found and weights is not None:
        has = ", ".join(map(repr, dict.fromkeys(names.values()))) or "none"
        raise InputError(f"its edges have no attribute {wanted!r} for --weights. They have {has}.")
    return found


def _required(element: Element, attribute: str) -> str:
    if (value := element.get(attribute)) is None:
        raise InputError(f"an element <{element.tag}> has no {attribute}.")
    return value
