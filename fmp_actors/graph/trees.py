"""Rooted forests, given as each node's parent, or -1 at a root."""

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


@kernel
def later_neighbours(graph: Graph, order: Indices, position: Indices) -> Indices:
    """Parents by position in `order`, which lists a forest with leaves before their parents."""
    indptr, indices, _ = graph
    parent = np.full(len(order), -1, np.int32)
    for i in range(len(position)):
        if position[i] >= 0:
            for e in range(indptr[i], indptr[i + 1]):
                if position[indices[e]] > position[i]:
                    parent[position[i]] = position[indices[e]]
    return parent


@kernel
def postorder(parent: Indices) -> Indices:
    """Each node's place in a depth-first order that puts it just after its subtree.

    Children must be numbered before their parents. Siblings keep their order.
    """
    n = len(parent)
    size = np.ones(n, np.int32)
    for i in range(n):
        if parent[i] >= 0:
            size[parent[i]] += size[i]
    place = np.empty(n, np.int32)
    free = np.empty(n, np.int32)
    free_for_roots = n
    for i in range(n - 1, -1, -1):  # each subtree takes the last free stretch of its parent's
        if parent[i] >= 0:
            place[i] = free[parent[i]] - 1
            free[parent[i]] -= size[i]
        else:
            place[i] = free_for_roots - 1
            free_for_roots -= size[i]
        free[i] = place[i]
    return place


@kernel
def stages(parent: Indices, owner: Indices) -> Indices:
    """For each node, the most changes of owner on a path up to it from a leaf."""
    stage = np.zeros(len(parent), np.int32)
    for i in range(len(parent)):
        p = parent[i]
        if p >= 0:
            stage[p] = max(stage[p], stage[i] + (owner[i] != owner[p]))
    return stage
