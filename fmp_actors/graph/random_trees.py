"""A stretch of a random recursive tree, without the rest."""

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.kernels.noise import uniform_by_node


def recursive_tree_around(
    size: int, start: int, stop: int, seed: int, stream: int
) -> tuple[Numbers, Numbers]:
    """Children and parents: the edges of the nodes from start to stop, and of their neighbours.

    Nodes are numbered depth first. In such a tree the first child's subtree takes a uniform share
    of the nodes below its parent, and the rest is again such a tree. So subtrees can be skipped.
    """
    edges = [np.empty((2, 0), np.int64)]
    child, parent, parent_end = (np.full(int(size > 1), value) for value in (1, 0, size))
    while len(child):
        edges.append(np.array([child, parent]))
        room = parent_end - child
        end = child + 1 + (uniform_by_node(child, seed, stream) * room).astype(np.int64)
        near = ((child < stop) & (end > start)) | ((start <= parent) & (parent < stop))
        down = near & (end > child + 1)
        on = end < parent_end
        child, parent, parent_end = (
            np.concatenate([first[down], sibling[on]])
            for first, sibling in ((child + 1, end), (child, parent), (end, parent_end))
        )
    children, parents = np.hstack(edges)
    return children, parents
