"""A feedback vertex set of at most twice the least weight.

This is the modified greedy algorithm of Becker and Geiger. Every node of the core starts with
its weight and loses that at a rate equal to its degree. A node that runs out joins the set, and
the fringes that this exposes are stripped. Redundant nodes are then dropped, last chosen first.
"""

import numpy as np
from numba import int64

from fmp_actors.arrays import Floats, Indices, Offsets
from fmp_actors.graph.fringes import Core, core_of, remove
from fmp_actors.kernels.sparse import Graph, prefetch_edges
from fmp_actors.system.compiler import kernel


def feedback_vertex_set(graph: Graph, weights: Floats | None = None) -> Indices:
    """The set, in rising order. O(m log n)."""
    if weights is None and (smallest := obviously_smallest(graph)):
        return smallest[0]
    weights = np.ones(graph.size) if weights is None else weights
    chosen = _choose_greedily(graph, core_of(graph), weights)
    return np.sort(_drop_redundant(graph, chosen))


def obviously_smallest(graph: Graph) -> tuple[Indices, Indices] | None:
    """The nodes of highest degree, if as few as the lower bound leave a forest; and that forest.

    Its leaves come before their parents.
    """
    degrees = graph.degrees
    least = obvious_degree(*count_degrees(degrees))
    if least is None:
        return None
    nodes = np.flatnonzero(degrees >= least).astype(np.int32)
    core = core_of(graph, without=nodes)
    return (nodes, core.removed[len(nodes) :]) if core.empty else None


def obvious_degree(degrees: Offsets, counts: Offsets) -> int | None:
    """The degree that just as many nodes reach as the lower bound asks for, if there is one."""
    k = fewest_feedback_nodes(degrees, counts)
    if not k:
        return int(degrees.max(initial=0)) + 1
    falling = np.argsort(-degrees)
    least = degrees[falling[np.searchsorted(np.cumsum(counts[falling]), k)]]
    return int(least) if counts[degrees >= least].sum() == k else None


def fewest_feedback_nodes(degrees: Offsets, counts: Offsets) -> int:
    """A lower bound: a forest has fewer edges than nodes, and a node removes only its degree.

    `counts` tells how many nodes have each of the `degrees`.
    """
    surplus = int(degrees @ counts) // 2 - int(counts.sum()) + 1
    falling = np.argsort(-degrees)[: np.count_nonzero(degrees > 1)]
    nodes = counts[falling]
    relief = degrees[falling] - 1
    owed = surplus - np.cumsum(nodes * relief) + nodes * relief
    return int(np.clip(np.ceil(owed / relief), 0, nodes).sum())


def count_degrees(degrees: Offsets) -> tuple[Offsets, Offsets]:
    counts = np.bincount(degrees)
    return np.flatnonzero(counts), counts[counts > 0]


@kernel
def _choose_greedily(graph: Graph, core: Core, weights: Floats) -> Indices:
    degree, removed, count = core
    n = len(degree)
    rate = degree.copy()
    empty_at = np.empty(n)  # when each node would run out at its present rate
    heap = np.empty(n, np.int32)
    keys = np.empty(n)
    size = int64(0)
    for i in range(n):
        if degree[i] > 0:
            empty_at[i] = weights[i] / degree[i]
            heap[size] = i
            keys[size] = empty_at[i]
            size += 1
    for place in range(size // 2, -1, -1):
        _sift_down(heap, keys, place, size)

    chosen = np.empty(n, np.int32)
    picks = 0
    while count[0] < n:
        i = heap[0]
        now = keys[0]
        if degree[i] < 0:
            size -= 1
            heap[0] = heap[size]
            keys[0] = keys[size]
        elif empty_at[i] > now:  # times only rise, so a key is brought up to date when it surfaces
            keys[0] = empty_at[i]
        else:
            chosen[picks] = i
            before = count[0]
            picks += 1
            remove(graph, core, chosen[picks - 1 : picks])
            if count[0] < n:
                _slow_down(graph, removed[before : count[0]], degree, rate, empty_at, now)
        _sift_down(heap, keys, int64(0), size)
    return chosen[:picks]


@kernel
def _slow_down(
    graph: Graph, gone: Indices, degree: Indices, rate: Indices, empty_at: Floats, now: float
) -> None:
    """The neighbours of the nodes that have gone lose weight at their new degrees from now on."""
    indptr, indices, _ = graph
    for place in range(len(gone)):
        prefetch_edges(graph, gone, place, len(gone))
        for e in range(indptr[gone[place]], indptr[gone[place] + 1]):
            j = indices[e]
            if 0 < degree[j] < rate[j]:
                empty_at[j] = now + (empty_at[j] - now) * rate[j] / degree[j]
                rate[j] = degree[j]


@kernel
def _sift_down(heap: Indices, keys: Floats, place: int, size: int) -> None:
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[place] <= keys[child]:
            return
        heap[place], heap[child] = heap[child], heap[place]
        keys[place], keys[child] = keys[child], keys[place]
        place = child


@kernel
def _drop_redundant(graph: Graph, chosen: Indices) -> Indices:
    """Give a node back to the forest if no two of its neighbours there share a tree."""
    indptr, indices, _ = graph
    n = len(indptr) - 1
    tree = np.arange(n, dtype=np.int32)  # union-find; -1 in the set
    for i in chosen:
        tree[i] = -1
    for i in range(n):
        if tree[i] >= 0:
            for e in range(indptr[i], indptr[i + 1]):
                if indices[e] < i and tree[indices[e]] >= 0:
                    tree[_root(tree, indices[e])] = i
    seen_by = np.full(n, -1, np.int32)
    kept = np.empty_like(chosen)
    count = 0
    for i in chosen[::-1]:
        neighbours = indices[indptr[i] : indptr[i + 1]]
        needed = False
        for j in neighbours:
            if tree[j] >= 0:
                root = _root(tree, j)
                needed = seen_by[root] == i
                seen_by[root] = i
                if needed:
                    break
        if needed:
            kept[count] = i
            count += 1
        else:
            tree[i] = i
            for j in neighbours:
                if tree[j] >= 0:
                    tree[_root(tree, j)] = i
    return kept[:count]


@kernel
def _root(tree: Indices, i: int) -> int:
    while tree[i] != i:
        tree[i] = tree[tree[i]]
        i = tree[i]
    return i
