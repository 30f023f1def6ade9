"""What the built-in protocols get for free. docs/sensors.md lists the same, in one place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.graph.subgraphs import positions_of
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.sensors.protocols.units import Units
from fmp_actors.sensors.radio.routes import Routes, RoutingTree


@dataclass(frozen=True)
class Given:
    choices: Choices
    routes: Routes
    root: int  # the coordinator, or the sink
    diagonal: Floats  # of J. A mote reads its own entry and those of its neighbours
    units: Units
    hop_time: float
    feedback: Indices  # once the election has announced it
    acknowledged: bool = True
    period: float = 0.0

    @cached_property
    def tree(self) -> RoutingTree:
        return self.routes.tree([self.root])

    @cached_property
    def scale(self) -> Floats:
        return 1.0 / np.sqrt(self.diagonal)

    @cached_property
    def place(self) -> Indices:
        """Each node's position in F, or -1."""
        return positions_of(self.feedback, len(self.diagonal))

    @cached_property
    def shared(self) -> bool:
        """Whether the radio gives up early, and leaves sending again to the protocol."""
        return self.routes.links.network.medium == "csma"
