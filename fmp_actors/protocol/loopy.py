"""`approx` and `lbp`: T has cycles, so the partitions iterate in step.

The partial variances always come from loopy BP. The gains and partial means come from the same
sweeps, or from conjugate gradients beside them.
"""

from dataclasses import replace

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import COORDINATOR, DRIVER, Finished, Totals
from fmp_actors.comm.reports import Convergence, Snapshot
from fmp_actors.kernels.sparse import write_residual
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.boundary import Boundary
from fmp_actors.protocol.checkpoints import Checkpoints, Saves
from fmp_actors.protocol.iteration import IterativeSolve, squares
from fmp_actors.protocol.messages import Share
from fmp_actors.protocol.propagation import Propagation
from fmp_actors.protocol.remainder import Remainder
from fmp_actors.protocol.sampled.square_root import Interval
from fmp_actors.protocol.stopping import PROBE_RESIDUAL, Stopping

#: A judgement: for a unit potential at i, the error of x_i goes with its square.
_ROUGH_RESIDUAL = 1e-5
#: The share of `accuracy` by which a variance that checks `sampled` may itself be off.
CHECK_SHARE = 0.05
_ROUGH_ITERATIONS = 10_000  # the same as the default of `max_iter`
_NOTHING: Floats = np.empty(0)


class LoopyRemainder(Remainder):
    _rough_residual = _ROUGH_RESIDUAL

    def __init__(self, block: Block, settings: Settings, comm: Communicator) -> None:
        super().__init__(block, settings, comm)
        self.boundary = Boundary(block, comm)
        self._precisions = np.zeros(self.boundary.slots)  # messages, kept from the first solve
        self._broken = block.nodes[:0]
        self._probing = False

    def eliminate(self, h: Floats) -> Coroutine[Share]:
        self._probing = True
        k = self.settings.k
        share = yield from super().eliminate(h)
        return self._refined(share, self._R[:, k:], self._R[:, :k])

    def reduce(self, h: Floats, rough: bool) -> Coroutine[Share]:
        self._probing = False
        share = yield from super().reduce(h, rough)
        return self._refined(share, self._R, None)

    def _refined(self, share: Share, R_h: Floats, R_G: Floats | None) -> Share:
        """Add -GᵀR for the residuals R, which leaves only an error of second order in R.

        Ĵ_F is then VᵀJV for V = [-G; I], so it is positive definite whenever J is.
        """

        def refine(terms: Floats, R: Floats) -> Floats:
            whole = -self.G[: self.n].T @ R
            whole[share.touched] += terms
            return whole

        return replace(
            share,
            touched=np.arange(self.settings.k, dtype=np.int32),
            potential=refine(share.potential, R_h),
            precision=share.precision if R_G is None else refine(share.precision, R_G),
            broken=self._broken,
            converged=self.convergence.reached,
        )

    def correct(self, feedback_means: Floats) -> Coroutine[Floats]:
        first = self.convergence
        means = yield from self.correct_with_ghosts(feedback_means)
        if self.settings.second_pass:
            self.comm.send(COORDINATOR, Finished())
        if self.convergence is not first:
            history = first.history + self.convergence.history
            self.convergence = Convergence(self.convergence.outcome, history)
        if self._probing:
            B = self.revised(feedback_means)
            self.probe_residual = float(write_residual(self.block.graph, B, means, B)[0, -1])
        self._R = _NOTHING
        return means[: self.n]

    def importance(self) -> Floats:
        """The part of each partial variance that came from messages, as all of its error did."""
        return self.partial_variance - 1

    def solve_first(self, X: Floats) -> Coroutine[Floats]:
        solve = yield from self._begin(X, rough=False, name="first")
        by_bp = self.settings.inner == "bp"
        propagation = self._propagation(X if by_bp else np.empty((self.n, 0)))
        self._watch(solve, propagation)
        X = yield from (solve.by_propagation if by_bp else solve.by_cg)(propagation)
        self._precisions = propagation.messages.precision
        self.partial_variance = 1.0 / propagation.precision
        return self._finish(solve, X)

    def solve_again(self, X: Floats, rough: bool) -> Coroutine[Floats]:
        solve = yield from self._begin(X, rough, name="second")
        self._watch(solve, None)
        if self.settings.inner == "bp" and not rough:
            X = yield from solve.by_propagation(self._propagation(X))
        else:
            X = yield from solve.by_cg(None)
        return self._finish(solve, X)

    def _begin(self, B: Floats, rough: bool, name: str) -> Coroutine[IterativeSolve]:
        """Divide each column by a power of two near its size, so that no norm overflows."""
        largest = np.maximum(B.max(axis=0, initial=0.0), -B.min(axis=0, initial=0.0))
        totals = yield from self.comm.total(Totals(_NOTHING, largest))
        self._unit = unit = np.ldexp(0.5, np.frexp(totals.maxima)[1])
        B /= unit
        totals = yield from self.comm.total(Totals(squares(B), _NOTHING))
        tol = self.settings.tol
        max_iter = self.settings.max_iter
        caps = np.full(len(unit), np.inf)
        if self._probing:
            caps[-1] = PROBE_RESIDUAL
        if rough:
            tol = caps[:] = self._rough_residual
            max_iter = max(max_iter, _ROUGH_ITERATIONS)
        stopping = Stopping(self.comm, tol, max_iter, np.sqrt(totals.sums), caps / unit)
        checkpoints = Checkpoints(self.comm, stopping, self._saves(name))
        return IterativeSolve(self.block.graph, self.boundary, stopping, checkpoints, B)

    def _watch(self, solve: IterativeSolve, propagation: Propagation | None) -> None:
        stopping = solve.stopping

        def report(X: Floats) -> None:
            variance = None if propagation is None else 1.0 / propagation.precision
            solution = X[: self.n] * self._unit
            self.comm.send(
                DRIVER, Snapshot(self.comm.address, stopping.iterations, solution, variance)
            )

        if self.settings.watched and self._probing:
            solve.after_iteration = report

    def _saves(self, name: str) -> Saves | None:
        """Only the solves of `Eliminate` are kept, not those of later questions."""
        block = self.block
        settings = self.settings
        if not (settings.checkpoints and self._probing):
            return None
        return settings.checkpoints(
            f"k{settings.k}-{name}-partition{self.comm.address}",
            [block.nodes, block.ghosts, block.touched, block.touched_nodes],
        )

    def _finish(self, solve: IterativeSolve, X: Floats) -> Floats:
        self.convergence = solve.stopping.convergence
        self._R = solve.R
        self._broken = self.block.nodes[solve.blamed]
        self._R *= self._unit
        X *= self._unit
        return X

    def _propagation(self, h: Floats) -> Propagation:
        return Propagation(self.block.graph, self.boundary, self.settings, h, self._precisions)


class CgRemainder(LoopyRemainder):
    """Conjugate gradients alone, for `sampled`, which finds the variances in its own way."""

    def solve_first(self, X: Floats) -> Coroutine[Floats]:
        solve = yield from self._begin(X, rough=False, name="first")
        X = yield from solve.by_cg(None)
        self.steps = solve.steps
        # A residual r leaves out rᵀJ⁻¹r of a scaled variance, which is at least 1.
        allowed = CHECK_SHARE * self.settings.accuracy * Interval.from_cg(self.steps).low
        self._rough_residual = allowed**0.5
        return self._finish(solve, X)
