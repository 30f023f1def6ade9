"""The party that stands in for the feedback nodes."""

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.elimination.numeric import Edges
from fmp_actors.kernels import residuals
from fmp_actors.kernels.residuals import Sums
from fmp_actors.protocol import messages as say
from fmp_actors.protocol.block import Block
from fmp_actors.protocol.feedback_system import FeedbackSystem
from fmp_actors.protocol.solver_party import SolverParty


class Coordinator(SolverParty):
    """It gathers the partitions' shares, solves the system on F, and broadcasts the solution."""

    def _eliminate(self, block: Block, h: Floats) -> Coroutine[Floats]:
        self._system = FeedbackSystem(block.graph)
        shares = yield from self.group.gather(say.Share)
        broken = np.concatenate([share.broken for share in shares])
        if not len(broken):
            broken = block.nodes[self._system.eliminate(shares)]
        if len(broken):
            self._break_down(say.Breakdown(np.sort(broken)))
        return (yield from self._feed_back(h, shares))

    def _solve(self, h: Floats, rough: bool) -> Coroutine[Floats]:
        return (yield from self._feed_back(h, (yield from self.group.gather(say.Share))))

    def _feed_back(self, h: Floats, shares: list[say.Share]) -> Coroutine[Floats]:
        h = h.copy()
        for share in shares:
            h[share.touched] += share.potential  # ĥ_F = h_F - J_FT·μ^T
        means = self._system.solve(h)
        self.group.broadcast(say.FeedbackValues(means))
        if self.settings.iterative and self.settings.second_pass:
            yield from self.group.finish()
        return means

    def _residual(self, equations: Block, h: Floats, X: Floats) -> Coroutine[Floats]:
        shares = yield from self.group.gather(say.ResidualShare)
        rows = (say.FeedbackValues(X[share.touched]) for share in shares)
        self.group.scatter(rows)
        sums = Sums(h.copy(), np.zeros_like(h))
        residuals.subtract_product(equations.graph, X, sums)
        for share in shares:
            residuals.add_to_rows(sums, share.touched, Sums(share.high, share.low))
        return sums.high + sums.low

    def _variances(self) -> Coroutine[Floats]:
        return (yield from self._covariance()).diagonal().copy()

    def _edge_covariances(self) -> Coroutine[tuple[Floats, Edges]]:
        graph = self.block.graph
        upper = graph.indices > graph.rows
        rows = graph.rows[upper]
        columns = graph.indices[upper]
        P_F = yield from self._covariance()
        edges = Edges(self.block.nodes[rows], self.block.nodes[columns], P_F[rows, columns])
        return P_F.diagonal().copy(), edges

    def _covariance(self) -> Coroutine[Floats]:
        covariance = self._system.covariance()
        self.group.broadcast(say.FeedbackCovariance(covariance))
        yield from ()
        return covariance

    def _draw(self, noise: Floats) -> Coroutine[Floats]:
        draws = self._system.draw(noise)
        self.group.broadcast(say.FeedbackValues(draws))
        yield from ()
        return draws

    def _log_determinant(self) -> float:
        return self._system.log_determinant()
