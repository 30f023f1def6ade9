"""What planning and running need of a model, whether it is in memory or in shards."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.tree import Tree
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.layout.predictions import Prediction, Size
from fmp_actors.model.names import Labels
from fmp_actors.model.rasters import Raster
from fmp_actors.protocol.commands import Refined
from fmp_actors.protocol.roles import Roles


class Layout(Protocol):
    """Who owns which nodes. Only the source that made it knows the rest."""

    @property
    def feedback(self) -> np.ndarray: ...

    @property
    def tree(self) -> Tree: ...


L = TypeVar("L", bound=Layout)


class ForestSearch(NamedTuple, Generic[L]):
    """The outcome of a search for a feedback set that leaves a forest."""

    k: int
    layout: Callable[[], L] | None  # None if the search was given up at this k
    obstacle: str | None = None  # why, when that was not for its size


class Source(Protocol[L]):
    """Only `install` and `refine` change what the parties answer."""

    labels: Labels
    raster: Raster | None
    size: Size
    partitions: int
    given: Numbers | None  # the caller's own feedback nodes, which take the place of each search
    omits_zeros: bool  # J stores zeros, which were not taken for edges

    def fewest_feedback_nodes(self) -> int: ...

    def given_nodes_leave_a_cycle(self) -> bool: ...

    def find_forest(self, most: int) -> ForestSearch[L]: ...

    def separate(self, fits: Callable[[Prediction], bool]) -> L | Prediction:
        """Partitions that share no edge; or a lower bound, as soon as one does not fit."""

    def analyse(self, layout: L, thorough: bool) -> tuple[L, list[Footprint]]:
        """That layout with an order of elimination, and the footprint of each party."""

    def select(self, k: int, rule: str) -> L:
        """With k feedback nodes, for loopy sweeps."""

    def local_error_of_propagation(self) -> float:
        """How far off loopy BP's variances are on small parts of the graph."""

    def cut_fraction(self, layout: L) -> float: ...

    def install(self, layout: L, roles: Roles) -> None: ...

    def refine(self, layout: L) -> list[Refined]: ...

    def describe(self, layout: L) -> tuple[list[np.ndarray], Floats]:
        """The nodes of each party, and the scale of each node. The layout must be installed."""

    def advice(self) -> str:
        """To add where an exact method does not fit. Empty, or with a space in front."""

    def fingerprint(self) -> str: ...
