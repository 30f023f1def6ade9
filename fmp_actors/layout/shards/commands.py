"""What a driver can ask of the parties of a model in shards, and what each of them answers.

Only partitions own shards. Where only a shard has something to say, the others' answers are empty.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from fmp_actors.arrays import Floats, Indices, Numbers, Offsets
from fmp_actors.comm.commands import Command, State
from fmp_actors.comm.tree import TreeLinks
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.errors import FmpError
from fmp_actors.protocol.commands import Moments, Refined
from fmp_actors.protocol.roles import Roles


class Census(NamedTuple):
    degrees: Offsets
    counts: Offsets  # of the nodes with each degree
    cut_links: int
    ghosts: int
    zeros: int  # entries that are stored, but zero
    held: int  # bytes


@dataclass(frozen=True)
class Survey(Command[Census]):
    """Read the shard, check it and scale it."""

    prepares = True
    among_partitions = True
    zeros_are_edges: bool


class Obstacle(Enum):
    TOO_MANY = auto()
    TOO_DEEP = auto()
    CYCLE = auto()


class Found(NamedTuple):
    nodes: Numbers  # the sender's own
    obstacle: Obstacle | None = None


@dataclass(frozen=True)
class BreakCycles(Command[Found]):
    """Find a feedback vertex set. Given one, only check that no cycle is left."""

    prepares = True
    among_partitions = True
    given: Numbers | None
    most: int  # nodes, beyond which the search is given up
    rounds: int  # of stripping, likewise
    core_entries: int  # a reduced core this small goes to the coordinator
    obvious_degree: int | None  # the nodes that reach it may be all that is needed


@dataclass(frozen=True)
class Select(Command[Found]):
    """Every partition answers with all k nodes, in the order of their choice."""

    iterates = True
    among_partitions = True
    k: int
    rule: str
    rounds: int


class Separator(NamedTuple):
    """Places in the tree are numbered as in `graph.partition_tree`."""

    leaf: int  # the sender's place
    nodes: Numbers  # its own feedback nodes
    branches: Numbers  # their places
    degrees: Offsets


@dataclass(frozen=True)
class Separate(Command[Separator]):
    """Find the hubs, the tree of the shards, and the separator between them."""

    among_partitions = True
    hub_degree: float
    given: Numbers


@dataclass(frozen=True)
class Locate(Command[Found]):
    nodes: Numbers


@dataclass(frozen=True)
class TryPropagation(Command[float]):
    """Give the error of loopy BP's variances on some small parts of the shard."""


class RowOrder(Enum):
    LEAVES_FIRST = auto()
    BREADTH_FIRST = auto()
    AS_STORED = auto()


class Assignment(NamedTuple):
    """A party's part of a layout: all that it needs to cut its block."""

    row_order: RowOrder
    links: TreeLinks
    feedback: Numbers  # a partition's own feedback nodes
    positions: Indices  # and where they are in F
    stretch: range  # the positions in F that a branch or the coordinator holds
    thorough: bool | None = None  # how hard to look for an order of elimination, if one is needed
    turn: int = 0  # changes with the layout, which tells all parties alike to cut their blocks anew


@dataclass(frozen=True)
class EstimateFront(Command[int]):
    """Give a low guess at the largest dense block of the elimination."""

    prepares = True
    assignment: Assignment


@dataclass(frozen=True)
class Predict(Command[Footprint]):
    prepares = True
    assignment: Assignment


@dataclass(frozen=True)
class TakeRole(Command[None]):
    """From now on, act as a `SolverParty` too."""

    prepares = True
    leaves = State.ROLE
    assignment: Assignment
    roles: Roles


@dataclass(frozen=True)
class RefineFromShard(Command[Refined]):
    """`Refine`, against the entries of the shard, which is read again."""

    solves = True
    leaves = State.REFINEMENT
    assignment: Assignment


@dataclass(frozen=True)
class Describe(Command[tuple[Numbers, Floats]]):
    """Give the nodes of the block, and their scales."""


@dataclass(frozen=True)
class Store(Command[dict[str, Any] | FmpError]):
    """Write the shard's results, and answer with what `write` returns or raises."""

    write: Callable[[int, dict[str, Any]], dict[str, Any]]
    feedback: Numbers  # the shard's own, with their moments from the coordinator
    moments: Moments
