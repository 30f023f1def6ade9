"""Functions of a matrix, as Chebyshev series over an interval that holds its eigenvalues."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, next_fast_len
from scipy.linalg import eigvalsh_tridiagonal

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.krylov.operator import Operator
from fmp_actors.system.ticks import tick

_MARGIN = 1.1  # a judgement: converged Ritz values are far closer than this to the true ends


class Interval(NamedTuple):
    """It holds the eigenvalues of A, which has a unit diagonal."""

    low: float
    high: float

    @classmethod
    def from_cg(cls, steps: Sequence[tuple[float, float]], least: float) -> "Interval":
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
        return cls(max(low, least) / _MARGIN, high * _MARGIN)

    def widened(self) -> "Interval":
        return Interval(self.low / 4, self.high * _MARGIN**2)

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


def apply_series(
    A: Operator, interval: Interval, series: Floats, Z: Floats, operations: float = 0.0
) -> Coroutine[Floats]:
    """Σ c_k·T_k(Â)·Z in the floats of Z, where Â has the interval mapped to [-1, 1].

    By Clenshaw's recurrence, b_k = c_k·Z + 2Â·b_k+1 - b_k+2. It ticks off those operations.
    """
    low, high = interval
    slope = 4 / (high - low)
    last, other = (np.zeros((A.rows + A.ghosts, Z.shape[1]), Z.dtype) for _ in range(2))
    np.multiply(Z, Z.dtype.type(series[-1]), out=last[: A.rows])
    for k in reversed(range(len(series) - 1)):
        factors = np.array([series[k], slope * (1 - (low + high) / 2), slope])
        factors[1:] /= 1 if k else 2
        yield from A.recur(factors, Z, last, other)
        last, other = other, last
        tick(operations / (len(series) - 1))
    return last[: A.rows]
