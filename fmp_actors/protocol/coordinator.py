"""The party that stands in for the feedback nodes."""

from typing import Any

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.elimination.factor import Edges
from fmp_actors.kernels import residuals
from fmp_actors.kernels.residuals import Sums
from fmp_actors.protocol import messages as say
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.feedback_system import FeedbackSystem
from fmp_actors.protocol.member import BreakdownError, Member
from fmp_actors.protocol.post import Post, Script


class Coordinator(Member):
    """It gathers the partitions' shares, solves the system on F, and broadcasts the solution.

    `kind` is the method's way of holding that system. One is made for each elimination.
    """

    def __init__(
        self, post: Post, block: Block, settings: Settings, kind: type[FeedbackSystem]
    ) -> None:
        super().__init__(post, block, settings)
        self._kind = kind

    def _eliminate(self, block: Block, h: Floats) -> Script[Floats]:
        self._system = self._kind(block.graph, block.analysis)
        shares = yield from self._gather()
        broken = np.concatenate([share.broken for share in shares])
        if not len(broken):
            broken = block.nodes[self._system.eliminate(shares)]
        if len(broken):
            breakdown = say.Breakdown(np.sort(broken))
            self.post.scatter([breakdown] * len(shares))
            raise BreakdownError(breakdown)
        return (yield from self._feed_back(h, shares))

    def _solve(self, h: Floats, rough: bool) -> Script[Floats]:
        return (yield from self._feed_back(h, (yield from self._gather())))

    def _feed_back(self, h: Floats, shares: list[say.Share]) -> Script[Floats]:
        h = h.copy()
        for share in shares:
            h[share.touched] += share.potential  # ĥ_F = h_F - J_FT·μ^T
        means = self._system.solve(h)
        self.post.scatter(map(say.FeedbackValues, self._system.rows_by_partition(means)))
        if self.settings.iterative and self.settings.second_pass:
            yield from self._gather()
        return means

    def _residual(self, equations: Block, h: Floats, X: Floats) -> Script[Floats]:
        shares: list[say.ResidualShare] = yield from self._gather()
        self.post.scatter(say.FeedbackValues(X[share.touched]) for share in shares)
        sums = Sums(h.copy(), np.zeros_like(h))
        residuals.subtract_product(equations.graph, X, sums)
        for share in shares:
            residuals.add_to_rows(sums, share.touched, Sums(share.high, share.low))
        return sums.high + sums.low

    def _largest(self, own: float) -> Script[float]:
        others = yield from self._gather()
        largest = say.Largest(float(np.max([own, *(other.value for other in others)])))
        self.post.scatter([largest] * len(others))
        return largest.value

    def _variances(self) -> Script[Floats]:
        variances, by_partition = self._system.invert()
        self.post.scatter(map(say.FeedbackCovariance, by_partition))
        yield from ()
        return variances

    def _edge_covariances(self) -> Script[Edges]:
        (rows, columns, values), by_partition = self._system.invert_on_edges()
        self.post.scatter(map(say.FeedbackCovariance, by_partition))
        yield from ()
        return Edges(self.block.nodes[rows], self.block.nodes[columns], values)

    def _draw(self, noise: Floats) -> Script[Floats]:
        draws = self._system.draw(noise)
        self.post.scatter(map(say.FeedbackValues, self._system.rows_by_partition(draws)))
        yield from ()
        return draws

    def _log_determinant(self) -> float:
        return self._system.log_determinant()

    def _gather(self) -> Script[list[Any]]:
        return self.post.gather(self.settings.partitions)
