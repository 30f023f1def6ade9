"""When loopy iterations stop. Every partition reaches the same verdict from the same totals."""

from typing import Any

import numpy as np

from fmp_actors.arrays import Flags, Floats
from fmp_actors.comm.communicator import Communicator
from fmp_actors.comm.messages import DRIVER, Totals
from fmp_actors.comm.reports import Convergence, Iterated

#: The probe's entries have variance 1, so it has about 1 along any direction in which J is not
#: positive. That part of its residual never falls, however loose `tol` is. The margin below 1 is a
#: judgement.
PROBE_RESIDUAL = 0.01
_DIVERGED = 1e17  # ‖x‖ / ‖b‖ beyond that of any system that doubles can solve
_EPSILON = float(np.finfo(float).eps)
#: Below this relative residual, the recurrences of conjugate gradients go on until they underflow.
_FLOOR = _EPSILON**2
_ROUNDING = 100 * _EPSILON  # what a computed residual may keep; a judgement


class Stopping:
    """Judges totals whose sums start with the rows ‖r‖² and ‖x‖².

    Their first maximum is the change in the precisions, infinite if one was not positive.
    """

    def __init__(
        self, comm: Communicator, tol: float, max_iter: int, b: Floats, caps: Floats
    ) -> None:
        """`b` holds each column's ‖b‖, and `caps` a further limit on its ‖r‖."""
        self._comm = comm
        self._tol = tol
        self._max_iter = max_iter
        self._b = b
        self._caps = caps
        self._history: list[float] = []
        self.outcome: str | None = None
        self.precisions_settled = False
        self.settled: Flags = np.zeros(len(b), bool)

    @property
    def convergence(self) -> Convergence:
        assert self.outcome is not None
        return Convergence(self.outcome, tuple(self._history))

    @property
    def iterations(self) -> int:
        return len(self._history)

    @property
    def last_chance(self) -> bool:
        return self.iterations == self._max_iter - 1

    def state(self) -> dict[str, Any]:
        return {"history": self._history, "precisions_settled": self.precisions_settled}

    def restore(self, state: dict[str, Any]) -> None:
        self._history = state["history"].tolist()
        self.precisions_settled = bool(state["precisions_settled"])

    def judge(self, totals: Totals) -> None:
        """Count an iteration, and set `outcome` if it is the last."""
        self._history.append(np.inf)
        self.reconsider(totals)
        if self._comm.address == 0:
            self._comm.send(DRIVER, Iterated(len(self._history), self._history[-1]))

    def reconsider(self, totals: Totals) -> None:
        """Judge the last iteration anew, on better figures."""
        (r, x) = np.sqrt(totals.sums[:2])
        change = float(totals.maxima[0])
        residuals = np.where(r == 0, 0.0, r / (self._b + x))
        self._history[-1] = max(change, float(residuals.max(initial=0.0)))
        self.settled = (residuals <= max(self._tol, _FLOOR)) & (r <= self._caps)
        self.precisions_settled = change <= self._tol
        at_the_limit = len(self._history) >= self._max_iter
        if not np.isfinite(change):
            self.outcome = "negative precision"
        elif not np.all(x <= _DIVERGED * np.maximum(self._b, 1.0)):
            self.outcome = "diverged"
        elif self._history[-1] <= self._tol and self.settled.all():
            self.outcome = "converged"
        elif self._tol < self._history[-1] < _ROUNDING and (at_the_limit or self._tol < _FLOOR):
            self.outcome = "rounding"
        else:
            self.outcome = "iteration limit" if at_the_limit else None
