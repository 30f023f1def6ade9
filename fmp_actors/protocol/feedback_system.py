"""The system on the feedback nodes: Ĵ_F = J_F - J_FT·G."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from fmp_actors.arrays import Floats, Indices
from fmp_actors.elimination.analysis import Analysis
from fmp_actors.elimination.factor import Edges, Factor
from fmp_actors.kernels.large_fronts import eliminate_large_front, invert_large_front
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE
from fmp_actors.protocol.messages import Share


class FeedbackSystem(ABC):
    def __init__(self, graph: Graph, analysis: Analysis | None = None) -> None:
        self._graph = graph
        self._analysis = analysis

    @abstractmethod
    def eliminate(self, shares: list[Share]) -> Indices:
        """Add the shares to J_F and factor the sum. Returns the nodes where that broke down."""

    @abstractmethod
    def solve(self, h: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, noise: Floats) -> Floats:
        """Turn standard normal noise into draws with covariance P_F."""

    @abstractmethod
    def rows_by_partition(self, values: Floats) -> list[Floats]:
        """The rows that each partition needs."""

    @abstractmethod
    def invert(self) -> tuple[Floats, list[Floats]]:
        """The diagonal of P_F, and the part of P_F that each partition needs."""

    @abstractmethod
    def invert_on_edges(self) -> tuple[Edges, list[Floats]]:
        """P_F on the edges of J_F, and the part of P_F that each partition needs."""

    @abstractmethod
    def log_determinant(self) -> float: ...


class DenseSystem(FeedbackSystem):
    """The paper's: every gain can be non-zero, so every partition gets all of μ_F and P_F."""

    def eliminate(self, shares: list[Share]) -> Indices:
        graph = self._graph
        k = graph.size
        self._partitions = len(shares)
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
        return np.ascontiguousarray(solve_triangular(self._upper, noise, check_finite=False))

    def rows_by_partition(self, values: Floats) -> list[Floats]:
        return [values] * self._partitions

    def invert(self) -> tuple[Floats, list[Floats]]:
        covariance = self._covariance()
        return covariance.diagonal().copy(), self.rows_by_partition(covariance)

    def invert_on_edges(self) -> tuple[Edges, list[Floats]]:
        covariance = self._covariance()
        upper = self._graph.indices > self._graph.rows
        ends = self._graph.rows[upper], self._graph.indices[upper]
        return Edges(*ends, covariance[ends]), self.rows_by_partition(covariance)

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._upper.diagonal()).sum())

    def _covariance(self) -> Floats:
        k = self._graph.size
        covariance = np.empty((k, k))
        invert_large_front(covariance.ravel(), self._upper.ravel(), k, k)
        for row in range(k):
            covariance[row, :row] = covariance[:row, row]
        return covariance


class SparseSystem(FeedbackSystem):
    """For `nested`: the shares are cliques, and the sum is eliminated like a partition."""

    def eliminate(self, shares: list[Share]) -> Indices:
        assert self._analysis is not None
        self._touched = [share.touched for share in shares]
        self._ends = np.cumsum([len(share.precision) for share in shares])[:-1]
        cliques = np.concatenate([share.precision for share in shares])
        self._factor = Factor(self._analysis, self._graph, cliques, SMALLEST_EIGENVALUE)
        return self._factor.broken

    def solve(self, h: Floats) -> Floats:
        return self._factor.expand(self._factor.reduce(h), h[:0])

    def draw(self, noise: Floats) -> Floats:
        return self._factor.draw(noise, noise[:0])

    def rows_by_partition(self, values: Floats) -> list[Floats]:
        return [values[touched] for touched in self._touched]

    def invert(self) -> tuple[Floats, list[Floats]]:
        inverse = self._factor.invert(np.empty(0))
        return inverse.variance, np.split(inverse.cliques, self._ends)

    def invert_on_edges(self) -> tuple[Edges, list[Floats]]:
        inverse = self._factor.invert(np.empty(0), self._graph)
        return inverse.edges, np.split(inverse.cliques, self._ends)

    def log_determinant(self) -> float:
        return self._factor.log_determinant()
