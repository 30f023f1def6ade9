"""BP on a rooted forest: one sweep up to the roots and one back down.

Children are numbered before their parents. Each kernel works on the nodes from `start` up to
`stop`, so a sweep can pause for messages from other partitions.
"""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


class Forest(NamedTuple):
    parent: Indices  # -1 at a root
    weight: Floats  # J_ip, for the parent p
    precision: Floats  # Ĵ_i\p, once the sweep up has passed i


@kernel
def pass_precisions_up(forest: Forest, start: int, stop: int, floor: float) -> None:
    """A precision at or below `floor` becomes infinite, which marks the node and cuts it out."""
    parent, weight, precision = forest
    for i in range(start, stop):
        if not precision[i] > floor:
            precision[i] = np.inf
        if parent[i] >= 0:
            precision[parent[i]] -= weight[i] ** 2 / precision[i]  # ΔJ_i→p = -J_pi² / Ĵ_i\p


@kernel
def pass_potentials_up(forest: Forest, start: int, stop: int, X: Floats) -> None:
    """Turn each row of potentials h_i into ĥ_i\\p."""
    parent, weight, precision = forest
    for i in range(start, stop):
        p = parent[i]
        if p >= 0:
            gain = weight[i] / precision[i]
            for c in range(X.shape[1]):
                X[p, c] -= gain * X[i, c]  # Δh_i→p = -J_pi ĥ_i\p / Ĵ_i\p


@kernel
def pass_means_down(forest: Forest, start: int, stop: int, X: Floats) -> None:
    """Turn each row ĥ_i\\p into the means μ_i = (ĥ_i\\p - J_ip μ_p) / Ĵ_i\\p."""
    parent, weight, precision = forest
    for i in range(stop - 1, start - 1, -1):
        p = parent[i]
        inverse = 1.0 / precision[i]
        if p >= 0:
            for c in range(X.shape[1]):
                X[i, c] -= weight[i] * X[p, c]
        for c in range(X.shape[1]):
            X[i, c] *= inverse


@kernel
def pass_variances_down(forest: Forest, start: int, stop: int, variance: Floats) -> None:
    """P_ii = 1 / Ĵ_i\\p + (J_ip / Ĵ_i\\p)² P_pp."""
    parent, weight, precision = forest
    for i in range(stop - 1, start - 1, -1):
        variance[i] = 1.0 / precision[i]
        if parent[i] >= 0:
            variance[i] += (weight[i] / precision[i]) ** 2 * variance[parent[i]]


def parent_covariances(forest: Forest, variance: Floats) -> tuple[Indices, Indices, Floats]:
    """Each child i, its parent p, and P_ip = -(J_ip / Ĵ_i\\p) P_pp."""
    children = np.flatnonzero(forest.parent >= 0).astype(np.int32)
    parents = forest.parent[children]
    gains = forest.weight[children] / forest.precision[children]
    return children, parents, -gains * variance[parents]


@kernel
def root_forest(graph: Graph, count: int, stage: Indices) -> Forest:
    """The first `count` nodes' parents: the neighbour of a later stage, or else a later row."""
    indptr, indices, weights = graph
    parent = np.full(count, -1, np.int32)
    weight = np.zeros(count)
    for i in range(count):
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if j > i and stage[j] >= stage[i]:
                parent[i] = j
                weight[i] = weights[e]
    return Forest(parent, weight, np.ones(len(stage)))
