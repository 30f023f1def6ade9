"""What the driver tells the parties."""

from enum import IntEnum
from typing import ClassVar, Generic, NamedTuple, TypeVar

Answer = TypeVar("Answer", covariant=True)


class State(IntEnum):
    """What a party can hold, in the order in which each rests on those before it."""

    ROLE = 0
    VALUES = 1
    FACTOR = 2
    REFINEMENT = 3
    DRAWS = 4
    VARIANCES = 5


class Command(Generic[Answer]):
    """Each party gives one `Answer`.

    A command that `leaves` a state replaces that state and outdates all later ones. Giving the
    commands that still count again restores a party after a loss.
    """

    leaves: ClassVar[State | None] = None
    #: The partitions carry it out among themselves. The coordinator only replies to their
    #: `Collective`s, and answers with None.
    among_partitions: ClassVar[bool] = False
    #: Later commands may rest on what it leaves behind, so it is never outdated.
    prepares: ClassVar[bool] = False
    #: It runs the method's solver, which may iterate.
    solves: ClassVar[bool] = False
    #: It iterates, whatever the method.
    iterates: ClassVar[bool] = False


class Order(NamedTuple):
    """It ends any earlier command that the party is still in."""

    command: Command[object]
    kept: frozenset[int]  # the commands, by number, whose messages a lost party would need again


class Resend(NamedTuple):
    """The parties of these hosts are new. Send them all that was kept for them."""

    hosts: frozenset[int]
