"""A shard with the nodes around it."""

import numpy as np

from fmp_actors.arrays import Flags, Indices, Numbers
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.ghost_exchange import GhostRoutes, exchange_ghosts
from fmp_actors.comm.group import Group
from fmp_actors.graph.subgraphs import flags_of
from fmp_actors.model.scaling import System


class LocalGraph:
    """Local indices follow the global `numbers`. A ghost's row has only its edges to own nodes."""

    system: System
    #: What stripping the last forest found: F, the nodes in the order of going, and their rounds.
    stripped: tuple[Flags, Indices, Indices] | None = None

    def __init__(self, group: Group, numbers: Numbers, owner: Indices, routes: GhostRoutes) -> None:
        self.group = group
        self.numbers = numbers
        self.owner = owner
        self._routes = routes
        self.mine: Flags = owner == group.comm.address

    def with_ghosts(self, values: np.ndarray) -> Coroutine[np.ndarray]:
        """The same array, once its ghosts have the values of their owners."""
        yield from exchange_ghosts(self.group.comm, (self._routes, values))
        return values

    def flags_of(self, numbers: Numbers) -> Flags:
        places = np.searchsorted(self.numbers, numbers)
        inside = places < len(self.numbers)
        found = places[inside][self.numbers[places[inside]] == numbers[inside]]
        return flags_of(found, len(self.numbers))

    def own_numbers(self, flags: Flags) -> Numbers:
        return self.numbers[flags & self.mine]
