"""The largest eigenvalue of a symmetric matrix, and its vector, by the method of Lanczos."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.group import Group


class Lanczos:
    """`multiply` takes and gives a partition's own rows, and `start` has the length 1 over all.

    Each new vector is made orthogonal to the last `kept`. Two are enough for the eigenvalue.
    """

    def __init__(
        self,
        multiply: Callable[[Floats], Coroutine[Floats]],
        group: Group,
        start: Floats,
        kept: int = 2,
    ) -> None:
        self._multiply = multiply
        self._group = group
        self._next = start
        self._basis = np.empty((kept, len(start)))
        self._alphas: list[float] = []
        self._betas = [1.0]

    def step(self) -> Coroutine[tuple[float, float]]:
        """Returns the largest Ritz value, which is never above the eigenvalue, and its residual."""
        step = len(self._alphas)
        slot = step % len(self._basis)
        image = yield from self._multiply(np.divide(self._next, self._betas[-1], self._basis[slot]))
        basis = self._basis[: step + 1]
        parts = yield from self._group.sum(*(basis @ image))
        image -= parts @ basis
        (length,) = np.sqrt((yield from self._group.sum(image @ image)))
        self._next = image
        self._alphas.append(parts[slot])
        self._betas.append(length)
        (value,), self._ritz = eigh_tridiagonal(
            self._alphas, self._betas[1:-1], select="i", select_range=(step, step)
        )
        return value, length * abs(self._ritz[-1, 0])

    def vector(self) -> Floats:
        """That of the last Ritz value, after no more than `kept` steps."""
        return self._ritz[:, 0] @ self._basis[: len(self._alphas)]
