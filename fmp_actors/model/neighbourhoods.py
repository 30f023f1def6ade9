"""Weighted undirected graphs, from lists of edges, from matrices and from points."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors.arrays import Flags, Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.graph.lattices import adjacency
from fmp_actors.model import checks
from fmp_actors.model.alignment import with_index
from fmp_actors.model.amounts import plain, require_amount, require_count
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.system.memory import require_memory

#: A row of coordinates for each node, or a mapping from nodes to coordinates.
Points: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]

_BYTES_PER_PAIR = 100  # its distance and its ends, and the copies that make a matrix of them
_MOST_PAIRS = 500_000_000  # a judgement: their indices alone take several gigabytes
_BYTES_PER_PAIR = 150  # at the peak, while they are sorted
_PRINTED = 0.02  # weights that were written with two decimals, as 0.33, still add up to 1 so well
BAD_WEIGHT = ". Weights must be finite, and not negative."
_OR_PATTERN = (
    'or let every edge weigh 1: --weights none, load_graph(path, weights="none"), or A != 0 for a '
    "matrix A."
)


class Neighbourhood(NamedTuple):
    weights: sp.csr_array  # symmetric and positive, with an empty diagonal
    labels: Labels


class EdgeError(InputError):
    """`edge` is the place in the list of the edge at fault, which a reader turns into a line."""

    def __init__(self, message: str, edge: int = 0) -> None:
        super().__init__(message)
        self.edge = edge


class Clash(NamedTuple):
    """An edge is listed again with another weight."""

    listing: int
    earlier: float

    def problem(self, row_standardised: bool = False) -> str:
        cause = "Give each edge one weight"
        if row_standardised:
            cause = "The weights are row-standardised. Give the symmetric ones that they came from"
        return f", and also {self.earlier:g}. {cause}, {_OR_PATTERN}"


def from_edges(labels: Labels, ends: Numbers, weights: Floats | None = None) -> Neighbourhood:
    """An edge counts once, in whichever directions it is listed. Self-loops change no Laplacian."""
    n = len(labels)
    if not n:
        raise InputError("The graph has no nodes.")
    weights = np.ones(ends.shape[1]) if weights is None else weights
    low, high = np.sort(ends, axis=0).astype(np.int64)
    edges = np.flatnonzero(low != high)

    def fault(edge: int, problem: str) -> EdgeError:
        return EdgeError(weight_problem(labels, ends[:, edge], weights[edge], problem), edge)

    if len(bad := edges[are_bad_weights(weights[edges])]):
        raise fault(bad[0], BAD_WEIGHT)
    first, clash = first_listings((low * n + high)[edges], weights[edges])
    if clash:
        sums = np.bincount(ends[0], weights)
        standardised = np.allclose(sums[sums > 0], 1, rtol=_PRINTED)
        raise fault(edges[clash.listing], clash.problem(standardised))
    kept = edges[first][weights[edges[first]] > 0]
    return Neighbourhood(adjacency(n, ends[:, kept], weights[kept]), labels)


def are_bad_weights(weights: Floats) -> Flags:
    return ~((weights >= 0) & (weights < np.inf))


def first_listings(edges: Numbers, weights: Floats) -> tuple[Numbers, Clash | None]:
    """Where each edge is first listed, by its rising number; and the first clash, if any."""
    _, first, same = np.unique(edges, return_index=True, return_inverse=True)
    earlier = weights[first][same]
    clashes = np.flatnonzero(~np.isclose(weights, earlier, rtol=1e-10, atol=0))
    return first, Clash(int(clashes[0]), earlier[clashes[0]]) if len(clashes) else None


def weight_problem(labels: Labels, ends: Numbers, weight: float, problem: str) -> str:
    return f"The edge between {name_nodes(labels, ends)} has the weight {weight:g}{problem}"


def from_matrix(matrix: Any, labels: Labels | None = None, pattern: bool = False) -> Neighbourhood:
    """A frame's index names the nodes. With `pattern`, each entry but 0 is an edge of weight 1."""
    matrix, index = checks.square_with_index(matrix, "the adjacency matrix")
    weights = checks.square_matrix(matrix, "The adjacency matrix")[0]
    labels = checks.distinct_labels(index if labels is None else labels, weights.shape[0])
    entries = weights.tocoo()
    entries.eliminate_zeros()
    if pattern:
        entries.data[np.isfinite(entries.data)] = 1
    return from_edges(labels, np.array(entries.coords), entries.data)


def from_points(points: Floats, labels: Labels, neighbours: Any, radius: Any) -> Neighbourhood:
    """Each point's nearest, or all within a radius, or the nearest of those."""
    from scipy.spatial import KDTree

    if neighbours is None and radius is None:
        raise InputError("Give a number of neighbours, a radius, or both.")
    if neighbours is not None:
        neighbours = plain(neighbours)
        require_count("neighbours", neighbours, 1)
    reach = np.inf if radius is None else require_amount("radius", radius)
    tree = KDTree(points)
    n = len(points)
    pairs = tree.count_neighbors(tree, reach) if neighbours is None else n * min(neighbours, n)
    if pairs > _MOST_PAIRS:
        raise InputError(f"That would join {pairs:,} pairs. Ask for fewer neighbours.")
    require_memory(
        _BYTES_PER_PAIR * int(pairs), f"Joining {pairs:,} pairs", "Ask for fewer neighbours"
    )
    require_memory(_BYTES_PER_PAIR * pairs, f"Joining {pairs:,} pairs", "Ask for fewer neighbours")
    if neighbours is None:
        return from_edges(labels, tree.query_pairs(reach, output_type="ndarray").T)
    distances, found = tree.query(points, k=np.arange(min(neighbours + 1, n)) + 1)
    others = found != np.arange(n)[:, None]  # where points coincide, a point need not come first
    rows, ranks = np.nonzero(others & (others.cumsum(axis=1) <= neighbours) & (distances <= reach))
    return from_edges(labels, np.array([rows, found[rows, ranks]]))


def coordinates_of(points: Any, labels: Labels | None = None) -> tuple[Floats, Labels]:
    """From a mapping of nodes to coordinates, or an array with a row for each node.

    An array with labels is matched to `labels`. Without those, its nodes are numbered from 0.
    """
    if hasattr(points, "keys") and not hasattr(points, "columns"):
        labels = tuple(points.keys()) if labels is None else labels
        if missing := [node for node, label in enumerate(labels) if label not in points]:
            raise InputError(f"There is no position for {name_nodes(labels, missing)}.")
        points = [points[label] for label in labels]
    given = checks.unmasked(points, "The positions")
    array = given.values if labels is None else checks.in_node_order(given, labels, "positions")
    array = array.astype(np.float64)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.size or (labels is not None and len(array) != len(labels)):
        raise InputError(f"The positions have the shape {array.shape}. Give a row for each node.")
    if labels is None:
        labels = with_index(range(len(array)), given.axes[0], only_numbers=True)
    if len(unplaced := np.flatnonzero(~np.isfinite(array).all(axis=1))):
        raise InputError(f"There is no finite position for {name_nodes(labels, unplaced)}.")
    return array, labels
