"""What is done again after a loss, and when a run gives up.

Parties are deterministic, so a new one reaches the state of its predecessor if it is given the same
commands and the same messages. The driver keeps the commands, and each sender keeps its messages.
The new party sends its own once more, and their recipients drop them as repeats. So no other party
does anything twice.

An iteration sends far too many messages to keep. From the first command that iterates, all parties
therefore start again together, from their checkpoint if there is one. They keep their blocks.
"""

import logging
from collections.abc import Hashable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from fmp_actors.comm.commands import Command
from fmp_actors.errors import ClusterError
from fmp_actors.model.names import count_of
from fmp_actors.runtime.base import PartyLostError

_log = logging.getLogger(__name__)


class Step(NamedTuple):
    number: int  # a party obeys only a higher one than its last
    orders: dict[int, Command[Any]]  # by address, and all of one kind
    iterates: bool

    @property
    def kind(self) -> Command[Any]:
        return next(iter(self.orders.values()))


class StepHistory(tuple[Step, ...]):
    """The steps that give the parties their state, in an order in which they can be taken."""

    def followed_by(self, step: Step) -> "StepHistory":
        state = step.kind.leaves

        def still_counts(earlier: Command[Any]) -> bool:
            return earlier.prepares or state is None or (earlier.leaves or 0) < state

        steps = [*(each for each in self if still_counts(each.kind)), step]
        return StepHistory(sorted(steps, key=lambda each: not each.kind.prepares))

    def lasting(self) -> "StepHistory":
        return StepHistory(
            each for each in self if each.kind.prepares or each.kind.leaves is not None
        )

    def kept(self) -> frozenset[int]:
        """The numbers of the steps that a new party can take alone."""
        return frozenset(each.number for each in takewhile(lambda step: not step.iterates, self))

    def after_a_loss(self, numbers: Iterator[int]) -> "StepHistory":
        """With new numbers for the steps that all must take again."""
        kept = self.kept()
        return StepHistory(
            each if each.number in kept else each._replace(number=next(numbers)) for each in self
        )


class Losses:
    """A run goes on for as long as it gets further between them."""

    def __init__(self, most_in_a_row: int) -> None:
        self.count = 0
        self._most = most_in_a_row
        self.start_afresh()

    def start_afresh(self) -> None:
        """When a command has ended."""
        self._in_a_row = 0
        self._furthest: dict[Hashable, float] = {}

    def reached(self, measure: Hashable, value: float) -> None:
        if value > self._furthest.get(measure, 0):
            self._furthest[measure] = value
            self._in_a_row = 0

    def note(self, loss: PartyLostError) -> None:
        """Raises ClusterError if it is one too many."""
        if self._in_a_row >= self._most:
            raise ClusterError(
                f"{loss} The run had started again {count_of(self._in_a_row, 'time')} without "
                "getting any further, which is all that max_restarts allows. If the machines are "
                "not being taken away, check that each has enough memory, and the same fmp-actors."
            ) from None
        self._in_a_row += 1
        self.count += 1
        _log.info("%s", str(loss).partition("\n")[0])
