"""Short cycles, by a search from each node of the core, which is then removed.

Nodes of high degree go first, so that later searches do not cross them.
"""

import math

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.graph.fringes import Core, core_of, remove
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


def girth(graph: Graph) -> float:
    """The length of the shortest cycle; infinite for a forest."""
    lengths = _cycle_lengths(graph, graph.size, tighten=True)
    return int(lengths[lengths > 0].min()) if lengths.any() else math.inf


def nodes_on_short_cycles(graph: Graph, longest: int) -> Indices:
    """One node from each cycle of at most that length, unless the cycle has lost one already."""
    lengths = _cycle_lengths(graph, min(longest, graph.size), tighten=False)
    return np.flatnonzero(lengths).astype(np.int32)


def _cycle_lengths(graph: Graph, longest: int, tighten: bool) -> Indices:
    core = core_of(graph)
    order = np.argsort(-core.degree, stable=True).astype(np.int32)
    return _search_and_remove(graph, core, order, longest, tighten)


@kernel
def _search_and_remove(
    graph: Graph, core: Core, order: Indices, longest: int, tighten: bool
) -> Indices:
    """For each node, the shortest cycle through it when its turn came, or 0 if too long."""
    lengths = np.zeros(len(order), np.int32)
    scratch = np.full((3, len(order)), -1, np.int32)
    for turn in range(len(order)):
        node = order[turn]
        if core.degree[node] >= 0 and longest >= 3:
            lengths[node] = _shortest_through(graph, core.degree, node, longest, scratch)
            if tighten and lengths[node]:
                longest = lengths[node] - 1
            remove(graph, core, order[turn : turn + 1])
    return lengths


@kernel
def _shortest_through(
    graph: Graph, degree: Indices, start: int, longest: int, scratch: Indices
) -> int:
    """An edge closes a cycle through `start` if its ends were reached by different first steps."""
    indptr, indices, _ = graph
    queue = scratch[0]
    depth = scratch[1]
    first_step = scratch[2]
    queue[0] = start
    depth[start] = 0
    done = 0
    end = 1
    best = longest + 1
    while done < end and 2 * depth[queue[done]] + 1 < best:
        i = queue[done]
        done += 1
        for j in indices[indptr[i] : indptr[i + 1]]:
            if degree[j] < 0 or j == start:
                continue
            if depth[j] < 0:
                queue[end] = j
                depth[j] = depth[i] + 1
                first_step[j] = j if i == start else first_step[i]
                end += 1
            elif first_step[j] != first_step[i]:
                best = min(best, depth[i] + depth[j] + 1)
    for i in queue[:end]:
        depth[i] = -1
    return best if best <= longest else 0
