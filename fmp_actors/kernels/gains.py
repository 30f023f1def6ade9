"""What the gains G carry from the feedback set to the other nodes."""

from collections.abc import Callable

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.threads import in_threads

_ENTRIES_PER_PIECE = 1 << 16  # keeps G·P_F in the cache, and never whole in memory
_FEWEST_ROWS = 256  # fewer would spend their time on packing P_F


def variance_correction(G: Floats, P_F: Floats) -> Floats:
    """g_iᵀ P_F g_i for each row of G."""
    return _row_products(lambda piece: (G[piece] @ P_F, G[piece]), len(G), len(P_F))


def covariance_correction(G: Floats, P_F: Floats, rows: Indices, columns: Indices) -> Floats:
    """g_iᵀ P_F g_j for each pair of a row i and a column j."""
    return _row_products(
        lambda piece: (G[rows[piece]] @ P_F, G[columns[piece]]), len(rows), len(P_F)
    )


def feedback_covariances(G: Floats, P_F: Floats, J_TF: Graph) -> Floats:
    """P_ip = -(G P_F)_ip for each entry of J_TF."""
    rows = J_TF.rows
    return -_row_products(
        lambda piece: (G[rows[piece]], P_F[J_TF.indices[piece]]), len(rows), len(P_F)
    )


def _row_products(factors: Callable[[slice], tuple[Floats, Floats]], rows: int, k: int) -> Floats:
    """The products, row by row, of two matrices of k columns that are made a piece at a time."""
    step = max(_FEWEST_ROWS, _ENTRIES_PER_PIECE // max(k, 1))
    pieces = [slice(start, start + step) for start in range(0, rows, step)]
    products = np.empty(rows)
    in_threads(lambda piece: np.einsum("ik,ik->i", *factors(piece), out=products[piece]), pieces)
    return products
