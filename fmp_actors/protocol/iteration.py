"""A partition's part in solving J_T·X = B, by loopy BP or by conjugate gradients."""

from collections.abc import Callable

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.messages import Totals
from fmp_actors.kernels import conjugate_gradients as cg
from fmp_actors.kernels.sparse import Graph, write_residual
from fmp_actors.protocol.boundary import Boundary
from fmp_actors.protocol.checkpoints import Checkpoints, State
from fmp_actors.protocol.propagation import Propagation
from fmp_actors.protocol.stopping import Stopping


class IterativeSolve:
    """B and the solution have rows for the ghosts too."""

    def __init__(
        self, graph: Graph, boundary: Boundary, stopping: Stopping, saves: Checkpoints, B: Floats
    ) -> None:
        self._graph = graph
        self._boundary = boundary
        self._checkpoints = saves
        self._B = B
        self.stopping = stopping
        self.R = np.empty((graph.size, B.shape[1]))  #: the residual of the solution
        self.blamed = np.empty(0, np.int64)  #: rows that show J not positive definite
        #: α and r·r at each step of conjugate gradients on the last column, until they start again
        self.steps: list[tuple[float, float]] = []
        self._restarted = False
        self._change = 0.0  # in the precisions, at their last sweep
        self.after_iteration: Callable[[Floats], None] = lambda X: None

    def by_propagation(self, propagation: Propagation) -> Coroutine[Floats]:
        """One batch carries an iteration's means with the next iteration's messages."""
        X = np.zeros_like(self._B)
        if saved := (yield from self._checkpoints.resume()):
            propagation.restore(saved)
        else:
            propagation.sweep()
            yield from self._boundary.exchange(propagation.messages, None)
        while self.stopping.outcome is None:
            for _ in range(1, propagation.exchanges_per_test):
                propagation.sweep()
                yield from self._boundary.exchange(propagation.messages, None)
            self._change = propagation.believe(X)
            propagation.sweep()
            yield from self._boundary.exchange(propagation.messages, X)
            totals = yield from self._measure(X)
            self.stopping.judge(totals)
            self.after_iteration(X)
            yield from self._checkpoints.save_if_due(totals, propagation.state)
        return X

    def by_cg(self, propagation: Propagation | None) -> Coroutine[Floats]:
        """Conjugate gradients, started again if the true residual has drifted from their own.

        Each step also sweeps the precisions of `propagation`, until they settle.
        """
        iterate = cg.start(self._B, self._graph.size)

        def state() -> State:
            precisions = propagation.state() if propagation else {}
            return iterate._asdict() | precisions | {"change": self._change}

        if saved := (yield from self._checkpoints.resume()):
            iterate = cg.Iterate(*(saved[name] for name in iterate._fields))
            self._change = float(saved["change"])
            if propagation:
                propagation.restore(saved)
        while self.stopping.outcome is None:
            while self.stopping.outcome is None:
                totals = yield from self._step(iterate, propagation)
                yield from self._checkpoints.save_if_due(totals, state)
            yield from self._boundary.exchange(None, iterate.x)
            totals = yield from self._measure(iterate.x)
            if self.stopping.outcome == "converged":
                self.stopping.reconsider(totals)
            cg.restart(iterate, self.R)
            self._restarted = True
        return iterate.x

    def _step(self, iterate: cg.Iterate, propagation: Propagation | None) -> Coroutine[Totals]:
        if propagation is None or self.stopping.precisions_settled:
            yield from self._boundary.exchange(None, iterate.r)
        else:
            propagation.sweep()
            yield from self._boundary.exchange(propagation.messages, iterate.r)
            self._change = propagation.believe(np.empty((self._graph.size, 0)))
        totals = yield from self._total(cg.multiply(self._graph, iterate))
        self.stopping.judge(totals)
        self.after_iteration(iterate.x)
        if self.stopping.outcome is None:
            indefinite = cg.advance(iterate, totals.sums, active=~self.stopping.settled)
            self._restarted |= not iterate.alpha[-1] > 0
            if not self._restarted:
                self.steps.append((iterate.alpha[-1], iterate.rr[-1]))
            if indefinite.any():
                self.stopping.outcome = "not positive definite"
                yield from self._blame(np.abs(iterate.p[:, np.argmax(indefinite)]))
        return totals

    def _blame(self, direction: Floats) -> Coroutine[None]:
        """Find the rows that weigh most in a direction along which J is not positive."""
        largest = np.array([direction.max(initial=0)])
        totals = yield from self._boundary.comm.total(Totals(np.empty(0), largest))
        self.blamed = np.flatnonzero(direction >= totals.maxima[0] / 2)

    def _measure(self, X: Floats) -> Coroutine[Totals]:
        return self._total(write_residual(self._graph, self._B, X, self.R))

    def _total(self, sums: Floats) -> Coroutine[Totals]:
        maxima = np.array([self._change, *self._checkpoints.votes()])
        return self._boundary.comm.total(Totals(sums, maxima))


def squares(X: Floats) -> Floats:
    return np.einsum("ic,ic->c", X, X)
