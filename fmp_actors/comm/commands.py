"""What the driver tells the parties."""

from enum import IntEnum
from typing import ClassVar, Generic, TypeVar

Answer = TypeVar("Answer", covariant=True)


class State(IntEnum):
    """What a party can hold, in the order in which each rests on those before it."""

    SHARD = 0
    ROLE = 1
    VALUES = 2
    FACTOR = 3
    REFINEMENT = 4
    DRAWS = 5
    VARIANCES = 6


class Command(Generic[Answer]):
    """Each party gives one `Answer`.

    A command that `leaves` a state replaces that state and outdates all later ones. Giving the
    commands that still count again restores the parties after a loss.
    """

    leaves: ClassVar[State | None] = None
    #: The partitions carry it out among themselves. The coordinator only replies to their
    #: `Collective`s, and answers with None.
    among_partitions: ClassVar[bool] = False
