"""A partition's loopy BP messages, and the schedules that update them."""

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.kernels import loopy
from fmp_actors.kernels.loopy import Messages
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol.block import Settings
from fmp_actors.protocol.boundary import Boundary
from fmp_actors.protocol.checkpoint import Saved


class Propagation:
    """Messages for the potentials h, which may have no columns, from given precision messages."""

    def __init__(
        self, graph: Graph, boundary: Boundary, settings: Settings, h: Floats, precisions: Floats
    ) -> None:
        self._graph = graph
        self._boundary = boundary
        self._settings = settings
        self._h = h
        self.messages = Messages(precisions.copy(), np.zeros((boundary.slots, h.shape[1])))
        self._spare = self.messages
        if settings.schedule == "synchronous":
            self._spare = Messages(precisions.copy(), np.zeros(self.messages.potential.shape))
        self.exchanges_per_test = settings.exchanges_per_test
        self.precision = np.ones(graph.size)  #: Ĵ_i
        # Neighbouring halves sweep toward their border together, and then away from it, which
        # loses almost nothing to one sweep over both.
        self._positive = True
        self._backward = boundary.comm.address % 2 == 0

    def state(self) -> Saved:
        return {
            "precision_messages": self.messages.precision,
            "potential_messages": self.messages.potential,
            "precision": self.precision,
            "positive": self._positive,
            "backward": self._backward,
        }

    def restore(self, state: Saved) -> None:
        self.messages.precision[:] = state["precision_messages"]
        self.messages.potential[:] = state["potential_messages"]
        self.precision[:] = state["precision"]
        self._positive = bool(state["positive"])
        self._backward = bool(state["backward"])

    def advance(self, X: Floats | None = None) -> Coroutine[None]:
        """Sweep, in changing directions. Then exchange the messages, and the ghosts of any X."""
        for _ in range(self._settings.sweeps_per_exchange):
            self._positive &= loopy.sweep(
                self._graph,
                self._boundary.reply,
                self._h,
                self.messages,
                self._spare,
                self._settings.damping,
                self._backward,
            )
            self.messages, self._spare = self._spare, self.messages
            self._backward = not self._backward
        return self._boundary.exchange(self.messages, X)

    def believe(self, X: Floats) -> float:
        """Write the means into X. Returns the change in Ĵ, infinite unless all are positive."""
        change = loopy.beliefs(self._graph, self._h, self.messages, self.precision, X)
        return change / (1 - self._settings.damping) if self._positive else np.inf
