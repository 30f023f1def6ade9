"""Variances that are known without a solver."""

import numpy as np


def cube_variances(side):
    """The eigenvectors of L are products of cosines along the axes."""
    k = np.arange(side)
    squares = np.cos(np.pi * np.outer(k + 0.5, k) / side) ** 2
    squares /= squares.sum(axis=0)
    along = 2 - 2 * np.cos(np.pi * k / side)
    variance = 1 / (0.05 + along[:, None, None] + along[:, None] + along)
    for _ in range(3):
        variance = np.tensordot(variance, squares, (0, 1))
    return variance.ravel()
