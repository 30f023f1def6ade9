"""A partition's part in solving J_T·X = B, by loopy BP or by conjugate gradients.

B and X have rows for the ghosts too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.kernels import conjugate_gradients as cg
from fmp_actors.kernels.sparse import write_residual
from fmp_actors.krylov.cg import ConjugateGradients
from fmp_actors.krylov.operator import GraphOperator
from fmp_actors.protocol.monitor import Monitor
from fmp_actors.protocol.propagation import Propagation


class Solution(NamedTuple):
    X: Floats
    residual: Floats
    blamed: Numbers = np.empty(0, np.int64)  # rows that show J not positive definite
    steps: Sequence[tuple[float, float]] = ()  # as `ConjugateGradients` has them


def by_propagation(
    J: GraphOperator, B: Floats, monitor: Monitor, propagation: Propagation
) -> Coroutine[Solution]:
    """One batch carries an iteration's means with the next iteration's messages."""
    X = np.zeros_like(B)
    R = np.empty((J.rows, B.shape[1]))
    if saved := (yield from monitor.resume(propagation.state)):
        propagation.restore(saved)
    else:
        yield from propagation.advance()
    while monitor.outcome is None:
        for _ in range(1, propagation.exchanges_per_test):
            yield from propagation.advance()
        monitor.change = propagation.believe(X)
        yield from propagation.advance(X)
        yield from monitor.judge(write_residual(J.graph, B, X, R), X)
        yield from monitor.end_iteration()
    return Solution(X, R)


def by_cg(
    J: GraphOperator, B: Floats, monitor: Monitor, propagation: Propagation | None = None
) -> Coroutine[Solution]:
    """Each step also sweeps the precisions of `propagation`, until they settle."""
    solver = ConjugateGradients(_Sweeping(J, propagation, monitor) if propagation else J, B)
    precisions = propagation.state if propagation else dict
    if saved := (yield from monitor.resume(lambda: solver.state() | precisions())):
        solver.restore(saved)
        if propagation:
            propagation.restore(saved)
    X = yield from solver.solve(monitor)
    if solver.negative_direction is None:
        return Solution(X, solver.residual, steps=solver.steps)
    weight = np.abs(solver.negative_direction)
    largest = yield from J.group.max(weight.max(initial=0))
    return Solution(X, solver.residual, np.flatnonzero(weight >= largest / 2), solver.steps)


class _Sweeping(GraphOperator):
    """The messages of a sweep travel with the ghosts of a product."""

    def __init__(self, J: GraphOperator, propagation: Propagation, monitor: Monitor) -> None:
        super().__init__(J.graph, J.group, J.routes)
        self._propagation = propagation
        self._monitor = monitor

    def multiply(self, X: Floats, out: Floats) -> Coroutine[Floats]:
        if self._monitor.precisions_settled:
            return (yield from super().multiply(X, out))
        yield from self._propagation.advance(X)
        self._monitor.change = self._propagation.believe(np.empty((self.rows, 0)))
        return cg.multiply(self.graph, X, out)
