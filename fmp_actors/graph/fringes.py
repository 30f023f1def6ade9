"""Stripping tree-like fringes. What is left, the 2-core, holds every cycle."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Indices
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


class Core(NamedTuple):
    """A graph from which nodes are being removed."""

    degree: Indices  # neighbours left; negative once the node itself is gone
    removed: Indices  # the nodes in the order of their going: leaves before their parents
    gone: Indices  # one entry: how many have been removed

    @property
    def alive(self) -> Flags:
        return self.degree >= 0

    @property
    def empty(self) -> bool:
        return bool(self.gone[0] == len(self.degree))


def core_of(graph: Graph, without: Indices | None = None, pinned: Flags | None = None) -> Core:
    """Remove `without`, then strip fringes. A pinned node is never stripped."""
    degree = graph.degrees.astype(np.int32)
    if pinned is not None:
        degree[pinned] += 2
    core = Core(degree, np.empty(graph.size, np.int32), np.zeros(1, np.int32))
    leaves = degree <= 1
    if without is None:
        without = np.empty(0, np.int32)
    leaves[without] = False
    remove(graph, core, np.concatenate([without, np.flatnonzero(leaves)], dtype=np.int32))
    return core


@kernel
def remove(graph: Graph, core: Core, nodes: Indices) -> None:
    """Remove `nodes`, and then every fringe that this exposes."""
    indptr, indices, _ = graph
    degree, removed, count = core
    done = end = count[0]
    for i in nodes:
        degree[i] = -1
        removed[end] = i
        end += 1
    while done < end:
        prefetch(indptr, removed[min(done + 2 * AHEAD, end - 1)])
        prefetch(indices, indptr[removed[min(done + AHEAD, end - 1)]])
        i = removed[done]
        done += 1
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if j < len(degree) and degree[j] > 0:
                degree[j] -= 1
                if degree[j] == 1:
                    degree[j] = -1
                    removed[end] = j
                    end += 1
    count[0] = end


@kernel
def find_cycle(graph: Graph, alive: Flags) -> Indices:
    """A cycle of a core that is not empty: walk without turning back until a node repeats."""
    indptr, indices, _ = graph
    step_at = np.full(len(alive), -1, np.int32)
    walk = np.empty(len(alive), np.int32)
    previous = -1
    node = int(np.argmax(alive))
    steps = 0
    while step_at[node] < 0:
        step_at[node] = steps
        walk[steps] = node
        steps += 1
        following = -1
        for e in range(indptr[node], indptr[node + 1]):
            j = indices[e]
            # The neighbour that was visited last closes the shortest cycle.
            if alive[j] and j != previous and (following < 0 or step_at[j] > step_at[following]):
                following = j
        previous = node
        node = following
    return walk[step_at[node] : steps]
