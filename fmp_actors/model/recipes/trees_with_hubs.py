"""A random recursive tree whose nodes are each tied to a hub."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.graph.random_trees import recursive_tree_around
from fmp_actors.kernels.noise import shuffled, uniform_by_node
from fmp_actors.model.recipes.rows import (
    AT_ONCE,
    HUB_WEIGHTS,
    HUBS,
    SHUFFLE,
    TREE,
    WEIGHTS,
    Recipe,
    ShardRows,
    distinct,
    dominant,
    plus_diagonal,
    signed,
    stretch,
)
from fmp_actors.system.memory import require_memory


def hubs(n: int, k: int, seed: int) -> Recipe:
    return Recipe(n, seed, _Hubs(n, k, seed).rows)


class _Hubs(NamedTuple):
    """Before the shuffle, the tree comes first, depth first. A shard is a stretch of it."""

    n: int
    k: int
    seed: int

    def rows(self, index: int, count: int) -> ShardRows:
        size = self.n - self.k
        spokes_here = size // min(self.k, count)
        require_memory(16 * self.k + 64 * spokes_here, "The hubs of one shard", "Choose another k")
        hub_sums = np.zeros(self.k)
        for nodes in (np.arange(*ends) for ends in self._stretches()):
            hub_sums += np.bincount(self._hub_of(nodes), np.abs(self._hub_weight(nodes)), self.k)
        start, stop = stretch(size, index, count)
        (child, parent, weight), sums = self._tree(start, stop)
        tree = dominant(weight, sums(child), sums(parent))
        entries = [(child, parent, tree), (parent, child, tree)]
        entries = [tuple(a[(start <= e[0]) & (e[0] < stop)] for a in e) for e in entries]

        def spokes(nodes: Numbers, sums: Callable[[Numbers], Floats]) -> tuple:
            hub = self._hub_of(nodes)
            return nodes, size + hub, dominant(self._hub_weight(nodes), sums(nodes), hub_sums[hub])

        entries.append(spokes(np.arange(start, stop), sums))
        own_hubs = np.arange(index, self.k, count)
        for ends in self._stretches() if len(own_hubs) else ():
            nodes = np.arange(*ends)
            nodes = nodes[self._hub_of(nodes) % count == index]
            tied, hub, values = spokes(nodes, sums if count == 1 else self._tree(*ends)[1])
            entries.append((hub, tied, values))

        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        rows = np.where(rows < size, rows - start, stop - start + (rows - size) // count)
        nodes = np.concatenate([np.arange(start, stop), size + own_hubs])
        nodes, columns = (shuffled(each, self.n, self.seed, SHUFFLE) for each in (nodes, columns))
        return plus_diagonal(ShardRows(nodes, rows, columns, values), 1.0)

    def _tree(self, start: int, stop: int) -> tuple[tuple, Callable[[Numbers], Floats]]:
        """The edges at a stretch, and the absolute row sums of their ends."""
        child, parent = recursive_tree_around(self.n - self.k, start, stop, self.seed, TREE)
        weight = signed(child, self.seed, WEIGHTS)
        inside = np.arange(start, stop)
        known = np.concatenate([[0], child])
        outside = distinct(known[(known < start) | (known >= stop)])

        def place(nodes: Numbers) -> Numbers:
            places = nodes - start
            far = np.flatnonzero((places < 0) | (nodes >= stop))
            places[far] = len(inside) + np.searchsorted(outside, nodes[far])
            return places

        sums = np.abs(self._hub_weight(np.concatenate([inside, outside])))
        sums[place(child)] += np.abs(weight)
        sums += np.bincount(place(parent), np.abs(weight), len(sums))
        return (child, parent, weight), lambda nodes: sums[place(nodes)]

    def _stretches(self) -> list[tuple[int, int]]:
        size = self.n - self.k
        return [(start, min(start + AT_ONCE, size)) for start in range(0, size, AT_ONCE)]

    def _hub_of(self, nodes: Numbers) -> Numbers:
        return (self.k * uniform_by_node(nodes, self.seed, HUBS)).astype(np.int64)

    def _hub_weight(self, nodes: Numbers) -> Floats:
        return signed(nodes, self.seed, HUB_WEIGHTS)
