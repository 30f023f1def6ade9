"""GeoDa's GWT: a header as in GAL, and then two nodes and a number on each line."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fmp_actors.formats.graphs.neighbour_lists import read_header
from fmp_actors.formats.tables.cells.node_names import NodeNames, as_labels
from fmp_actors.formats.text import at_line, quoted, to_number, token_lines
from fmp_actors.model.names import Labels
from fmp_actors.model.neighbourhoods import EdgeError, Neighbourhood, from_edges

#: Nodes that may be allocated on a header's word alone. A judgement.
_MOST_ISLANDS = 1_000_000


def looks_like_gwt(body: Sequence[list[str]]) -> bool:
    """In INLA, three words on a line are a node, the count 1 and a neighbour."""
    return all(len(words) == 3 for words in body) and any(words[1] != "1" for words in body)


def read_gwt(path: Path, weighted: bool) -> Neighbourhood:
    """The numbers are often distances, so they are weights only if `weighted`."""
    lines = ((number, words) for number, words in token_lines(path) if words)
    top, n, keyed = read_header(path, lines)
    body = list(lines)
    weights = []
    for number, words in body:
        if len(words) != 3 or (weight := to_number(words[2])) is None:
            problem = f"expected two nodes and a number, as GWT has, not {quoted(' '.join(words))}."
            raise at_line(path, number, problem)
        weights.append(weight)
    names = [words[end] for end in (0, 1) for _, words in body]
    labels = _labels(list(dict.fromkeys(as_labels(names))), n, keyed)
    if len(labels) != n:
        hint = " Give a node with no neighbours the line `NAME NAME 0`." * (len(labels) < n)
        problem = f"the header announces {n:,} nodes, but the lines name {len(labels):,}.{hint}"
        raise at_line(path, top, problem)
    ends = NodeNames(labels).find(names).reshape(2, -1)
    try:
        return from_edges(labels, ends, np.array(weights) if weighted else None)
    except EdgeError as error:
        raise at_line(path, body[error.edge][0], str(error)) from None


def _labels(listed: Labels, n: int, keyed: bool) -> Labels:
    """A node with no neighbours is on no line, so it is known only where nodes are numbered."""
    numbers = [label for label in listed if isinstance(label, int)]
    if (keyed and len(listed) == n) or not numbers or n > len(listed) + _MOST_ISLANDS:
        return listed
    fits = [each for each in (range(n), range(1, n + 1)) if all(i in each for i in numbers)]
    return fits[0] if len(fits) == 1 else listed
