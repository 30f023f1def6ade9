"""Models on lattices. A shard is a box."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Numbers
from fmp_actors.graph.lattices import lattice_box, lattice_neighbours
from fmp_actors.kernels.noise import shuffled
from fmp_actors.model.recipes.rows import (
    SHUFFLE,
    WEIGHTS,
    Recipe,
    ShardRows,
    distinct,
    dominant,
    laplacian,
    plus_diagonal,
    signed,
)


def grid(side: int, seed: int) -> Recipe:
    def weighted(nodes: Numbers) -> ShardRows:
        rows, columns, edges = lattice_neighbours((side, side), nodes)
        return ShardRows(nodes, rows, columns, signed(edges, seed, WEIGHTS))

    def rows(index: int, count: int) -> ShardRows:
        A = weighted(lattice_box((side, side), index, count))
        around = weighted(distinct(np.concatenate([A.nodes, A.columns])))
        sums: np.ndarray = np.bincount(around.rows, np.abs(around.values))
        ends = (sums[np.searchsorted(around.nodes, end)] for end in (A.nodes[A.rows], A.columns))
        return plus_diagonal(A._replace(values=dominant(A.values, *ends)), 1.0)

    return Recipe(side**2, seed, rows)


def matern(side: int, seed: int) -> Recipe:
    n = side**2
    root = partial(_lattice_laplacian, (side, side), 8 / 900)

    def rows(index: int, count: int) -> ShardRows:
        left = root(lattice_box((side, side), index, count))
        right = root(distinct(left.columns))
        columns = distinct(right.columns)
        square = (_matrix(left, right.nodes) @ _matrix(right, columns)).tocoo()
        observed = shuffled(left.nodes, n, seed, SHUFFLE) < round(n / 100)
        return plus_diagonal(
            ShardRows(left.nodes, square.row, columns[square.col], square.data), observed
        )

    return Recipe(n, seed, rows)


def cube(side: int, seed: int) -> Recipe:
    shape = (side, side, side)
    return Recipe(
        side**3, seed, lambda *part: _lattice_laplacian(shape, 0.05, lattice_box(shape, *part))
    )


def _lattice_laplacian(shape: tuple[int, ...], shift: float, nodes: Numbers) -> ShardRows:
    return laplacian(nodes, *lattice_neighbours(shape, nodes)[:2], shift)


def _matrix(A: ShardRows, columns: Numbers) -> sp.csr_array:
    places = np.searchsorted(columns, A.columns)
    return sp.csr_array((A.values, (A.rows, places)), shape=(len(A.nodes), len(columns)))
