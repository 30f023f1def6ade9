"""What the recipes are made of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.kernels.noise import uniform_by_node
from fmp_actors.model.shard import Shard

POTENTIALS, WEIGHTS, SHUFFLE, TREE, HUBS, HUB_WEIGHTS, ENDS = range(2, 9)  # random streams
#: Nodes or edges, in a pass over all of them. A judgement.
AT_ONCE = 2_000_000


class ShardRows(NamedTuple):
    """Entry e lies in the row of nodes[rows[e]], and in the column of node columns[e]."""

    nodes: Numbers
    rows: Numbers
    columns: Numbers
    values: Floats


class Recipe(NamedTuple):
    n: int
    seed: int
    rows: Callable[[int, int], ShardRows]  # of shard `index`, out of `count`

    def shard(self, index: int, count: int) -> Shard:
        nodes, rows, columns, values = self.rows(index, count)
        J = sp.csr_array((values, (rows, columns)), shape=(len(nodes), self.n))
        return Shard.of(nodes, J, signed(nodes, self.seed, POTENTIALS))


def signed(keys: Numbers, seed: int, stream: int) -> Floats:
    return 2 * uniform_by_node(keys, seed, stream) - 1


def dominant(weights: Floats, row_sums: Floats, column_sums: Floats) -> Floats:
    return 0.99 * weights / np.sqrt(row_sums * column_sums)


def stretch(n: int, index: int, count: int) -> tuple[int, int]:
    return n * index // count, n * (index + 1) // count


def distinct(numbers: Numbers) -> Numbers:
    """Several times faster than numpy's unique, which hashes."""
    rising = np.sort(numbers)
    return rising[np.diff(rising, prepend=-1) != 0]


def plus_diagonal(A: ShardRows, diagonal: float | np.ndarray) -> ShardRows:
    more = (np.arange(len(A.nodes)), A.nodes, np.full(len(A.nodes), diagonal, float))
    return ShardRows._make([A.nodes, *map(np.concatenate, zip(A[1:], more, strict=True))])


def laplacian(nodes: Numbers, rows: Numbers, columns: Numbers, shift: float) -> ShardRows:
    A = ShardRows(nodes, rows, columns, np.full(len(rows), -1.0))
    return plus_diagonal(A, np.bincount(rows, minlength=len(nodes)) + shift)
