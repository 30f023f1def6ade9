"""Winning back the digits that rounding takes from the means of an ill-conditioned model.

The parties solve with some M that is near J. A step of refinement, x += M⁻¹(h - Jx), multiplies the
error of x by E = I - M⁻¹J, provided that the residual is exact. So it is taken from the caller's
own entries, in twice the precision.

With h = 0 the same steps are a power iteration on E, whose growth factor ρ is the rounding error of
the elimination whatever h is: every variance of M is within a factor 1 ± ρ of that of J.
"""

import math
from collections.abc import Callable

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine

#: The ρ from which no digit of a variance holds. It is 1 where J is singular and M is not. Halfway
#: to that is a judgement.
HOPELESS = 0.5
#: The relative error from which rounding is announced.
NOTABLE_ERROR = 1e-6
_EPSILON = float(np.finfo(float).eps)
_FEWEST_STEPS = 2  # in the first, the part with the largest means can hide one with a larger error


def steps_for(error: float) -> int:
    """How many steps take a solve with this ρ to full precision."""
    if not _EPSILON < error < HOPELESS:
        return 0
    return math.ceil(math.log(_EPSILON) / math.log(error)) - 1


def refine_and_measure(
    X: Floats,
    h: Floats,
    correction: Callable[[Floats, Floats], Coroutine[Floats]],
    size: Callable[[Floats], Coroutine[float]],
) -> Coroutine[float]:
    """Refine X in place, and return ρ. The last column of h is zero.

    `size` gives the same norm of a column to all parties, or infinity after a failed solve.
    """
    error = 0.0
    steps = 0
    before = yield from size(X[:, -1])
    while before and steps < max(_FEWEST_STEPS, steps_for(error)):
        # Once the means are as good as they get, only the measurement goes on.
        wanted = slice(-1 if steps and steps >= steps_for(error) else 0, None)
        refined = np.ascontiguousarray(X[:, wanted])
        refined = refined + (yield from correction(h[:, wanted], refined))
        after = yield from size(refined[:, -1])
        if not after < HOPELESS * before < np.inf:
            return 1.0
        error = max(error, after / before)
        X[:, wanted] = refined
        before = after
        steps += 1
    return error
