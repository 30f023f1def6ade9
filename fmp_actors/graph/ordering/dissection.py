"""Nested dissection: order both halves of a graph, then the separator between them.

Each way takes a graph and the number of nodes that each of its columns stands for, and orders the
rows. Columns beyond the last row are feedback nodes.
"""

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.graph import metis
from fmp_actors.graph.subgraphs import induced
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import bare_kernel, kernel

_SMALL_PIECE = 12  # nodes; such a piece becomes one front anyway
_GUESSED_RIM = 20_000  # nodes; for a larger piece, a second search repays a better start
_SMALLER_SIDE = 0.3  # a judgement: the least share of a piece to leave on each side of a separator
_PLACED = -1  # a mark that no piece has


def by_metis(graph: Graph, weights: Indices) -> Indices:
    """Good on any graph, and about ten times slower than the other ways."""
    graph = _own_columns(graph, weights)
    if not len(graph.indices):
        return np.arange(graph.size, dtype=np.int32)
    return metis.nested_dissection(graph, weights[: graph.size])


def by_levels(graph: Graph, weights: Indices) -> Indices:
    """George and Liu's way: a level of a search from a pseudo-peripheral node parts each piece."""
    return _by_levels(_own_columns(graph, weights))


def _own_columns(graph: Graph, weights: Indices) -> Graph:
    if len(weights) == graph.size:
        return graph
    return induced(graph, np.arange(graph.size, dtype=np.int32), len(weights))


@kernel
def _by_levels(graph: Graph) -> Indices:
    """A piece is a stretch of `order`. Its nodes share a mark that no other node has."""
    n = len(graph.indptr) - 1
    order = np.arange(n, dtype=np.int32)
    mark = np.zeros(n, np.int32)
    queue = np.empty(n, np.int32)
    levels = np.empty(n + 2, np.int32)
    pieces = [(0, n)]
    marks = 0
    while pieces:
        start, stop = pieces.pop()
        if stop - start <= _SMALL_PIECE:
            continue
        piece = mark[order[start]]
        done = start
        for place in range(stop - 1, start - 1, -1):  # find the components
            if mark[order[place]] == piece:
                marks += 1
                depth = _search(graph, order[place], marks, mark, queue[done:], levels)
                size = levels[depth]
                # A piece ends with a node at the end of its separator, which is a fair guess at a
                # rim node. Large pieces get the farthest from that.
                if size > _GUESSED_RIM:
                    marks += 1
                    depth = _search(
                        graph, queue[done + size - 1], marks, mark, queue[done:], levels
                    )
                if size > _SMALL_PIECE and depth > 2:
                    near, far = _split(graph, mark, queue[done:], levels[: depth + 1], marks + 1)
                    pieces.append((done, done + near))
                    pieces.append((done + near, done + near + far))
                    marks += 1
                done += size
        for place in range(start, stop):
            order[place] = queue[place]
    return order


@bare_kernel
def _search(
    graph: Graph, seed: int, new_mark: int, mark: Indices, queue: Indices, levels: Indices
) -> int:
    """Queue and mark the seed's component of its piece. Returns the number of levels."""
    indptr, indices, _ = graph
    piece = mark[seed]
    queue[0] = seed
    mark[seed] = new_mark
    levels[0] = 0
    depth = 0
    end = 1
    while levels[depth] < end:
        depth += 1
        levels[depth] = end
        for place in range(levels[depth - 1], levels[depth]):
            i = np.uint64(queue[place])
            for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + np.uint64(1)])):
                j = np.uint64(indices[e])
                if mark[j] == piece:
                    queue[end] = j
                    mark[j] = new_mark
                    end += 1
    return depth


@bare_kernel
def _split(graph: Graph, mark: Indices, queue: Indices, levels: Indices, far_mark: int) -> tuple:
    """Arrange the queue as near side, far side, separator. Returns the sizes of the sides."""
    indptr, indices, _ = graph
    size = levels[-1]
    best = 1
    best_cost = np.inf
    for level in range(1, len(levels) - 2):
        before = levels[level]
        after = size - levels[level + 1]
        shortfall = max(1.0, _SMALLER_SIDE * size / min(before, after))
        cost = shortfall * (size - before - after) / before / after
        if cost < best_cost:
            best = level
            best_cost = cost
    near = np.int64(levels[best])
    beyond = levels[best + 1]
    for place in range(beyond, size):
        mark[queue[place]] = far_mark
    for place in range(levels[best], beyond):  # only nodes that touch the far side must separate
        i = queue[place]
        touches = False
        for e in range(indptr[i], indptr[i + 1]):
            touches |= mark[indices[e]] == far_mark
        if touches:
            mark[i] = _PLACED
        else:
            queue[place] = queue[near]
            queue[near] = i
            near += 1
    for step in range((size - near) // 2):
        a = near + step
        b = size - 1 - step
        queue[a], queue[b] = queue[b], queue[a]
    return near, np.int64(size - beyond)
