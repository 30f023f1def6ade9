"""Positions for a graph that has none: the pivot scaling of Brandes and Pich."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Floats
from fmp_actors.graph.distances import hops_from
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.model.model import Model

#: Nodes from which distances are measured. A judgement.
_PIVOTS = 24
#: Nodes. A judgement: a smaller component has no shape to show.
_FEWEST_TO_LAY_OUT = 4
#: Components. A judgement.
_MOST_LAID_OUT = 200


def layout(model: Model) -> Floats:
    """Two coordinates for each node, which roughly keep the distances along the graph's edges.

    Components lie side by side, the largest first. Orientation and scale mean nothing.

    Args:
        model: A `Model` in memory.

    Returns:
        An array shaped (n, 2), to pass to the maps as `positions`.

    Example:
        >>> fmp.plots.layout(fmp.gallery.grid(4)).shape
        (16, 2)
    """
    component = connected_components(model.J, directed=False)[1]
    sizes = np.bincount(component)
    members = np.split(np.argsort(component, stable=True), np.cumsum(sizes)[:-1])
    points = np.empty((model.n, 2))
    width = max(1.3 * np.sqrt(model.n), np.sqrt(sizes.max()) + 1)
    x = y = height = 0.0
    for rank, index in enumerate(np.argsort(-sizes, stable=True)):
        nodes = members[index]
        side = np.sqrt(sizes[index])
        if len(nodes) >= _FEWEST_TO_LAY_OUT and rank < _MOST_LAID_OUT:
            own = _scaled(model.J if len(sizes) == 1 else model.J[nodes][:, nodes])
            own = (own - own.min(axis=0)) / np.ptp(own, axis=0).max() * side
        else:
            own = np.column_stack(np.divmod(np.arange(len(nodes)), np.ceil(side)))
        if x + side > width:
            x = 0.0
            y = y + height
            height = 0.0
        points[nodes] = np.array([x, y]) + own
        x = x + own[:, 0].max() + 2
        height = max(height, own[:, 1].max() + 2)
    return points


def _scaled(J: sp.csr_array) -> Floats:
    graph = from_scipy(J)
    squares = np.empty((min(_PIVOTS, graph.size), graph.size))
    nearest = hops_from(graph, 0)
    for row in squares:  # each pivot is the node farthest from those before
        hops = hops_from(graph, int(np.argmax(nearest)))
        row[:] = hops.astype(float) ** 2
        nearest = np.minimum(nearest, hops)
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    spread, directions = np.linalg.eigh(squares @ squares.T)
    return (
        squares.T @ directions[:, :-3:-1] / np.maximum(spread[:-3:-1], 1e-12 * spread[-1]) ** 0.25
    )
