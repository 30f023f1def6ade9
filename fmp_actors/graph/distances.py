"""Breadth-first searches, and the level structures that they give."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


class BreadthFirst(NamedTuple):
    order: Indices  # the component of the start, and then the others
    levels: Indices  # where each level begins in `order`, and where the last one ends

    @property
    def rim(self) -> int:
        """A pseudo-peripheral node: one as far as any from the start of its component."""
        return int(self.order[-1])


def breadth_first(graph: Graph, start: int = 0) -> BreadthFirst:
    return BreadthFirst(*_search(graph, start))


def hops_from(graph: Graph, start: int) -> Indices:
    """For a connected graph."""
    order, levels = breadth_first(graph, start)
    hops = np.empty(graph.size, np.int32)
    hops[order] = np.repeat(np.arange(len(levels) - 1, dtype=np.int32), np.diff(levels))
    return hops


@kernel
def _search(graph: Graph, start: int) -> tuple[Indices, Indices]:
    indptr, indices, _ = graph
    n = len(indptr) - 1
    order = np.empty(n, np.int32)
    levels = np.zeros(n + 1, np.int32)
    seen = np.zeros(n, np.bool_)
    depth = end = 0
    for turn in range(n):
        seed = (start + turn) % n if end < n else start
        if not seen[seed]:
            order[end] = seed
            seen[seed] = True
            end += 1
        while levels[depth] < end:
            depth += 1
            levels[depth] = end
            for place in range(levels[depth - 1], levels[depth]):
                prefetch(indptr, order[min(place + 2 * AHEAD, end - 1)])
                prefetch(indices, indptr[order[min(place + AHEAD, end - 1)]])
                for e in range(indptr[order[place]], indptr[order[place] + 1]):
                    if not seen[indices[e]]:
                        order[end] = indices[e]
                        seen[indices[e]] = True
                        end += 1
    return order, levels[: depth + 1]
