"""Addresses, envelopes, and the messages that any parties send. None changes once it is sent."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.graph.subgraphs import grouped

# Partitions have the addresses 0, 1, 2, ...
COORDINATOR = -1
DRIVER = -2
_FIRST_BRANCH = 2**30


class ProtocolError(RuntimeError):
    """A message came that the protocol does not allow, or one that it needs never will: a bug."""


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
    command: int = 0  # the number of the one in which it was sent. Each has its own streams


@dataclass(frozen=True)
class Traffic:
    """Messages among the partitions and the coordinator. A branch's count as its host's."""

    rounds: int = 0  #: the longest chain of messages of which each waited for the one before
    messages: int = 0
    bytes: int = 0  #: of the arrays that they carried
    boundary_messages: int = 0  #: the messages that went from one partition to another


@dataclass(frozen=True)
class Batch:
    """Rows for the cut edges or boundary nodes, in an order that both ends know."""

    arrays: tuple[np.ndarray, ...]


class Collective(ABC):
    """All partitions send one to the coordinator, which replies to each, whatever it waits for."""

    @classmethod
    @abstractmethod
    def replies(cls, parts: list[Self]) -> Sequence[object]:
        """By partition, as the parts are."""


@dataclass(frozen=True)
class Totals(Collective):
    """Terms of global sums and maxima on the way up; the results on the way down."""

    sums: Floats
    maxima: Floats

    @classmethod
    def replies(cls, parts: list[Self]) -> list[Self]:
        return [cls.of(parts)] * len(parts)

    @classmethod
    def of(cls, terms: list[Self]) -> Self:
        sums = np.array([each.sums for each in terms]).sum(axis=0)
        return cls(sums, np.array([each.maxima for each in terms]).max(axis=0))


@dataclass(frozen=True)
class Addresses(Collective):
    """On the way up, whom a partition will write to. On the way down, who will write to it."""

    partitions: Indices

    @classmethod
    def replies(cls, parts: list[Self]) -> list[Self]:
        counts = [len(part.partitions) for part in parts]
        senders = np.repeat(np.arange(len(parts), dtype=np.int32), counts)
        by_recipient = grouped(np.concatenate([part.partitions for part in parts]))
        return [cls(senders[by_recipient.get(p, [])]) for p in range(len(parts))]


@dataclass(frozen=True)
class Finished:
    """The partitions have no more `Collective`s to send."""
