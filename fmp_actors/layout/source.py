"""What planning and running need of a model, wherever it lies."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors.arrays import Flags, Floats, Matrix, Numbers
from fmp_actors.comm.tree import Tree
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.layout.predictions import Prediction, Size
from fmp_actors.model.constraints import Constraints
from fmp_actors.model.model import Model
from fmp_actors.model.names import Labels
from fmp_actors.model.rasters import Raster
from fmp_actors.protocol.commands import Refined
from fmp_actors.protocol.roles import Roles
from fmp_actors.store.shards import ShardedModel

Part = TypeVar("Part")


class Layout(NamedTuple, Generic[Part]):
    """Who holds which nodes. It is found from the pattern, and serves any values on that."""

    tree: Tree
    feedback: Numbers  # those of each branch in turn, and then the coordinator's
    parts: list[Part]  # by party: what its source needs to cut its block


class ForestSearch(NamedTuple, Generic[Part]):
    """The outcome of a search for a feedback set that leaves a forest."""

    k: int
    layout: Callable[[], Layout[Part]] | None  # None if the search was given up at this k
    obstacle: str | None = None  # why, when that was not for its size


class ConstrainedValues(NamedTuple):
    equations: Constraints
    h: Floats
    islands: Callable[[], np.ndarray]  # each node's connected part of the graph
    pinned: Callable[[Numbers], "Revision"]  # J, with the precisions of those nodes doubled


class Source(Protocol[Part]):
    """Only `install`, `refine` and a revision's `load` change what the parties answer."""

    labels: Labels
    raster: Raster | None
    size: Size
    partitions: int
    given: Numbers | None  # the caller's own feedback nodes, which take the place of each search
    omits_zeros: bool  # J stores zeros, which were not taken for edges

    @property
    def constraints(self) -> ConstrainedValues | None: ...

    def fewest_feedback_nodes(self) -> int: ...

    def given_nodes_leave_a_cycle(self) -> bool: ...

    def find_forest(self, most: int) -> ForestSearch[Part]: ...

    def separate(
        self, fits: Callable[[Prediction], bool], roomy: bool
    ) -> Layout[Part] | Prediction:
        """Partitions that share no edge; or a lower bound, as soon as one does not fit.

        If `roomy`, they are those that any amount of memory would give.
        """

    def analyse(self, layout: Layout[Part], thorough: bool) -> tuple[Layout[Part], list[Footprint]]:
        """That layout with an order of elimination, and the footprint of each party."""

    def select(self, k: int, rule: str) -> Layout[Part]:
        """With k feedback nodes, for loopy sweeps."""

    def local_error_of_propagation(self) -> float:
        """How far off loopy BP's variances are on small parts of the graph."""

    def cut_fraction(self, layout: Layout[Part]) -> float: ...

    def install(self, layout: Layout[Part], roles: Roles) -> None: ...

    def refine(self, layout: Layout[Part]) -> list[Refined]: ...

    def describe(self, layout: Layout[Part]) -> tuple[list[np.ndarray], Floats]:
        """The nodes of each party, and the scale of each node. The layout must be installed."""

    def advice(self) -> str:
        """To add where an exact method does not fit. Empty, or with a space in front."""

    def fingerprint(self) -> str: ...

    def updated(self, J: Matrix, h: ArrayLike | None) -> "Revision":
        """With new values, on the pattern of the first J. Raises InputError."""

    def may_lack_pairs(self, A: sp.csr_array) -> Flags:
        """The rows that may have two nodes with no edge between them."""

    def widened(self, also: sp.csr_array | None) -> Model | ShardedModel:
        """With stored zeros wherever the first J has an entry, and if it can, where `also` has."""


class Revision(Source[Any], Protocol):
    def load(self, layout: Layout[Any]) -> None:
        """Give these values to the parties that are installed with that layout."""
