"""A graph with no locality. A shard is a range of nodes, and sifts all the edges for its own."""

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.kernels.noise import shuffled, uniform_by_node
from fmp_actors.model.recipes.rows import (
    AT_ONCE,
    ENDS,
    SHUFFLE,
    Recipe,
    ShardRows,
    distinct,
    laplacian,
    stretch,
)


def network(n: int, seed: int) -> Recipe:
    def rows(index: int, count: int) -> ShardRows:
        start, stop = stretch(n, index, count)
        if (stop - start) * n >= 2**63:  # an entry's key is one integer
            raise InputError(f"A shard of this network has at most {2**63 // n:,} nodes. Use more.")
        low = 0.5 ** (1 / 3)
        high = (n + 0.5) ** (1 / 3)
        keys = []
        for first in range(0, 6 * n, AT_ONCE):
            uniform = uniform_by_node(np.arange(first, min(first + AT_ONCE, 6 * n)), seed, ENDS)
            rank = np.rint((low + uniform * (high - low)) ** 3).astype(np.int64).clip(1, n)
            ends = shuffled(rank - 1, n, seed, SHUFFLE).reshape(-1, 2)
            own = ends.ravel()
            other = ends[:, ::-1].ravel()
            kept = (start <= own) & (own < stop) & (own != other)
            keys.append((own[kept] - start) * n + other[kept])
        return laplacian(np.arange(start, stop), *np.divmod(distinct(np.concatenate(keys)), n), 0.1)

    return Recipe(n, seed, rows)
