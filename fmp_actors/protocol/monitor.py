"""Telling the driver how a loopy solve goes, and keeping checkpoints of it.

All partitions save at the same iteration, and each drops an old save only once all have written the
new one. So whenever a run is cut off, the oldest of their newest saves is one that they all hold.
"""

from collections.abc import Callable

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.messages import DRIVER, Totals
from fmp_actors.comm.reports import Iterated
from fmp_actors.krylov.stopping import Stopping, Tolerances
from fmp_actors.protocol.checkpoint import Saved, Saves


class Monitor(Stopping):
    """The partitions vote on whether a save is due, in the maxima of each iteration."""

    def __init__(self, group: Group, tolerances: Tolerances, saves: Saves | None) -> None:
        super().__init__(group, tolerances)
        self._saves = saves
        self.watch: Callable[[int, Floats], None] = lambda iteration, X: None

    def resume(self, state: Callable[[], Saved]) -> Coroutine[Saved | None]:
        """Returns the last save, if there is one. `state` gives the solver's part of later ones."""
        if self._saves is None:
            return None
        self._state = state
        iteration = -int((yield from self.group.max(-self._saves.newest())))
        saved = self._saves.read(iteration) if iteration else None
        if iteration and (yield from self.group.max(saved is None)):
            saved = None  # one is damaged, so all start from the beginning
        self._saves.keep_only(iteration if saved else 0)
        if not saved:
            return None
        self.history = saved["history"].tolist()
        self.precisions_settled = bool(saved["precisions_settled"])
        self.change = float(saved.get("change", 0))  # which loopy BP may not have saved
        return saved

    def judge(self, sums: Floats, X: Floats) -> Coroutine[Floats]:
        sums = yield from super().judge(sums, X)
        if self.group.comm.address == 0:
            self.group.comm.send(DRIVER, Iterated(len(self.history), self.history[-1]))
        self.watch(len(self.history), X)
        return sums

    def end_iteration(self) -> Coroutine[None]:
        """It also saves just before the limit, so that a higher limit carries on from there."""
        iteration = len(self.history)
        last_chance = iteration == self.tolerances.max_iter - 1
        if self._saves and self.outcome is None and (self._due or last_chance):
            own = {"history": self.history, "precisions_settled": self.precisions_settled}
            self._saves.write(iteration, self._state() | own | {"change": self.change})
            yield from self.group.allreduce()
            self._saves.keep_only(iteration)

    def _allreduce(self, sums: Floats) -> Coroutine[Totals]:
        votes = [self._saves.due()] if self._saves else []
        totals = yield from self.group.allreduce(sums, [self.change, *votes])
        self._due = totals.maxima[1:].any()
        return totals
