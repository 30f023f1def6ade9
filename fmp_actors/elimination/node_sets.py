"""Many sets of nodes in two arrays, as cliques and the borders of fronts are held."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Indices, Offsets


class NodeSets(NamedTuple):
    """Set c is nodes[indptr[c]:indptr[c + 1]]."""

    indptr: Offsets
    nodes: Indices

    @property
    def sizes(self) -> Offsets:
        return self.indptr[1:] - self.indptr[:-1]

    @property
    def packed(self) -> Offsets:
        """The number of entries in each set's triangle."""
        return self.sizes * (self.sizes + 1) // 2

    def only(self, kept: Flags) -> "NodeSets":
        return sets_of(self.sizes[kept], self.nodes[np.repeat(kept, self.sizes)])

    def smallest(self) -> Indices:
        return np.minimum.reduceat(self.nodes, self.indptr[:-1])


NO_CLIQUES = NodeSets(np.zeros(1, np.int64), np.empty(0, np.int32))


def sets_of(sizes: np.ndarray, nodes: Indices) -> NodeSets:
    return NodeSets(offsets_of(sizes), nodes)


def joined(parts: list[NodeSets]) -> NodeSets:
    parts = [NO_CLIQUES, *parts]
    sizes = np.concatenate([part.sizes for part in parts])
    return sets_of(sizes, np.concatenate([part.nodes for part in parts]))


def offsets_of(sizes: np.ndarray) -> Offsets:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
