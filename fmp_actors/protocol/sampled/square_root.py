"""J^-½·Z, which turns standard normal noise into draws with the covariance J⁻¹."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, next_fast_len
from scipy.linalg import eigvalsh_tridiagonal

from fmp_actors import cost_model
from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.messages import Totals
from fmp_actors.kernels import chebyshev
from fmp_actors.kernels.sparse import Graph, write_residual
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE
from fmp_actors.protocol.boundary import Boundary
from fmp_actors.system.threads import over_rows
from fmp_actors.system.ticks import tick

LOOSEST = 0.01  #: tolerance. It biases a correction by a twelfth of the error of the fewest draws.
_MARGIN = 1.1  # a judgement: converged Ritz values are far closer than this to the true ends
_WIDENINGS = 5  # a judgement: they allow for a smallest eigenvalue that is 1,000 times too large
_SINGLE_CONDITION = 1e5  # up to it, rounding J to 32 bits moves an eigenvalue by at most 0.5%
#: Steps of the polynomial that take as long as shifted solves do for each iteration of the first
#: solve. A judgement: some five of them are long, and each iteration costs eight steps.
_STEPS_PER_ITERATION = 40


class Interval(NamedTuple):
    """It holds the eigenvalues of the scaled J."""

    low: float
    high: float

    @classmethod
    def from_cg(cls, steps: list[tuple[float, float]]) -> "Interval":
        """The lengths α and the r·r of conjugate gradients make up the matrix of Lanczos."""
        if not steps:
            return cls(1 / _MARGIN, _MARGIN)
        alpha, rr = np.array(steps).T
        beta = rr[1:] / rr[:-1]
        diagonal = 1 / alpha + np.append(0, beta / alpha[:-1])
        low, high = (
            eigvalsh_tridiagonal(diagonal, beta**0.5 / alpha[:-1], "i", (end, end))[0]
            for end in (0, len(steps) - 1)
        )
        return cls(max(low, SMALLEST_EIGENVALUE) / _MARGIN, high * _MARGIN)

    def degree(self, tolerance: float) -> int:
        """Of the polynomial, from above."""
        return 3 + int((self.high / self.low) ** 0.5 / 2 * math.log(2 / tolerance))

    def series(self, tolerance: float) -> Floats:
        """Chebyshev coefficients of λ^-½, the first halved, to that relative error everywhere."""
        count = next_fast_len(3 * self.degree(tolerance))
        points = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        series = dct((self.low + (self.high - self.low) * (points + 1) / 2) ** -0.5) / count
        series[0] /= 2
        # At every λ, the terms from c on add up to at most about |c|·√(high/λ).
        return series[: 1 + np.flatnonzero(abs(series) * self.high**0.5 > tolerance)[-1]]

    def poles(self, tolerance: float) -> list[tuple[float, float]]:
        """Weights w and shifts σ with λ^-½ ≈ Σ w / (λ + σ).

        That is the trapezoidal rule in ln t for (2/π)∫dt / (λ + t²). Its lowest terms share σ = 0.
        """
        step = math.pi**2 / math.log(8 / tolerance)
        first = self.low**0.5 * tolerance ** (1 / 3)
        t = np.exp(np.arange(math.log(first), math.log(4 * self.high**0.5 / tolerance), step))
        weights = 2 / math.pi * step * np.append(first / math.expm1(step), t)
        return list(zip(weights.tolist(), [0.0, *(t * t).tolist()], strict=True))


class SquareRoot:
    """By a polynomial in J; or by shifted solves, where a few eigenvalues lie far below the rest.

    `solve` gives (J + σ)⁻¹B, and `steps` are those that conjugate gradients took for the probe.
    """

    def __init__(
        self,
        graph: Graph,
        boundary: Boundary,
        solve: Callable[[float, Floats], Coroutine[Floats]],
        steps: list[tuple[float, float]],
    ) -> None:
        self._graph = graph
        self._boundary = boundary
        self._solve = solve
        self._most_steps = _STEPS_PER_ITERATION * max(1, len(steps))
        self.interval = Interval.from_cg(steps)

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
            y = np.concatenate([y, np.empty((self._boundary.ghosts, 1))])
            yield from self._boundary.exchange(None, y)
            image = np.empty((len(x), 1))
            write_residual(self._graph, np.zeros_like(y), y, image)
            terms = Totals(np.array([-y[: len(x), 0] @ image[:, 0], x @ x]), np.empty(0))
            found, expected = (yield from self._boundary.comm.total(terms)).sums
            if abs(found - expected) <= 2 * LOOSEST * expected:
                return True
            self.interval = Interval(self.interval.low / 4, self.interval.high * _MARGIN**2)
        return False

    def times(self, Z: Floats, tolerance: float) -> Coroutine[Floats]:
        """In the floats of Z."""
        if self.interval.degree(tolerance) <= self._most_steps:
            return (yield from self._by_polynomial(Z, tolerance))
        X = np.zeros_like(Z)
        poles = self.interval.poles(tolerance)
        for weight, shift in poles:
            X += weight * (yield from self._solve(shift, Z))
            tick(Z.shape[1] * self.operations(tolerance) / len(poles))
        return X

    def _by_polynomial(self, Z: Floats, tolerance: float) -> Coroutine[Floats]:
        """b_k = c_k·Z + 2Ĵ·b_k+1 - b_k+2, where Ĵ has the interval mapped to [-1, 1]."""
        low, high = self.interval
        series = self.interval.series(tolerance)
        slope = 4 / (high - low)
        last, other = (
            np.zeros((len(Z) + self._boundary.ghosts, Z.shape[1]), Z.dtype) for _ in range(2)
        )
        for k in reversed(range(len(series))):
            if k < len(series) - 1:
                yield from self._boundary.exchange(None, last)
            factors = np.array([series[k], slope * (1 - (low + high) / 2), slope])
            factors[1:] /= 1 if k else 2
            over_rows(chebyshev.step, len(Z), self._graph, factors, Z, last, other)
            last, other = other, last
            tick(Z.shape[1] * self.operations(tolerance) / len(series))
        return last[: len(Z)]

    def _step_operations(self) -> float:
        seconds = cost_model.DRAW_SECONDS_PER_NODE * self._graph.size
        seconds += cost_model.DRAW_SECONDS_PER_LINK * len(self._graph.indices)
        return seconds * np.dtype(self.dtype).itemsize * cost_model.FLOPS_PER_SECOND
