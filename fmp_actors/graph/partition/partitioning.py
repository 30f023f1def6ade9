"""Dividing a graph with cycles among partitions."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.graph import metis, trees
from fmp_actors.graph.distances import breadth_first
from fmp_actors.graph.fringes import core_of
from fmp_actors.graph.lattices import is_regular
from fmp_actors.graph.partition.aggregation import grow_regions
from fmp_actors.graph.partition.bisection import cut_by_clusters, cut_by_level
from fmp_actors.graph.partition.coarsening import coarsen
from fmp_actors.graph.subgraphs import induced, positions_of, where
from fmp_actors.kernels.sparse import Graph

_MOST_BY_BISECTION = (
    8  # a judgement: with more parts, METIS's better cuts matter more than its time
)
_TANGLED = 0.3  # a share of cut edges at which METIS is slow and gains little
_MOST_UNEVEN = 0.1  # by which a shard's nodes may differ from the mean, as the docs promise
_TRIES = 4  # of each bisection, of which the best is kept; a judgement


class PartitionThresholds(NamedTuple):
    fewest_for_metis: int = 16  # nodes a partition; below that it leaves some empty, and complains
    large: int = 200_000  # edges; METIS divides fewer in about a tenth of a second
    waist: float = 0.05  # a separator's share of the nodes; a judgement, which 3-D meshes meet
    cluster: int = 48  # nodes; a judgement, which makes METIS's time small beside aggregation's


_USUAL = PartitionThresholds()


def partition(graph: Graph, count: int, thresholds: PartitionThresholds = _USUAL) -> Indices:
    """Each node's partition: about equal sizes, and few edges between them."""
    if count == 1:
        return np.zeros(graph.size, np.int32)
    if graph.size < thresholds.fewest_for_metis * count or not len(graph.indices):
        owner = np.empty(graph.size, np.int32)
        owner[breadth_first(graph).order] = equal_stretches(graph.size, count)
        return owner
    if len(graph.indices) > 2 * thresholds.large:
        if (
            count <= _MOST_BY_BISECTION
            and (bisected := _bisect(graph, count, thresholds)) is not None
        ):
            return bisected
        owner = grow_regions(graph, count)
        if cut_fraction(graph, owner) > _TANGLED:
            return owner
    return metis.cut(graph, count)


def _bisect(graph: Graph, count: int, thresholds: PartitionThresholds) -> Indices | None:
    """Recursive bisection, in a tenth of METIS's time on a mesh. None without a narrow waist."""
    counts = count // 2, count - count // 2
    share = counts[0] / count
    cut = cut_by_level(graph, share) if is_regular(graph) else None
    if cut is None or not (cut.is_narrow or cut.size > thresholds.waist * graph.size):
        other = cut_by_clusters(graph, coarsen(graph, thresholds.cluster), share)
        cut = other if cut is None or other.size < cut.size else cut
    if cut.size > thresholds.waist * graph.size:
        return None
    owner = cut.side * np.int32(counts[0])
    for side, parts in enumerate(counts):
        if parts > 1:
            nodes = where(cut.side == side)
            owner[nodes] += partition(induced(graph, nodes), parts, thresholds)
    return owner


def keep_neighbours_together(graph: Graph, count: int) -> Indices:
    """A partition that suits every method. Hubs are dealt out, and a forest is cut depth first."""
    is_hub = graph.degrees > hub_degree(graph.size, len(graph.indices))
    hubs = where(is_hub)
    rest = where(~is_hub)
    owner = np.empty(graph.size, np.int32)
    core = core_of(graph, without=hubs)
    owner[hubs] = np.arange(len(hubs)) % count
    if core.empty:
        nodes = core.removed[len(hubs) :]
        parent = trees.later_neighbours(graph, nodes, positions_of(nodes, graph.size))
        owner[nodes] = equal_stretches(len(nodes), count)[trees.postorder(parent)]
    else:
        others = induced(graph.pattern, rest)
        owner[rest] = partition(others, count)
        if not _is_even(np.bincount(owner, minlength=count), _MOST_UNEVEN):
            ones = np.ones(len(rest), np.int64)
            owner[rest] = divide_evenly(
                others._replace(weights=np.ones(len(others.indices))), ones, count
            )
    return owner


def divide_evenly(graph: Graph, sizes: Offsets, count: int) -> Indices:
    """For nodes that stand for `sizes` nodes each, with weights that count their edges."""
    order = breadth_first(graph.pattern).order
    if graph.size >= _USUAL.fewest_for_metis * count and len(graph.indices) and count > 1:
        owner = metis.cut_weighted(graph, count, sizes, _TRIES)
        if _is_even(np.bincount(owner, sizes, count), _MOST_UNEVEN / 2):
            return owner
        order = order[np.argsort(owner[order], stable=True)]
    middles = np.cumsum(sizes[order]) - sizes[order] / 2
    owner = np.empty(graph.size, np.int32)
    owner[order] = np.minimum(middles * count // max(int(sizes.sum()), 1), count - 1)
    return owner


def _is_even(sizes: np.ndarray, tolerance: float) -> bool:
    return bool(abs(sizes - sizes.mean()).max() <= tolerance * sizes.mean())


def hub_degree(nodes: int, links: int) -> float:
    """The degree above which a node would tie the pieces of any dissection together."""
    return max(40.0, 10.0 * links / nodes, nodes**0.5)


def equal_stretches(size: int, count: int) -> Indices:
    return (np.arange(size) * count // max(size, 1)).astype(np.int32)


def cut_fraction(graph: Graph, owner: Indices) -> float:
    cut = np.count_nonzero(np.repeat(owner, graph.degrees) != owner[graph.indices])
    return float(cut) / max(len(graph.indices), 1)
