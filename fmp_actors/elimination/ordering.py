"""Choosing an elimination order, with effort in proportion to the arithmetic at stake.

Levels of a breadth-first search dissect a lattice well, and minimum degree suits nearly all else.
A trial on a small part of the graph tells which comes first. Slower ways are tried only while the
best order so far leaves enough to save.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors import cost_model
from fmp_actors.arrays import Indices
from fmp_actors.elimination.node_sets import NO_CLIQUES, NodeSets
from fmp_actors.graph.lattices import is_regular
from fmp_actors.graph.ordering import dissection, supernodes
from fmp_actors.graph.ordering.minimum_degree import minimum_degree
from fmp_actors.graph.ordering.twins import Groups, merge_twins, singletons
from fmp_actors.graph.partition.aggregation import nearest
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

_FEW_NODES = 100  # even as one front, they take less time than finding an order would
_NEARLY_ALL = 0.9  # a judgement: with this share in one clique, an order can save little
_TRIAL_NODES = 2000  # a judgement: a few milliseconds, and enough to tell the ways apart
_FEWEST_FOR_A_TRIAL = 5 * _TRIAL_NODES  # on fewer, the trial would cost more than it can save
#: In the trial, levels take up to 1.3 times the arithmetic of minimum degree on a lattice, and
#: 1.9 times or far more on the meshes and public models of docs/benchmarks.md.
_LATTICE = 1.6
#: Another way seldom saves more than a third of the time, and on a lattice it seldom saves any.
_WORTH_TRYING = 4
_WORTH_TRYING_ON_A_LATTICE = 20


class Ordering(NamedTuple):
    """A postorder of the elimination tree. All but `order` is in the new numbering."""

    order: Indices
    cliques: NodeSets
    pattern: Graph  # on the groups of twins, with edges that stand in for the cliques
    first_node: Indices  # of each of its columns, and where the last one ends
    parent: Indices
    border_size: Indices  # the column counts of the Cholesky factor, without its diagonal
    heuristic: str  # the name of the one that found it

    @property
    def fill(self) -> int:
        """The entries of the Cholesky factor, with its diagonal."""
        return int(self.border_size.sum()) + len(self.order)

    @property
    def arithmetic(self) -> float:
        """The operations of the elimination."""
        sizes = self.border_size + 1.0
        return float(sizes @ sizes)

    @property
    def seconds(self) -> float:
        """To eliminate, and to find the variances, which takes twice the operations."""
        dense = 3 * self.arithmetic / cost_model.FLOPS_PER_SECOND
        return dense + cost_model.SECONDS_PER_FACTOR_ENTRY * self.fill


class _Heuristic(NamedTuple):
    name: str
    order: Callable[[Graph, Indices], Indices]  # given the graph, and the weight of each column
    seconds_per_entry: float


_LEVELS = _Heuristic("level sets", dissection.by_levels, cost_model.LEVELS_SECONDS_PER_ENTRY)
_DEGREE = _Heuristic("minimum degree", minimum_degree, cost_model.DEGREE_SECONDS_PER_ENTRY)
_METIS = _Heuristic("METIS", dissection.by_metis, cost_model.METIS_SECONDS_PER_ENTRY)


def find_ordering(graph: Graph, columns: int, cliques: NodeSets, thorough: bool) -> Ordering:
    """Columns beyond the last row keep their numbers. `thorough` tries every way."""
    if len(cliques.nodes):
        order, name = _dissect_cliques(graph, cliques, columns)
        return _arrange_groups(singletons(graph, columns), order, cliques, name)
    groups = merge_twins(graph, columns)
    entries = groups.graph.size + len(groups.graph.indices)

    def attempt(way: _Heuristic) -> Ordering:
        return _arrange_groups(
            groups, way.order(groups.graph, groups.weights), NO_CLIQUES, way.name
        )

    lattice = _is_like_a_lattice(groups.graph, len(groups.weights))
    first, *others = (_LEVELS, _DEGREE, _METIS) if lattice else (_DEGREE, _METIS)
    worth_trying = _WORTH_TRYING_ON_A_LATTICE if lattice else _WORTH_TRYING
    best = attempt(first)
    for way in others:
        if thorough or best.seconds > worth_trying * way.seconds_per_entry * entries:
            best = min(best, attempt(way), key=lambda ordering: ordering.seconds)
    return best


def arrange(graph: Graph, columns: int, order: Indices, cliques: NodeSets = NO_CLIQUES) -> Ordering:
    """The postorder that takes the same arithmetic as that order."""
    return _arrange_groups(singletons(graph, columns), order, cliques, "given")


def _arrange_groups(groups: Groups, order: Indices, cliques: NodeSets, name: str) -> Ordering:
    """The tree is found on the groups, each of which then becomes a chain of its nodes."""
    graph, weights, _ = groups
    columns = len(weights)
    renumbered = _renumber(graph, columns, cliques, order)
    parent = supernodes.elimination_tree(_pattern(*renumbered, columns))
    place = postorder(parent)
    by_place = positions_of(place, len(place))
    order = order[by_place]
    parent = np.append(place, np.int32(-1))[parent[by_place]]
    graph, cliques = _renumber(graph, columns, cliques, order)
    pattern = _pattern(graph, cliques, columns)
    if groups.merged:
        weights = np.concatenate([weights[order], weights[len(order) :]])
    border_size = supernodes.border_sizes(pattern, parent, weights)
    first_node = np.cumsum(np.append(np.int32(0), weights), dtype=np.int32)
    if groups.merged:
        last = first_node[1 : len(order) + 1] - 1
        nodes = np.arange(len(groups.group), dtype=np.int32)
        border_size = np.repeat(border_size + last, weights[: len(order)]) - nodes
        above = np.where(parent < 0, parent, first_node[parent])
        parent = nodes + 1
        parent[last] = above
    return Ordering(groups.expand(order), cliques, pattern, first_node, parent, border_size, name)


def _is_like_a_lattice(graph: Graph, columns: int) -> bool:
    """Most of its nodes have one degree, and levels do well in the trial."""
    if graph.size < _FEWEST_FOR_A_TRIAL or not is_regular(graph):
        return False
    part = induced(graph, nearest(graph, graph.size // 2, _TRIAL_NODES), columns)
    weights = np.ones(part.size, np.int32)
    by_levels, by_degree = (
        arrange(part, part.size, way.order(part, weights)).arithmetic for way in (_LEVELS, _DEGREE)
    )
    return by_levels < _LATTICE * by_degree and part.size == _TRIAL_NODES


def _renumber(
    graph: Graph, columns: int, cliques: NodeSets, order: Indices
) -> tuple[Graph, NodeSets]:
    renamed = np.arange(columns, dtype=np.int32)
    renamed[order] = np.arange(len(order), dtype=np.int32)
    return take_rows(graph, order, renamed), NodeSets(cliques.indptr, renamed[cliques.nodes])


def _pattern(graph: Graph, cliques: NodeSets, columns: int) -> Graph:
    """A star from a clique's first node fills in the whole clique, so it can stand in for it."""
    if not len(cliques.nodes):
        return graph
    centres = np.repeat(cliques.smallest(), cliques.sizes)
    starts = np.concatenate([graph.rows, centres, cliques.nodes])
    ends = np.concatenate([graph.indices, cliques.nodes, centres])
    own = starts < graph.size
    entries = np.ones(own.sum(), bool), (starts[own], ends[own])
    return from_adjacency(sp.csr_array(entries, (graph.size, columns)))


def _dissect_cliques(graph: Graph, cliques: NodeSets, columns: int) -> tuple[Indices, str]:
    """The order and its name. Nodes in the same cliques go as one, so no clique is written out."""
    n = graph.size
    count = len(cliques.sizes)
    flags = np.ones(len(cliques.nodes), bool)
    member = sp.csr_array((flags, cliques.nodes, cliques.indptr), (count, columns))[:, :n]
    if n <= _FEW_NODES or np.diff(member.indptr).max() >= _NEARLY_ALL * n:
        # One front is best, and a node in many cliques at its start fills it in at once.
        memberships = np.bincount(member.indices, minlength=n)
        return np.argsort(-memberships, stable=True).astype(np.int32), "one front"
    signature = member.T @ uniform_by_node(np.arange(count), seed=0)
    _, group = np.unique(np.where(signature > 0, signature, -np.arange(n)), return_inverse=True)
    merge = sp.csr_array((np.ones(n, bool), (np.arange(n), group)))
    shared = member @ merge
    own = adjacency_of(induced(graph, np.arange(n, dtype=np.int32), columns))
    quotient = sp.csr_array(merge.T @ own @ merge + shared.T @ shared)
    quotient = sp.csr_array(sp.triu(quotient, 1) + sp.tril(quotient, -1))
    group_order = dissection.by_metis(from_adjacency(quotient), np.bincount(group).astype(np.int32))
    place = positions_of(group_order, len(group_order))
    return np.argsort(place[group], stable=True).astype(np.int32), _METIS.name
