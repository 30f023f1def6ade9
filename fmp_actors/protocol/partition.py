"""The party that owns some nodes of T."""

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.reports import Convergence
from fmp_actors.elimination.numeric import Edges
from fmp_actors.kernels import residuals
from fmp_actors.kernels.residuals import Sums
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.boundary import Boundary
from fmp_actors.protocol.messages import (
    FeedbackCovariance,
    FeedbackValues,
    ResidualShare,
    Share,
)
from fmp_actors.protocol.remainder import Remainder
from fmp_actors.protocol.solver_party import SolverParty


class Partition(SolverParty):
    """It solves its part of T, sends the coordinator its share, and corrects with the reply.

    `kind` is the method's way of solving T. One is made for each elimination.
    """

    def __init__(
        self, comm: Communicator, block: Block, settings: Settings, kind: type[Remainder]
    ) -> None:
        super().__init__(comm, block, settings)
        self._kind = kind

    @property
    def convergence(self) -> Convergence:
        return self._remainder.convergence if hasattr(self, "_remainder") else Convergence()

    def _eliminate(self, block: Block, h: Floats) -> Coroutine[Floats]:
        self._remainder = self._kind(block, self.settings, self.group)
        share = yield from self._remainder.eliminate(h)
        return (yield from self._feed_back(share))

    def _solve(self, h: Floats, rough: bool) -> Coroutine[Floats]:
        share = yield from self._remainder.reduce(h, rough)
        return (yield from self._feed_back(share))

    def _feed_back(self, share: Share) -> Coroutine[Floats]:
        self.group.send_up(share)
        feedback_means = yield from self._from_above(FeedbackValues)
        return (yield from self._remainder.correct(feedback_means))

    def _residual(self, equations: Block, h: Floats, X: Floats) -> Coroutine[Floats]:
        touched = equations.touched
        terms = Sums(*np.zeros((2, len(touched), X.shape[1])))
        residuals.subtract_transposed_product(equations.coupling, X, terms)
        self.group.send_up(ResidualShare(touched, *terms))
        with_ghosts = np.concatenate([X, np.empty((len(equations.ghosts), X.shape[1]))])
        if len(equations.ghosts):
            yield from Boundary(equations, self.comm).exchange(None, with_ghosts)
        sums = Sums(h.copy(), np.zeros_like(h))
        residuals.subtract_product(equations.graph, with_ghosts, sums)
        X_F = yield from self._from_above(FeedbackValues)
        residuals.subtract_product(equations.coupling, X_F, sums)
        return sums.high + sums.low

    def _variances(self) -> Coroutine[Floats]:
        P_F = yield from self._from_above(FeedbackCovariance)
        remainder = self._remainder
        if self.settings.iterative:  # the sweeps are what takes long
            return remainder.variances(P_F)
        memo = self._memo("variances", P_F, remainder.partial_variance, remainder.G)
        return memo.or_else(lambda: [remainder.variances(P_F)])[0]

    def _edge_covariances(self) -> Coroutine[tuple[Floats, Edges]]:
        P_F = yield from self._from_above(FeedbackCovariance)
        rows, columns, values = self._remainder.edge_covariances(P_F)
        numbers = np.concatenate([self.block.nodes, self.block.ghosts, self.block.touched_nodes])
        return self._remainder.variances(P_F), Edges(numbers[rows], numbers[columns], values)

    def _draw(self, noise: Floats) -> Coroutine[Floats]:
        feedback_draws = yield from self._from_above(FeedbackValues)
        return (yield from self._remainder.draw(noise, feedback_draws))

    def _log_determinant(self) -> float:
        return self._remainder.log_determinant()

    def _importance(self) -> Floats:
        return self._remainder.importance()

    def _probe_residual(self) -> float:
        return self._remainder.probe_residual
