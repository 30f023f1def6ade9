"""The system on the feedback nodes: Ĵ_F = J_F - J_FT·G."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from fmp_actors.arrays import Floats, Indices
from fmp_actors.kernels.large_fronts import eliminate_large_front, invert_large_front
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE
from fmp_actors.protocol.messages import Share


class FeedbackSystem:
    """It is dense, since every gain can be non-zero."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def eliminate(self, shares: list[Share]) -> Indices:
        """Add the shares to J_F and factor the sum. Returns the nodes where that broke down."""
        graph = self._graph
        k = graph.size
        precision = np.eye(k)
        precision[graph.rows, graph.indices] = graph.weights
        for share in shares:
            precision[share.touched] += share.precision
        self._upper = precision + precision.T  # U, with UᵀU = Ĵ_F, once it is eliminated
        self._upper /= 2
        broken = eliminate_large_front(self._upper.ravel(), k, k, SMALLEST_EIGENVALUE)
        if broken >= 0 and shares[0].converged:
            return np.array([broken], np.int32)
        if broken >= 0:  # gains that did not converge prove nothing about J
            self._upper = np.eye(k)
        return np.empty(0, np.int32)

    def solve(self, h: Floats) -> Floats:
        return np.ascontiguousarray(cho_solve((self._upper.T, True), h, check_finite=False))

    def draw(self, noise: Floats) -> Floats:
        """Turn standard normal noise into draws with covariance P_F."""
        return np.ascontiguousarray(solve_triangular(self._upper, noise, check_finite=False))

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._upper.diagonal()).sum())

    def covariance(self) -> Floats:
        """P_F."""
        k = self._graph.size
        covariance = np.empty((k, k))
        invert_large_front(covariance.ravel(), self._upper.ravel(), k, k)
        for row in range(k):
            covariance[row, :row] = covariance[:row, row]
        return covariance
