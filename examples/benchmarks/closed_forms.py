"""Variances that are known without a solver."""

import numpy as np


def cube_variances(side):
    return lattice_variances(side, 3)


def lattice_variances(side, axes):
    """Of L + 0.05·I. The eigenvectors of L are products of cosines along the axes."""
    k = np.arange(side)
    squares = np.cos(np.pi * np.outer(k + 0.5, k) / side) ** 2
    squares /= squares.sum(axis=0)
    along = 2 - 2 * np.cos(np.pi * k / side)
    variance = 1 / (0.05 + sum(np.ix_(*[along] * axes)))
    for _ in range(axes):
        variance = np.tensordot(variance, squares, (0, 1))
    return variance.ravel()
