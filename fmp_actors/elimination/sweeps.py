"""The two sweeps over the fronts. One kernel runs through the small ones; threads share a large."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.elimination.panels import PanelPiece, Panels
from fmp_actors.elimination.symbolic import SymbolicFactor
from fmp_actors.kernels import large_fronts, multifrontal
from fmp_actors.kernels.multifrontal import CoreRows, PatternValues, Workspace
from fmp_actors.system.threads import in_threads
from fmp_actors.system.ticks import tick


class Sweep(NamedTuple):
    symbolic: SymbolicFactor
    rows: CoreRows
    panels: Panels
    stack: Floats  # it starts with the shares that the roots leave, or are given

    def up(self, J: PatternValues, floor: float) -> int:
        """Fill the panels. Returns a node whose pivot is not above `floor`, or -1."""
        tasks, trunk, _, _ = self.symbolic.schedule
        broken = max(in_threads(lambda task: self._up(task, J, floor), tasks), default=-1)
        return broken if broken >= 0 else self._up(trunk, J, floor)

    def down(self, P: PatternValues) -> None:
        """Fill P."""
        tasks, trunk, _, _ = self.symbolic.schedule
        self._down(trunk, P)
        in_threads(lambda task: self._down(task, P), tasks)

    def _up(self, chosen: Indices, J: PatternValues, floor: float) -> int:
        work = self._workspace(chosen)
        for piece in self.panels.to_fill(chosen):
            if (broken := self._eliminate(piece, J, floor, work)) >= 0:
                return broken
        return -1

    def _down(self, chosen: Indices, P: PatternValues) -> None:
        work = self._workspace(chosen)
        for piece in self.panels.last_first(chosen):
            self._invert(piece, P, work)

    def _eliminate(self, piece: PanelPiece, J: PatternValues, floor: float, work: Workspace) -> int:
        chosen, fronts, factor = piece
        for small, s in self._stretches(chosen):
            broken = multifrontal.eliminate(fronts, small, self.rows, J, floor, factor, work)
            if broken >= 0:
                return broken
            tick(self._operations(small))
            if s is not None:
                width, size = multifrontal.assemble(fronts, s, self.rows, J, work)
                broken = large_fronts.eliminate_large_front(work.front, width, size, floor)
                if broken >= 0:
                    return int(fronts.start[s]) + broken
                multifrontal.hand_up(fronts, s, width, size, factor, work)
        return -1

    def _invert(self, piece: PanelPiece, P: PatternValues, work: Workspace) -> None:
        chosen, fronts, factor = piece
        for small, s in reversed(self._stretches(chosen)):
            if s is not None:
                width, size = multifrontal.take_down(fronts, s, work)
                large_fronts.invert_large_front(work.front, factor[fronts.panel[s] :], width, size)
                multifrontal.hand_down(fronts, s, width, size, self.rows, P, work)
            multifrontal.invert(fronts, small, self.rows, factor, P, work)
            tick(2 * self._operations(small))

    def _operations(self, chosen: Indices) -> float:
        return large_fronts.operations(self.symbolic.widths[chosen], self.symbolic.sizes[chosen])

    def _workspace(self, chosen: Indices) -> Workspace:
        widths = self.symbolic.widths[chosen]
        sizes = self.symbolic.sizes[chosen]
        large = large_fronts.is_large(widths, sizes)
        largest = int(sizes.max(initial=0))
        return Workspace(
            stack=self.stack,
            front=np.empty(largest**2),
            scratch=np.empty((widths * (sizes - widths))[~large].max(initial=0)),
            slot=np.empty(len(self.symbolic.order), np.int32),
            places=np.empty(largest, np.int32),
            info=np.zeros(1, np.int32),
        )

    def _stretches(self, chosen: Indices) -> list[tuple[Indices, int | None]]:
        """Each run of small fronts, with the large one that follows."""
        large = large_fronts.is_large(self.symbolic.widths[chosen], self.symbolic.sizes[chosen])
        stretches: list[tuple[Indices, int | None]] = []
        first = 0
        for place in large.nonzero()[0]:
            stretches.append((chosen[first:place], int(chosen[place])))
            first = int(place) + 1
        return [*stretches, (chosen[first:], None)]
