"""When an iteration stops. Every partition reaches the same verdict from the same totals."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.messages import Totals
from fmp_actors.comm.reports import Convergence, StopReason

_DIVERGED = 1e17  # ‖x‖ / ‖b‖ beyond that of any system that doubles can solve
_EPSILON = float(np.finfo(float).eps)
#: Below this relative residual, the recurrences of conjugate gradients go on until they underflow.
_FLOOR = _EPSILON**2
_ROUNDING = 100 * _EPSILON  # what a computed residual may keep; a judgement


class Tolerances(NamedTuple):
    tol: float  # for ‖r‖ / (‖b‖ + ‖x‖)
    max_iter: int
    b: Floats  # each column's ‖b‖
    caps: Floats  # and a further limit on its ‖r‖


class Stopping:
    """It is given a partition's own sums, which start with the rows ‖r‖² and ‖x‖²."""

    def __init__(self, group: Group, tolerances: Tolerances) -> None:
        self.group = group
        self.tolerances = tolerances
        self.history: list[float] = []
        self.outcome: StopReason | None = None
        self.settled: Flags = np.zeros(len(tolerances.b), bool)
        #: In any precisions that are iterated beside X. It is infinite if one is not positive.
        self.change = 0.0
        self.precisions_settled = False

    @property
    def convergence(self) -> Convergence:
        assert self.outcome is not None
        return Convergence(self.outcome, tuple(self.history))

    def judge(self, sums: Floats, X: Floats) -> Coroutine[Floats]:
        """Count an iteration, and set `outcome` if it is the last. Returns the global sums."""
        totals = yield from self._allreduce(sums)
        self.history.append(np.inf)
        self._decide(totals)
        return totals.sums

    def confirm(self, sums: Floats) -> Coroutine[None]:
        """Judge an iteration that has converged anew, on better figures."""
        totals = yield from self._allreduce(sums)
        if self.outcome is StopReason.CONVERGED:
            self._decide(totals)

    def end_iteration(self) -> Coroutine[None]:
        """The solver's state is now that from which the next one starts."""
        yield from ()

    def _allreduce(self, sums: Floats) -> Coroutine[Totals]:
        return self.group.allreduce(sums, [self.change])

    def _decide(self, totals: Totals) -> None:
        tol, max_iter, b, caps = self.tolerances
        r, x = np.sqrt(totals.sums[:2])
        change = float(totals.maxima[0])
        residuals = np.where(r == 0, 0.0, r / (b + x))
        self.history[-1] = worst = max(change, float(residuals.max(initial=0.0)))
        self.settled = (residuals <= max(tol, _FLOOR)) & (r <= caps)
        self.precisions_settled = change <= tol
        at_the_limit = len(self.history) >= max_iter
        if not np.isfinite(change):
            self.outcome = StopReason.NEGATIVE_PRECISION
        elif not np.all(x <= _DIVERGED * np.maximum(b, 1.0)):
            self.outcome = StopReason.DIVERGED
        elif worst <= tol and self.settled.all():
            self.outcome = StopReason.CONVERGED
        elif tol < worst < _ROUNDING and (at_the_limit or tol < _FLOOR):
            self.outcome = StopReason.ROUNDING
        else:
            self.outcome = StopReason.ITERATION_LIMIT if at_the_limit else None
