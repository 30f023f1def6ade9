"""Keeping a loopy solve's state, at iterations on which all partitions agree.

A partition drops an old save only once all have written the new one. So whenever a run is cut off,
the oldest of the partitions' newest saves is one that they all hold.
"""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import Totals
from fmp_actors.protocol.stopping import Stopping

State: TypeAlias = dict[str, Any]  # arrays and numbers

_NOTHING = np.empty(0)


class Saves(Protocol):
    """One partition's saves of one solve. The files and the clock are behind this."""

    def due(self) -> bool: ...

    def newest(self) -> int:
        """Its iteration, or 0 if there is none."""

    def read(self, iteration: int) -> State: ...

    def write(self, iteration: int, state: State) -> None: ...

    def keep_only(self, iteration: int) -> None: ...


#: Takes a name for the solve, and the arrays that define it.
OpenSaves: TypeAlias = Callable[[str, list[np.ndarray]], Saves]


class Checkpoints:
    """Without `saves`, it does nothing and sends nothing."""

    def __init__(self, comm: Communicator, stopping: Stopping, saves: Saves | None) -> None:
        self._comm = comm
        self._stopping = stopping
        self._saves = saves

    def resume(self) -> Coroutine[State | None]:
        if self._saves is None:
            return None
        totals = yield from self._comm.total(Totals(_NOTHING, np.array([-self._saves.newest()])))
        iteration = int(-totals.maxima[0])
        self._saves.keep_only(iteration)
        if not iteration:
            return None
        state = self._saves.read(iteration)
        self._stopping.restore(state)
        return state

    def votes(self) -> list[float]:
        """To go last among the maxima of each iteration's totals."""
        return [] if self._saves is None else [float(self._saves.due())]

    def save_if_due(self, totals: Totals, state: Callable[[], State]) -> Coroutine[None]:
        """Also just before the iteration limit, so that a higher limit carries on from there."""
        stopping = self._stopping
        if self._saves and stopping.outcome is None and (totals.maxima[-1] or stopping.last_chance):
            self._saves.write(stopping.iterations, state() | stopping.state())
            yield from self._comm.total(Totals(_NOTHING, _NOTHING))
            self._saves.keep_only(stopping.iterations)
