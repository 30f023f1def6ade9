"""Where the panels of a Cholesky factor are kept: in memory, or out of core.

Either store lends them as pieces that the kernels can work on. Each front does the same arithmetic
in any piece, so the store changes no bit.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from fmp_actors.arrays import Floats, Indices, Offsets
from fmp_actors.elimination.node_sets import offsets_of
from fmp_actors.kernels.multifrontal import Fronts

#: Doubles in a piece. Judgements: enough to repay a system call, and few enough to stay in a cache.
_SMALLEST_PIECE, _LARGEST_PIECE = 2**12, 2**19
_FEWEST_PIECES = 64  # a judgement: so that those which threads hold are little beside the whole


class Region(Protocol):
    """Room outside memory, which threads may use at once. Places count in doubles."""

    def write(self, place: int, values: Floats) -> None: ...

    def read(self, place: int, into: Floats) -> None: ...


class Disk(Protocol):
    def reserve(self, doubles: int) -> Region:
        """It is given back when nothing refers to it."""


class PanelPiece(NamedTuple):
    """It is valid until the next one is asked for."""

    chosen: Indices
    fronts: Fronts  # all of them, but `panel` need only be right for those chosen
    values: Floats


class MemoryPanels:
    """One array, which is also the only piece."""

    def __init__(self, fronts: Fronts) -> None:
        self._fronts = fronts
        self._values = np.empty(fronts.panel[-1])

    def to_fill(self, chosen: Indices) -> Iterable[PanelPiece]:
        return [PanelPiece(chosen, self._fronts, self._values)]

    last_first = to_fill

    def stretches(self, rising: bool) -> Iterable[tuple[Fronts, Floats]]:
        return [(self._fronts, self._values)]

    def write(self, place: int, values: Floats) -> None:
        self._values[place : place + len(values)] = values

    def read(self, place: int, into: Floats) -> None:
        into[:] = self._values[place : place + len(into)]


class DiskPanels:
    """The same array in a region, of which each sweep holds one piece at a time."""

    def __init__(self, fronts: Fronts, disk: Disk) -> None:
        self._fronts = fronts
        self._piece = piece_size(fronts)
        region = disk.reserve(int(fronts.panel[-1]))
        self.write = region.write
        self.read = region.read

    def to_fill(self, chosen: Indices) -> Iterator[PanelPiece]:
        """Each is written when the next is asked for."""
        for piece in self._pieces(chosen, rising=True):
            yield piece
            for place, values in self._runs(piece):
                self.write(place, values)

    def last_first(self, chosen: Indices) -> Iterator[PanelPiece]:
        for piece in self._pieces(chosen, rising=False):
            for place, values in self._runs(piece):
                self.read(place, values)
            yield piece

    def stretches(self, rising: bool) -> Iterator[tuple[Fronts, Floats]]:
        """All the fronts, some at a time, with only what a substitution reads of them."""
        start, panel, borders, shares = self._fronts
        for first, end, values in self._divide(panel, rising):
            self.read(int(panel[first]), values)
            own = slice(first, end + 1)
            own_borders = borders._replace(indptr=borders.indptr[own])
            yield Fronts(start[own], panel[own] - panel[first], own_borders, shares), values

    def _pieces(self, chosen: Indices, rising: bool) -> Iterator[PanelPiece]:
        panel = self._fronts.panel
        packed = offsets_of(panel[chosen + 1] - panel[chosen])
        fronts = self._fronts._replace(panel=np.empty_like(panel))
        for first, end, values in self._divide(packed, rising):
            fronts.panel[chosen[first:end]] = packed[first:end] - packed[first]
            yield PanelPiece(chosen[first:end], fronts, values)

    def _divide(self, offsets: Offsets, rising: bool) -> Iterator[tuple[int, int, Floats]]:
        """The first and the end of each piece, among panels at those offsets, and room for it."""
        bounds = [0]
        while bounds[-1] < len(offsets) - 1:
            end = np.searchsorted(offsets, offsets[bounds[-1]] + self._piece, "right") - 1
            bounds.append(max(int(end), bounds[-1] + 1))
        room = np.empty(np.diff(offsets[bounds]).max(initial=0))
        for first, end in list(pairwise(bounds))[:: 1 if rising else -1]:
            yield first, end, room[: offsets[end] - offsets[first]]

    def _runs(self, piece: PanelPiece) -> Iterator[tuple[int, Floats]]:
        """Its parts that are each in one place in the region, as a subtree is."""
        panel = self._fronts.panel
        for run in np.split(piece.chosen, np.flatnonzero(np.diff(piece.chosen) > 1) + 1):
            at = piece.fronts.panel[run[0]]
            yield int(panel[run[0]]), piece.values[at : at + panel[run[-1] + 1] - panel[run[0]]]


Panels = MemoryPanels | DiskPanels


def piece_size(fronts: Fronts) -> int:
    """The doubles that move to or from a disk at once. A larger panel moves whole."""
    return min(max(int(fronts.panel[-1]) // _FEWEST_PIECES, _SMALLEST_PIECE), _LARGEST_PIECE)


def new_panels(fronts: Fronts, disk: Disk | None) -> Panels:
    return MemoryPanels(fronts) if disk is None else DiskPanels(fronts, disk)
