"""Everything that one party can say to another. Nobody changes a message once it is sent."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Indices, Numbers, Offsets
from fmp_actors.graph.subgraphs import grouped

# Partitions have the addresses 0, 1, 2, ...
COORDINATOR = -1
DRIVER = -2
_FIRST_BRANCH = 2**30


def branch_at(partition: int) -> int:
    """The address of the branch that this partition hosts, if it hosts one."""
    return _FIRST_BRANCH + partition


def host_of(address: int) -> int:
    """The partition in whose process that party lives, or else the address itself."""
    return address - _FIRST_BRANCH if address >= _FIRST_BRANCH else address


class Envelope(NamedTuple):
    sender: int
    recipient: int
    topic: int  # tells apart streams between the same two parties
    sequence: int  # counts within the stream
    hops: int  # the longest chain of messages that led to this one
    body: Any
    time: float = 0.0  # on the sender's clock, which no answer depends on


@dataclass(frozen=True)
class Traffic:
    """Messages among the partitions and the coordinator. A branch's count as its host's."""

    rounds: int = 0  #: the longest chain of messages of which each waited for the one before
    messages: int = 0
    bytes: int = 0  #: of the arrays that they carried
    boundary_messages: int = 0  #: the messages that went from one partition to another


def _no_nodes() -> Numbers:
    return np.empty(0, np.int64)


# Between partitions.


@dataclass(frozen=True)
class Batch:
    """Rows for the cut edges or boundary nodes, in an order that both ends know."""

    arrays: tuple[Floats, ...]


# Between a party and its parent in the tree, which without branches is the coordinator.


@dataclass(frozen=True)
class LeftCliques:
    """Those that a party's elimination will leave on its border."""

    border: Numbers
    indptr: Offsets
    members: Indices  # positions in the border


@dataclass(frozen=True)
class SchurUpdate:
    """As `Share`, for all the nodes under a party: by its border, and by its `LeftCliques`."""

    potential: Floats
    precision: Floats = field(default_factory=lambda: np.empty(0))
    broken: Numbers = field(default_factory=_no_nodes)


@dataclass(frozen=True)
class Totals:
    """Terms of global sums and maxima on the way up; the results on the way down."""

    sums: Floats
    maxima: Floats

    @staticmethod
    def of(terms: "list[Totals]") -> "Totals":
        sums = np.array([each.sums for each in terms]).sum(axis=0)
        return Totals(sums, np.array([each.maxima for each in terms]).max(axis=0))


@dataclass(frozen=True)
class Addresses:
    """On the way up, whom a partition will write to. On the way down, who will write to it."""

    partitions: Indices

    @staticmethod
    def senders(bodies: "list[Addresses]") -> "list[Addresses]":
        counts = [len(body.partitions) for body in bodies]
        senders = np.repeat(np.arange(len(bodies), dtype=np.int32), counts)
        letters = grouped(np.concatenate([body.partitions for body in bodies]))
        return [Addresses(senders[letters.get(p, [])]) for p in range(len(bodies))]


@dataclass(frozen=True)
class Share:
    """A partition's terms of the feedback system, for the rows that it touches."""

    touched: Indices
    potential: Floats  # -J_FT·μ^T
    precision: Floats = field(default_factory=lambda: np.empty(0))  # -J_FT·G, when eliminating
    broken: Numbers = field(default_factory=_no_nodes)  # nodes that show J not positive definite
    converged: bool = True

    @staticmethod
    def total(shares: "list[Share]") -> "Share":
        """Shares of a dense system add, so a relay can send one for many."""
        touched = np.unique(np.concatenate([share.touched for share in shares]))
        potential = np.zeros((len(touched), shares[0].potential.shape[1]))
        precision = np.zeros((len(touched), shares[0].precision.shape[1]))
        for share in shares if len(touched) else ():
            rows = np.searchsorted(touched, share.touched)
            potential[rows] += share.potential
            precision[rows] += share.precision
        return Share(touched, potential, precision)


@dataclass(frozen=True)
class FeedbackValues:
    """Means of the feedback nodes, or draws of them."""

    values: Floats


@dataclass(frozen=True)
class FeedbackCovariance:
    values: Floats


@dataclass(frozen=True)
class Finished:
    """The partitions need no more totals for this command."""


@dataclass(frozen=True)
class Breakdown:
    """In place of the means, and as every party's answer: a pivot was not positive."""

    nodes: Numbers


@dataclass(frozen=True)
class ResidualShare:
    """-J_FT·X on the touched rows, as high + low. The reply is X on those rows."""

    touched: Indices
    high: Floats
    low: Floats


@dataclass(frozen=True)
class Largest:
    """Of the parties under the sender on the way up; of all parties on the way down."""

    value: float


# To the driver. `commands` has what it asks, and the answers.


@dataclass(frozen=True)
class Convergence:
    outcome: str = "converged"
    history: tuple[float, ...] = ()

    @property
    def reached(self) -> bool:
        return self.outcome == "converged"


class Span(NamedTuple):
    start: float
    end: float
    busy: float  # seconds of work between the two


@dataclass(frozen=True)
class Report:
    command: int  # counts from 1
    answer: Any
    traffic: Traffic  # all that the party has sent so far
    bytes_to: dict[int, int]  # likewise, by recipient
    convergence: Convergence
    spans: list[Span]  # when it worked, since its last report


@dataclass(frozen=True)
class Iterated:
    """Sent by partition 0 after each loopy iteration."""

    iteration: int
    residual: float


@dataclass(frozen=True)
class Advanced:
    """Sent by an actor in the middle of long work: the operations done since it last said so."""

    operations: float


@dataclass(frozen=True)
class Snapshot:
    """Sent by each partition after each iteration of a watched `Eliminate`. It is scaled."""

    partition: int
    iteration: int
    solution: Floats  # the gains and then the partial means; in a second pass, the means
    variance: Floats | None  # the partial variances; None in a second pass
