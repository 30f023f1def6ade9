"""`approx` and `lbp`: T has cycles, so the partitions iterate in step.

The partial variances always come from loopy BP. The gains and partial means come from the same
sweeps, or from conjugate gradients beside them.
"""

from dataclasses import replace

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.messages import DRIVER
from fmp_actors.comm.reports import Convergence, Snapshot
from fmp_actors.kernels.sparse import write_residual
from fmp_actors.krylov.cg import column_dots
from fmp_actors.krylov.chebyshev import Interval
from fmp_actors.krylov.operator import GraphOperator
from fmp_actors.krylov.stopping import Tolerances
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE, Block, Settings
from fmp_actors.protocol.boundary import Boundary
from fmp_actors.protocol.checkpoint import Saves
from fmp_actors.protocol.iteration import Solution, by_cg, by_propagation
from fmp_actors.protocol.messages import Share
from fmp_actors.protocol.monitor import Monitor
from fmp_actors.protocol.propagation import Propagation
from fmp_actors.protocol.remainder import Remainder

#: A judgement: for a unit potential at i, the error of x_i goes with its square.
_ROUGH_RESIDUAL = 1e-5
#: The share of `accuracy` by which a variance that checks `sampled` may itself be off.
CHECK_SHARE = 0.05
_ROUGH_ITERATIONS = 10_000  # the same as the default of `max_iter`
#: The probe's entries have variance 1, so it has about 1 along any direction in which J is not
#: positive. That part of its residual never falls, however loose `tol` is. The margin below 1 is a
#: judgement.
PROBE_RESIDUAL = 0.01
_NOTHING: Floats = np.empty(0)


class LoopyRemainder(Remainder):
    _rough_residual = _ROUGH_RESIDUAL
    _has_messages = True  # of loopy BP

    def __init__(self, block: Block, settings: Settings, group: Group) -> None:
        super().__init__(block, settings, group)
        self.boundary = Boundary(block, group.comm)
        self.operator = GraphOperator(block.graph, group, self.boundary.nodes)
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
            yield from self.group.finish()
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
        monitor = yield from self._begin(X, rough=False, name="first")
        by_bp = self.settings.inner == "bp"
        propagation = self._propagation(X if by_bp else np.empty((self.n, 0)))
        self._watch(monitor, propagation)
        solution = yield from (by_propagation if by_bp else by_cg)(
            self.operator, X, monitor, propagation
        )
        self._precisions = propagation.messages.precision
        self.partial_variance = 1.0 / propagation.precision
        return self._finish(monitor, solution)

    def solve_again(self, X: Floats, rough: bool) -> Coroutine[Floats]:
        monitor = yield from self._begin(X, rough, name="second")
        self._watch(monitor, None)
        if self.settings.inner == "bp" and not rough:
            solution = yield from by_propagation(self.operator, X, monitor, self._propagation(X))
        else:
            solution = yield from by_cg(self.operator, X, monitor)
        return self._finish(monitor, solution)

    def _begin(self, B: Floats, rough: bool, name: str) -> Coroutine[Monitor]:
        """Divide each column by a power of two near its size, so that no norm overflows."""
        largest = np.maximum(B.max(axis=0, initial=0.0), -B.min(axis=0, initial=0.0))
        totals = yield from self.group.allreduce(maxima=largest)
        self._unit = unit = np.ldexp(0.5, np.frexp(totals.maxima)[1])
        B /= unit
        totals = yield from self.group.allreduce(sums=column_dots(B, B))
        tol = self.settings.tol
        max_iter = self.settings.max_iter
        caps = np.full(len(unit), np.inf)
        if self._probing:
            caps[-1] = PROBE_RESIDUAL
        if rough:
            tol = caps[:] = self._rough_residual
            max_iter = max(max_iter, _ROUGH_ITERATIONS)
        tolerances = Tolerances(tol, max_iter, np.sqrt(totals.sums), caps / unit)
        return Monitor(self.group, tolerances, self._saves(name))

    def _watch(self, monitor: Monitor, propagation: Propagation | None) -> None:
        comm = self.group.comm

        def report(iteration: int, X: Floats) -> None:
            variance = None if propagation is None else 1.0 / propagation.precision
            comm.send(DRIVER, Snapshot(comm.address, iteration, X[: self.n] * self._unit, variance))

        if self.settings.watched and self._probing:
            monitor.watch = report

    def _saves(self, name: str) -> Saves | None:
        """Only the solves of `Eliminate` are kept, not those of later questions."""
        block = self.block
        settings = self.settings
        if not (settings.checkpoint and self._probing):
            return None
        name = f"k{settings.k}-{name}-partition{self.group.comm.address}"
        layout: list[np.ndarray] = [block.nodes, block.ghosts, block.touched, block.touched_nodes]
        if self._has_messages:  # the folder's claim has compared the options
            return settings.checkpoint.iterations(name, layout, strict=True)
        return settings.checkpoint.iterations(name, [*layout, np.array(settings.tol)], strict=False)

    def _finish(self, monitor: Monitor, solution: Solution) -> Floats:
        X, self._R, blamed, _ = solution
        self.convergence = monitor.convergence
        self._broken = self.block.nodes[blamed]
        self._R *= self._unit
        X *= self._unit
        return X

    def _propagation(self, h: Floats) -> Propagation:
        return Propagation(self.block.graph, self.boundary, self.settings, h, self._precisions)


class CgRemainder(LoopyRemainder):
    """Conjugate gradients alone, for `sampled`, which finds the variances in its own way."""

    _has_messages = False

    def solve_first(self, X: Floats) -> Coroutine[Floats]:
        monitor = yield from self._begin(X, rough=False, name="means")
        solution = yield from by_cg(self.operator, X, monitor)
        self.steps = solution.steps
        # A residual r leaves out rᵀJ⁻¹r of a scaled variance, which is at least 1.
        low, _ = Interval.from_cg(self.steps, SMALLEST_EIGENVALUE)
        allowed = CHECK_SHARE * self.settings.accuracy * low
        self._rough_residual = allowed**0.5
        return self._finish(monitor, solution)
