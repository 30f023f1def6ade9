"""Symbolic Cholesky factorization: from an elimination order to its tree of dense fronts.

Columns beyond the graph's last row are feedback nodes: they join borders and are never eliminated.
"""

import numpy as np
from numba import uint32, uint64

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel

_HANDING_UP = 12  # operations that take as long as passing one entry between fronts, up and down


@kernel
def elimination_tree(graph: Graph) -> Indices:
    """Each node's parent: the first later node that it is tied to when it is eliminated (Liu)."""
    indptr, indices, _ = graph
    n = len(indptr) - 1
    parent = np.full(n, -1, np.int32)
    shortcut = np.full(n, -1, np.int32)  # to an ancestor, by path compression
    for i in range(n):
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            j = indices[e]
            while 0 <= j < i:
                above = shortcut[uint32(j)]
                shortcut[uint32(j)] = i
                if above < 0:
                    parent[uint32(j)] = i
                j = above
    return parent


@kernel
def border_sizes(graph: Graph, parent: Indices, weights: Indices) -> Indices:
    """The column counts of the Cholesky factor, without the diagonal. Needs a postorder.

    Node i is in the borders along the paths from its earlier neighbours up to itself. Marking +1
    where a path starts and -1 where it joins another or ends makes each size a sum over a subtree,
    in near-linear time however much fills in (Gilbert, Ng and Peyton). A column counts as
    many times as its weight says.
    """
    indptr, indices, _ = graph
    n = len(parent)
    size = np.zeros(n + 1, np.int32)  # entry n stands above all roots
    last_neighbour = np.full(len(weights), -1, np.int32)
    unfinished = np.arange(n + 1, dtype=np.uint32)  # leads to the lowest unfinished ancestor
    for j in range(n):
        for e in range(uint64(indptr[j]), uint64(indptr[j + 1])):
            i = uint32(indices[e])
            if i > j:
                size[j] += weights[i]
                join = last_neighbour[i]
                last_neighbour[i] = j
                if join >= 0:
                    top = uint32(join)
                    while unfinished[top] != top:
                        unfinished[top] = unfinished[unfinished[top]]
                        top = unfinished[top]
                    size[top] -= weights[i]
        size[j] -= weights[j] * (last_neighbour[j] >= 0)
        unfinished[j] = parent[j] if parent[j] >= 0 else n
        size[unfinished[j]] += size[j]
    return size[:n]


@kernel
def group_into_fronts(parent: Indices, border: Indices) -> Indices:
    """Where each relaxed supernode starts. One absorbs its last child if that stores few zeros."""
    n = len(parent)
    start = np.empty(n + 1, np.int32)
    entries = np.empty(n, np.int64)
    count = 0
    for j in range(n):
        first = j
        needed = np.int64(border[j] + 1)
        while count and first <= parent[first - 1] <= j:
            width = j + 1 - start[count - 1]
            stored = width * (width + 1) // 2 + width * border[j]
            zeros = 1.0 - (needed + entries[count - 1]) / stored
            adds_none = first == j and border[j - 1] == border[j] + 1
            # A thin front with a wide border costs more to hand up than its zeros do to eliminate.
            child = first - start[count - 1]
            added = child * ((width + border[j]) ** 2 - np.int64(child + border[first - 1]) ** 2)
            cheap = added <= _HANDING_UP * np.int64(border[first - 1]) ** 2
            if not (
                adds_none or cheap or zeros <= (0.5 if width <= 8 else 0.2 if width <= 32 else 0.05)
            ):
                break
            count -= 1
            first = start[count]
            needed = needed + entries[count]
        start[count] = first
        entries[count] = needed
        count += 1
    start[count] = n
    return start[: count + 1].copy()


@kernel
def list_by_front(front_of: Indices, fronts: int) -> tuple[Indices, Indices]:
    """Linked lists, in rising order, of the items that each front takes in."""
    first = np.full(fronts, -1, np.int32)
    following = np.full(len(front_of), -1, np.int32)
    for item in range(len(front_of) - 1, -1, -1):
        if front_of[item] >= 0:
            following[item] = first[front_of[item]]
            first[front_of[item]] = item
    return first, following


@kernel
def border_nodes(
    graph: Graph,
    first_node: Indices,
    start: Indices,
    indptr: Offsets,
    first: Indices,
    following: Indices,
) -> Indices:
    """Each front's border: the later neighbours of its nodes and of its children's borders.

    Column g of the graph is a group of nodes from first_node[g] on, which no front divides.
    """
    nodes = np.empty(indptr[-1], np.int32)
    seen_by = np.full(first_node[-1], -1, np.int32)
    group = 0
    for s in range(len(start) - 1):
        end = uint64(indptr[s])
        child = first[s]
        while child >= 0:
            for j in nodes[indptr[child] : indptr[child + 1]]:
                if j >= start[s + 1] and seen_by[uint32(j)] != s:
                    nodes[end] = j
                    seen_by[uint32(j)] = s
                    end += uint64(1)
            child = following[child]
        entries = uint64(graph.indptr[group])
        while first_node[group] < start[s + 1]:
            group += 1
        for e in range(entries, uint64(graph.indptr[group])):
            other = uint32(graph.indices[e])
            if other >= group and seen_by[uint32(first_node[other])] != s:
                for j in range(uint32(first_node[other]), uint32(first_node[other + 1])):
                    nodes[end] = j
                    seen_by[j] = s
                    end += uint64(1)
        _shell_sort(nodes[indptr[s] : indptr[s + 1]])
    return nodes


@kernel
def _shell_sort(values: Indices) -> None:
    """numba's own sort takes seconds to compile, and allocates on each call."""
    gap = len(values)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 12 else 1
        for a in range(gap, len(values)):
            value = values[a]
            while a >= gap and values[a - gap] > value:
                values[a] = values[a - gap]
                a -= gap
            values[a] = value
