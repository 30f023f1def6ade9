"""Choosing an elimination order, with effort in proportion to the arithmetic at stake."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.cost_model import (
    FLOPS_PER_SECOND,
    METIS_SECONDS_PER_ENTRY,
    SECONDS_PER_FACTOR_ENTRY,
)
from fmp_actors.graph import supernodes
from fmp_actors.graph.bisection import cut_by_clusters, cut_by_level
from fmp_actors.graph.coarsening import coarsen
from fmp_actors.graph.dissection import dissect_by_clusters, dissect_by_levels, dissect_by_metis
from fmp_actors.graph.subgraphs import (
    adjacency_of,
    from_adjacency,
    induced,
    positions_of,
    take_rows,
)
from fmp_actors.graph.trees import postorder
from fmp_actors.kernels.noise import uniform_by_node
from fmp_actors.kernels.sparse import Graph

_FEWEST_FOR_CLUSTERS = 20_000
_TANGLED = 0.1  # the share of the nodes in a separator


class NodeSets(NamedTuple):
    """Set c is nodes[indptr[c]:indptr[c + 1]]."""

    indptr: Offsets
    nodes: Indices

    @property
    def sizes(self) -> Offsets:
        return np.diff(self.indptr)

    @property
    def packed(self) -> Offsets:
        """The number of entries in each set's triangle."""
        return self.sizes * (self.sizes + 1) // 2

    def smallest(self) -> Indices:
        return np.minimum.reduceat(self.nodes, self.indptr[:-1])


NO_CLIQUES = NodeSets(np.zeros(1, np.int64), np.empty(0, np.int32))


class Ordering(NamedTuple):
    """A postorder of the elimination tree. All but `order` is in the new numbering."""

    order: Indices
    cliques: NodeSets
    pattern: Graph  # the graph, and edges that stand in for the cliques
    parent: Indices
    border_size: Indices

    @property
    def seconds(self) -> float:
        """To eliminate, and to find the variances, which takes twice the operations."""
        sizes = self.border_size + 1.0
        return float(
            3 * (sizes @ sizes) / FLOPS_PER_SECOND + SECONDS_PER_FACTOR_ENTRY * sizes.sum()
        )


def find_ordering(graph: Graph, columns: int, cliques: NodeSets, thorough: bool) -> Ordering:
    """Columns beyond the last row keep their numbers. `thorough` always consults METIS."""
    if len(cliques.nodes):
        return _arrange(graph, columns, cliques, _dissect_cliques(graph, cliques))
    own = graph
    if columns > graph.size:
        own = induced(graph, np.arange(graph.size, dtype=np.int32), columns)
    order, trusted = _dissect_quickly(own)
    quick = _arrange(graph, columns, cliques, order)
    metis_seconds = METIS_SECONDS_PER_ENTRY * (own.size + len(own.indices))
    if quick.seconds <= (20 if trusted else 2) * metis_seconds and not thorough:
        return quick
    careful = _arrange(graph, columns, cliques, dissect_by_metis(own))
    return min(quick, careful, key=lambda ordering: ordering.seconds)


def _dissect_quickly(graph: Graph) -> tuple[Indices, bool]:
    """In the way whose first cut is better; and whether levels won, as on a lattice."""
    if graph.size < _FEWEST_FOR_CLUSTERS:
        return dissect_by_levels(graph), False
    level = cut_by_level(graph)
    if level.size > _TANGLED * graph.size:
        return dissect_by_levels(graph), False
    if not level.is_narrow and cut_by_clusters(graph, coarse := coarsen(graph)).size < level.size:
        return dissect_by_clusters(graph, coarse), False
    return dissect_by_levels(graph), True


def _arrange(graph: Graph, columns: int, cliques: NodeSets, order: Indices) -> Ordering:
    parent = supernodes.elimination_tree(_pattern(*_renumber(graph, columns, cliques, order)))
    place = postorder(parent)
    by_place = positions_of(place, len(place))
    order, parent = order[by_place], np.append(place, np.int32(-1))[parent[by_place]]
    graph, cliques = _renumber(graph, columns, cliques, order)
    pattern = _pattern(graph, cliques)
    border_size = supernodes.border_sizes(pattern, parent, columns)
    return Ordering(order, cliques, pattern, parent, border_size)


def _renumber(
    graph: Graph, columns: int, cliques: NodeSets, order: Indices
) -> tuple[Graph, NodeSets]:
    renamed = np.arange(columns, dtype=np.int32)
    renamed[order] = np.arange(len(order), dtype=np.int32)
    return take_rows(graph, order, renamed), NodeSets(cliques.indptr, renamed[cliques.nodes])


def _pattern(graph: Graph, cliques: NodeSets) -> Graph:
    """A star from a clique's first node fills in the whole clique, so it can stand in for it."""
    if not len(cliques.nodes):
        return graph
    centres = np.repeat(cliques.smallest(), cliques.sizes)
    shape = (graph.size, graph.size)
    stars = sp.csr_array((np.ones(len(centres), bool), (centres, cliques.nodes)), shape=shape)
    return from_adjacency(adjacency_of(graph) + stars + stars.T)


def _dissect_cliques(graph: Graph, cliques: NodeSets) -> Indices:
    """Nodes that lie in the same cliques are ordered as one, so no clique is written out."""
    n, count = graph.size, len(cliques.sizes)
    member = sp.csr_array(
        (np.ones(len(cliques.nodes), bool), cliques.nodes, cliques.indptr), (count, n)
    )
    signature = member.T @ uniform_by_node(np.arange(count), seed=0)
    _, group = np.unique(np.where(signature > 0, signature, -np.arange(n)), return_inverse=True)
    merge = sp.csr_array((np.ones(n, bool), (np.arange(n), group)))
    shared = member @ merge
    quotient = sp.csr_array(merge.T @ adjacency_of(graph) @ merge + shared.T @ shared)
    quotient = sp.csr_array(sp.triu(quotient, 1) + sp.tril(quotient, -1))
    group_order = dissect_by_metis(from_adjacency(quotient), np.bincount(group))
    return np.argsort(positions_of(group_order, len(group_order))[group], stable=True).astype(
        np.int32
    )
