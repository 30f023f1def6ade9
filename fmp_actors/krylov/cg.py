"""Preconditioned conjugate gradients, with one global sum for each step."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.reports import StopReason
from fmp_actors.kernels import conjugate_gradients as cg
from fmp_actors.krylov.operator import Operator
from fmp_actors.krylov.stopping import Stopping

#: M⁻¹R as a new array, for a positive definite M. Both have rows for the ghosts.
Preconditioner: TypeAlias = Callable[[Floats], Coroutine[Floats]]


class ConjugateGradients:
    """For AX = B, where B and X have rows for the ghosts too."""

    def __init__(
        self, A: Operator, B: Floats, preconditioner: Preconditioner | None = None
    ) -> None:
        self._A = A
        self._B = B
        self._preconditioner = preconditioner
        self._restarted = False
        self.iterate = cg.start(B, A.rows)
        self.residual = np.empty((A.rows, B.shape[1]))  #: of the solution
        #: α and r·u at each step on the last column, until it starts again
        self.steps: list[tuple[float, float]] = []
        self.negative_direction: Floats | None = None  #: a p for which p·Ap is not positive

    def state(self) -> dict[str, Any]:
        return self.iterate._asdict() | {"steps": self.steps, "restarted": self._restarted}

    def restore(self, state: dict[str, Any]) -> None:
        """It takes the large arrays out. Checkpoints of version 1 have no steps."""
        for name, array in self.iterate._asdict().items():
            array[:] = state.pop(name)
        self.steps = [(alpha, rr) for alpha, rr in state.get("steps", ())]
        self._restarted = bool(state.get("restarted", True))

    def solve(self, stopping: Stopping) -> Coroutine[Floats]:
        """It starts again if the true residual has drifted from that of the recurrence."""
        iterate = self.iterate
        while stopping.outcome is None:
            while stopping.outcome is None:
                yield from self._step(stopping)
                yield from stopping.end_iteration()
            yield from stopping.confirm(
                (yield from self._A.residual(self._B, iterate.x, self.residual))
            )
            cg.restart(iterate, self.residual)
            self._restarted = True
        return iterate.x

    def _step(self, stopping: Stopping) -> Coroutine[None]:
        iterate = self.iterate
        u = (
            iterate.r
            if self._preconditioner is None
            else (yield from self._preconditioner(iterate.r))
        )
        uu, uAu = yield from self._A.multiply(u, iterate.Jr)
        terms = [uu, iterate.xx, uAu]
        if u is not iterate.r:
            r = iterate.r[: self._A.rows]
            terms = [column_dots(r, r), iterate.xx, uAu, column_dots(r, u[: len(r)])]
        rr, _, uAu, *ru = yield from stopping.judge(np.array(terms), iterate.x)
        if stopping.outcome is not None:
            return
        indefinite = cg.advance(iterate, u, ru[0] if ru else rr, uAu, active=~stopping.settled)
        self._restarted |= not iterate.alpha[-1] > 0
        if not self._restarted:
            self.steps.append((iterate.alpha[-1], iterate.rr[-1]))
        if indefinite.any():
            stopping.outcome = StopReason.INDEFINITE
            self.negative_direction = iterate.p[:, np.argmax(indefinite)]


def column_dots(X: Floats, Y: Floats) -> Floats:
    """Column by column."""
    return np.einsum("ic,ic->c", X, Y)
