"""A shard with the nodes around it, and the ways in which partitions talk while preparing."""

from typing import Any, NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Indices, Numbers, Offsets
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import Batch, Totals
from fmp_actors.graph.subgraphs import flags_of
from fmp_actors.model.scaling import System


class Neighbour(NamedTuple):
    """Both lists rise, as the neighbour's own do."""

    address: int
    needs: Offsets  # own nodes
    owns: Offsets


class LocalGraph:
    """Local indices follow the global `numbers`. A ghost's row has only its edges to own nodes."""

    system: System
    #: What stripping the last forest found: F, the nodes in the order of going, and their rounds.
    stripped: tuple[Flags, Indices, Indices] | None = None

    def __init__(
        self, comm: Communicator, numbers: Numbers, owner: Indices, neighbours: list[Neighbour]
    ) -> None:
        self.comm = comm
        self.numbers = numbers
        self.owner = owner
        self._neighbours = neighbours
        self.mine: Flags = owner == comm.address

    def share(self, values: np.ndarray) -> Coroutine[np.ndarray]:
        """Overwrite the ghosts' values with those of their owners."""
        sent = narrowed(values)
        for neighbour in self._neighbours:
            self.comm.send(neighbour.address, Batch((sent.take(neighbour.needs),)))
        for neighbour in self._neighbours:
            (heard,) = (yield from self.comm.receive(neighbour.address)).arrays
            values[neighbour.owns] = heard.astype(values.dtype, copy=False)
        return values

    def sum(self, *terms: Any) -> Coroutine[np.ndarray]:
        return (yield from self.comm.total(Totals(np.array(terms, float), np.empty(0)))).sums

    def largest(self, value: Any) -> Coroutine[float]:
        totals = yield from self.comm.total(Totals(np.empty(0), np.array([value], float)))
        return float(totals.maxima[0])

    def flags_of(self, numbers: Numbers) -> Flags:
        places = np.searchsorted(self.numbers, numbers)
        inside = places < len(self.numbers)
        found = places[inside][self.numbers[places[inside]] == numbers[inside]]
        return flags_of(found, len(self.numbers))

    def own_numbers(self, flags: Flags) -> Numbers:
        return self.numbers[flags & self.mine]


def narrowed(values: np.ndarray) -> np.ndarray:
    """Whole numbers in the fewest bytes that hold them, for a message."""
    if values.dtype.kind != "i":
        return values
    largest = max(-int(values.min(initial=0)), int(values.max(initial=0)))
    return values.astype(np.min_scalar_type(-largest - 1))
