"""What a party knows of the model, and of how to solve it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.comm.tree import TreeLinks
from fmp_actors.elimination.panels import Disk
from fmp_actors.elimination.symbolic import SymbolicFactor
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol.checkpoint import Checkpoint

#: Of the scaled J. Rounding the entries of a singular matrix can give it one of a few ε. No pivot
#: is below the smallest eigenvalue, so a pivot that is not above this is a breakdown. The factor is
#: a judgement.
SMALLEST_EIGENVALUE = 32 * float(np.finfo(float).eps)


class Structure(NamedTuple):
    """How a party eliminates its rows together with its children's shares."""

    symbolic: SymbolicFactor
    links: TreeLinks
    border: int  # the nodes above in its share: those that it touches, then its children's others
    columns: list[Indices]  # by child: that one's border, among the own nodes and then this border
    entries: list[int]  # by child: in the triangles of its cliques


class Block(NamedTuple):
    """A party's own rows of the scaled system.

    Ghosts are the nodes of other partitions that these rows touch. They are the columns of
    `graph` beyond its last row, sorted by owner and then by number.
    """

    nodes: Numbers  # in sweep order
    scale: Floats  # J_ii^-½
    h: Floats  # scaled
    graph: Graph  # of J_T; for the coordinator or a branch, of J_F among its own nodes
    ghosts: Numbers
    ghost_owners: Indices
    touched: Indices  # the positions in F of the feedback nodes that the rows touch
    touched_nodes: Numbers
    coupling: Graph  # of J_TF, or a branch's ties to those above; columns count in `touched`
    stages: Indices  # on a forest, for the nodes and then the ghosts; see `ForestRemainder`
    structure: Structure | None = None  # where the rows are eliminated as a tree of fronts

    def shifted(self, shift: float) -> "Block":
        """With that added to the diagonal, which is then scaled to 1 again."""
        if not shift:
            return self
        return self._replace(
            graph=self.graph._replace(weights=self.graph.weights / (1 + shift)),
            coupling=self.coupling._replace(weights=self.coupling.weights / (1 + shift)),
        )


@dataclass(frozen=True)
class Settings:
    """What all parties of a run agree on."""

    k: int
    iterative: bool  # the partitions iterate in step, and ask the coordinator for totals
    tol: float
    max_iter: int
    damping: float
    schedule: str
    correction: str
    inner: str
    accuracy: float
    sweeps_per_exchange: int = 1
    exchanges_per_test: int = 1
    checkpoint: Checkpoint | None = None
    watched: bool = False
    scratch: Disk | None = None  # for the factors, where memory is short

    @property
    def second_pass(self) -> bool:
        return self.correction == "bp" and self.k > 0
