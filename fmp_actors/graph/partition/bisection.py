"""Two cheap ways to cut a large graph in two. Each wants nodes numbered near their neighbours.

A level of a breadth-first search is hard to beat on a lattice. A few long edges, such as those on
the hull of a triangulation, bend the levels into rings, and then a cut between clusters is better.
"""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.graph import metis
from fmp_actors.graph.distances import breadth_first
from fmp_actors.graph.partition.coarsening import Coarse
from fmp_actors.graph.partition.separators import separator
from fmp_actors.kernels.sparse import Graph


class Cut(NamedTuple):
    side: Indices  # 0 or 1, by node
    size: int  # of the separator

    @property
    def is_narrow(self) -> bool:
        """No wider than the side of a square lattice, so that no better cut is worth seeking."""
        return self.size**2 <= 1.1 * len(self.side)


def cut_by_level(graph: Graph, share: float = 0.5) -> Cut:
    """`share` of the nodes go to side 0."""
    order, levels = breadth_first(graph, breadth_first(graph, 0).rim)
    wanted = round(share * graph.size)
    nearest = int(levels[np.argmin(abs(levels - wanted))])
    side = np.ones(graph.size, np.int32)
    side[order[: nearest if 20 * abs(nearest - wanted) < wanted else wanted]] = 0
    return _measured(graph, side)


def cut_by_clusters(graph: Graph, coarse: Coarse, share: float = 0.5) -> Cut:
    """Cut the coarse graph, and project that back. About `share` of the nodes go to side 0."""
    label, _, sizes = coarse.clusters
    if len(sizes) < 4 or not len(coarse.graph.indices):
        return _measured(graph, (label >= share * len(sizes)).astype(np.int32))
    return _measured(graph, metis.cut_weighted(coarse.graph, [share, 1 - share], sizes)[label])


def _measured(graph: Graph, side: Indices) -> Cut:
    return Cut(side, int(np.count_nonzero(separator(graph, side))))
