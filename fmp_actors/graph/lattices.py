"""Lattices, and matrices from lists of edges. Edges are shaped (2, m), each given once."""

import math

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.kernels.sparse import Graph

_REGULAR = (
    0.7  # of the nodes; a 20³ lattice has that many inside, and road networks far fewer alike
)


def is_regular(graph: Graph) -> bool:
    """Whether most nodes have the same degree, as on a lattice."""
    return bool(np.bincount(graph.degrees, minlength=1).max() >= _REGULAR * graph.size)


def lattice_edges(shape: tuple[int, ...]) -> Numbers:
    """Between cells that share a face. Cells are numbered in row-major order."""
    cells = np.arange(np.prod(shape)).reshape(shape)
    lines = (np.moveaxis(cells, axis, 0) for axis in range(len(shape)))
    return np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])


def adjacency(n: int, edges: Numbers, weights: Floats) -> sp.csr_array:
    half = sp.csr_array((weights, tuple(edges.astype(np.int32))), shape=(n, n))
    return half + half.T


def laplacian(n: int, edges: Numbers) -> sp.csr_array:
    A = adjacency(n, edges, np.ones(edges.shape[1]))
    return sp.diags_array(A.sum(axis=1), format="csr") - A


def lattice_neighbours(shape: tuple[int, ...], cells: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """For each edge at these cells: the cell's position, its neighbour, and the edge's number."""
    found = []
    for axis, size in enumerate(shape):
        stride = math.prod(shape[axis + 1 :])
        coordinate = cells // stride % size
        for step, inside in ((-stride, coordinate > 0), (stride, coordinate < size - 1)):
            own = cells[inside]
            edges = (own + min(step, 0)) * len(shape) + axis
            found.append((np.flatnonzero(inside), own + step, edges))
    rows, columns, edges = map(np.concatenate, zip(*found, strict=True))
    return rows, columns, edges


def lattice_box(shape: tuple[int, ...], index: int, count: int) -> Numbers:
    """The cells of one of `count` boxes, rising. Boxes come from halving the longest side."""
    sides = [range(size) for size in shape]
    while count > 1:
        axis = int(np.argmax([len(side) for side in sides]))
        half = count // 2
        middle = len(sides[axis]) * half // count
        if index < half:
            sides[axis] = sides[axis][:middle]
            count = half
        else:
            sides[axis] = sides[axis][middle:]
            count = count - half
            index = index - half
    return np.ravel_multi_index(np.ix_(*sides), shape).ravel()
