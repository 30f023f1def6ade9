"""J^-½·Z, which turns standard normal noise into draws with the covariance J⁻¹."""

from collections.abc import Callable, Sequence

import numpy as np

from fmp_actors import cost_model
from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.krylov.chebyshev import Interval, apply_series
from fmp_actors.krylov.operator import GraphOperator
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE
from fmp_actors.system.ticks import tick

LOOSEST = 0.01  #: tolerance. It biases a correction by a twelfth of the error of the fewest draws.
_WIDENINGS = 5  # a judgement: they allow for a smallest eigenvalue that is 1,000 times too large
_SINGLE_CONDITION = 1e5  # up to it, rounding J to 32 bits moves an eigenvalue by at most 0.5%
#: Steps of the polynomial that take as long as shifted solves do for each iteration of the first
#: solve. A judgement: some five of them are long, and each iteration costs eight steps.
_STEPS_PER_ITERATION = 40


class SquareRoot:
    """By a polynomial in J; or by shifted solves, where a few eigenvalues lie far below the rest.

    `solve` gives (J + σ)⁻¹B, and `steps` are those that conjugate gradients took for the probe.
    """

    def __init__(
        self,
        J: GraphOperator,
        solve: Callable[[float, Floats], Coroutine[Floats]],
        steps: Sequence[tuple[float, float]],
    ) -> None:
        self._J = J
        self._solve = solve
        self._most_steps = _STEPS_PER_ITERATION * max(1, len(steps))
        self.interval = Interval.from_cg(steps, SMALLEST_EIGENVALUE)

    @property
    def dtype(self) -> type:
        """The floats that serve for the variances."""
        low, high = self.interval
        return np.float32 if high < _SINGLE_CONDITION * low else np.float64

    def operations(self, tolerance: float) -> float:
        """What one draw will tick off."""
        return min(self.interval.degree(tolerance), self._most_steps) * self._step_operations()

    def verify(self, x: Floats) -> Coroutine[bool]:
        """Widen the interval until y = J^-½·x has yᵀJy = xᵀx. Returns whether that came about.

        The probe's means x weigh most where the eigenvalues are least, which is where a wrong
        interval would bias the draws. At the other end, it would make them explode.
        """
        for _ in range(_WIDENINGS + 1):
            y = yield from self.times(x[:, None].astype(self.dtype), LOOSEST / 2)
            y = np.concatenate([y, np.empty((self._J.ghosts, 1))])
            _, (own,) = yield from self._J.multiply(y, np.empty((len(x), 1)))
            found, expected = yield from self._J.group.sum(own, x @ x)
            if abs(found - expected) <= 2 * LOOSEST * expected:
                return True
            self.interval = self.interval.widened()
        return False

    def times(self, Z: Floats, tolerance: float) -> Coroutine[Floats]:
        """In the floats of Z."""
        operations = Z.shape[1] * self.operations(tolerance)
        if self.interval.degree(tolerance) <= self._most_steps:
            series = self.interval.series(tolerance)
            return (yield from apply_series(self._J, self.interval, series, Z, operations))
        X = np.zeros_like(Z)
        poles = self.interval.poles(tolerance)
        for weight, shift in poles:
            X += weight * (yield from self._solve(shift, Z))
            tick(operations / len(poles))
        return X

    def _step_operations(self) -> float:
        seconds = cost_model.DRAW_SECONDS_PER_NODE * self._J.rows
        seconds += cost_model.DRAW_SECONDS_PER_LINK * len(self._J.graph.indices)
        return seconds * np.dtype(self.dtype).itemsize * cost_model.FLOPS_PER_SECOND
