"""The spectral radius of the absolute edge weights, by Lanczos steps.

ARPACK goes on until the eigenvector has converged, which on a large uniform lattice takes far
longer than the eigenvalue needs. This stops on the eigenvalue, and says how sure that is.
"""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine, run_alone
from fmp_actors.comm.group import Group
from fmp_actors.graph.subgraphs import to_scipy
from fmp_actors.kernels.sparse import Graph
from fmp_actors.krylov.lanczos import Lanczos

_MOST_STEPS = 2000  # a judgement, to bound the time
_RESIDUAL = 1e-8  # relative; the eigenvalue's error goes with its square
# enough, where the top of the spectrum is crowded
_ROUGH_RESIDUAL = 1e-3  # a judgement, as is the next
_STALLED = 1e-8  # the eigenvalue's relative rise in one step
_ROUNDING = 1e-13  # a few hundred ε, for the sums of the steps


class Radius(NamedTuple):
    value: float  # never above the true one
    ceiling: float  # the value and its residual

    @property
    def below_one(self) -> bool | None:
        """None where it is too close to tell."""
        return True if self.ceiling < 1 else False if self.value >= 1 + _ROUNDING else None


def spectral_radius(graph: Graph, until_decided: bool = False) -> Radius:
    """With `until_decided`, it stops as soon as it is known to be above 1."""
    R = abs(to_scipy(graph))
    if not R.data.any():
        return Radius(0.0, 0.0)
    unit = float(R.data.max())
    R.data /= unit

    def multiply(x: Floats) -> Coroutine[Floats]:
        yield from ()
        return R @ x

    lanczos = Lanczos(multiply, Group.alone(), np.full(graph.size, graph.size**-0.5))
    value = 0.0
    for step in range(_MOST_STEPS):
        before = value
        value, residual = run_alone(lanczos.step())
        radius = Radius(float(unit * value), float(unit * (value + residual) * (1 + _ROUNDING)))
        crowded = (
            residual < _ROUGH_RESIDUAL * value and value - before < _STALLED * value and step > 200
        )
        if residual <= _RESIDUAL * value or (crowded and radius.below_one is not None):
            break
        if until_decided and radius.below_one is False:
            break
    return radius
