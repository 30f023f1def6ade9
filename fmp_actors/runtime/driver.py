"""Giving commands to the parties, collecting their reports, and recovering from their loss."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from fmp_actors.comm.commands import Answer, Command, Order, Resend
from fmp_actors.comm.messages import DRIVER, Envelope, ProtocolError, host_of
from fmp_actors.comm.party import Party
from fmp_actors.comm.reports import Advanced, Convergence, Iterated, Report, Snapshot
from fmp_actors.comm.tally import Tally
from fmp_actors.comm.trace import Timeline
from fmp_actors.comm.tree import Tree
from fmp_actors.runtime.base import PartyLostError, Runtime
from fmp_actors.runtime.machine import Needs
from fmp_actors.runtime.recovery import Losses, Step, StepHistory
from fmp_actors.system.ticks import listening

_log = logging.getLogger(__name__)

#: Makes the parties whose hosts pass the test.
MakeParties: TypeAlias = Callable[[Callable[[int], bool]], Iterable[Party]]


class Observer:
    """What hears how a run goes. This one does nothing."""

    phase_name = ""
    #: The parties whose reports the driver is waiting for. Any thread may read it.
    awaited: tuple[int, ...] = ()

    def iterated(self, iteration: int, residual: float) -> None:
        pass

    def advanced(self, operations: float) -> None:
        """It may be called in any thread."""


class Driver:
    """Commands and answers are listed by party, in the order of the tree."""

    tree: Tree  #: the parties that are asked, unless a call names others

    def __init__(
        self, runtime: Runtime, observer: Observer | None = None, max_restarts: int = 0
    ) -> None:
        self.runtime = runtime
        self._observer = observer or Observer()
        self.tally = Tally()
        self.timeline = Timeline()
        self.convergence = Convergence()  #: of the last loopy solve
        self.solver_iterates = False  #: that of the parties' present role
        self.watcher: Callable[[Snapshot], None] | None = None
        self._placement: Tree | None = None  # None until parties are installed
        self._astray = False  # the parties may hold something other than the history gives them
        self._numbers = itertools.count(1)
        self._losses = Losses(max_restarts)
        self._lost: frozenset[int] = frozenset()  # hosts that have no parties again yet
        self._reported: dict[int, int] = {}  # the number of each party's last step

    @property
    def restarts(self) -> int:
        return self._losses.count

    def install(self, make_parties: MakeParties, tree: Tree) -> None:
        self._make_parties = make_parties
        self.tree = self._placement = tree
        self._history = StepHistory()
        self._begin()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """After an error, the next command finds the parties as they were before this."""
        history = self._history
        before = self._make_parties, self.tree, self._placement, self.timeline
        try:
            yield
        except BaseException:
            self._astray |= self._history is not history
            self._history = history
            self._make_parties, self.tree, self._placement, self.timeline = before
            raise

    def place(self, tree: Tree) -> None:
        """Move the actors as suits that tree. Parties that this lets go are restored."""
        self._placement = tree
        if self.runtime.place(tree):
            self._begin()

    def grow(self, needs: Needs) -> bool:
        """Ask for that, and spread any actors over the nodes that come. True if some did."""
        self.runtime.request(needs)
        if (grew := self.runtime.await_nodes()) and self._placement:
            self.place(self._placement)
        return grew

    def warm_up(self, work: Callable[[], None], tree: Tree) -> None:
        """Have each actor do that work. Any that have not started are placed as suits the tree."""
        try:
            if not self._placement:
                self.runtime.place(tree)
            self.runtime.warm_up(work)
        except PartyLostError as loss:
            self._note(loss)

    def ask(self, command: Command[Answer], tree: Tree | None = None) -> list[Answer]:
        return self.ask_each([command] * len((tree or self.tree).addresses), tree)

    def ask_each(
        self, commands: Sequence[Command[Answer]], tree: Tree | None = None
    ) -> list[Answer]:
        orders = dict(zip((tree or self.tree).addresses, commands, strict=True))
        if self._astray:
            self._begin()
        kind = commands[0]
        iterates = kind.iterates or (kind.solves and self.solver_iterates)
        history = first = self._history.followed_by(Step(next(self._numbers), orders, iterates))
        reports: dict[int, Report] = {}
        self._astray = True  # unless the command ends
        while True:
            try:
                if self._lost or not self._reported:
                    history = history.after_a_loss(self._numbers)
                if self._lost:
                    self._replace_the_lost(history)
                self._catch_up(history, orders, reports)
                break
            except PartyLostError as loss:
                self._note(loss)
        self._astray = False
        self._losses.start_afresh()
        if kind.prepares or kind.leaves is not None or history is not first:
            self._history = history.lasting()
        self.convergence = reports[0].convergence
        return [reports[address].answer for address in orders]

    def _begin(self) -> None:
        """All parties are new, and the next command finds them with every step still to take."""
        self._forget(list(self._reported))
        self._history = StepHistory(
            step._replace(number=next(self._numbers)) for step in self._history
        )
        self._astray = True  # unless they are all installed
        self.runtime.place(self._placement or self.tree)
        self.runtime.install(self._make_parties(lambda host: True))
        self._astray = False
        self._lost = frozenset()

    def _note(self, loss: PartyLostError) -> None:
        self._lost |= loss.hosts
        self._forget([address for address in self._reported if host_of(address) in loss.hosts])
        self._losses.note(loss)

    def _forget(self, addresses: list[int]) -> None:
        for address in addresses:
            del self._reported[address]
            self.tally.retire(address)

    def _replace_the_lost(self, history: StepHistory) -> None:
        self.runtime.replace(self._make_parties(self._lost.__contains__))
        addresses = {address for step in history for address in step.orders}
        survivors = sorted(address for address in addresses if host_of(address) not in self._lost)
        self.runtime.send([Envelope(DRIVER, to, 0, 0, 0, Resend(self._lost)) for to in survivors])
        self._lost = frozenset()

    def _catch_up(
        self, history: StepHistory, orders: dict[int, Any], reports: dict[int, Report]
    ) -> None:
        """Each party takes the steps that it has not reported. `reports` are those on `orders`."""
        kept = history.kept() if self.runtime.may_lose else frozenset()
        wanted = next(step.number for step in history if step.orders is orders)
        operations: dict[int, float] = defaultdict(float)
        for number, commands, _ in history:
            if not (awaited := self._behind(commands, number)):
                continue
            _log.debug("%s goes to %d parties.", type(commands[awaited[0]]).__name__, len(awaited))
            hops, time = self.tally.rounds, self.timeline.end
            self.runtime.send(
                [
                    Envelope(DRIVER, to, 0, 0, hops, Order(commands[to], kept), time, number)
                    for to in awaited
                ]
            )
            while awaited:
                self._observer.awaited = awaited
                with listening(self._observer.advanced):  # to parties in this process
                    mail = self.runtime.receive()
                for envelope in mail:
                    self._hear(envelope, number == wanted, operations)
                    if envelope.command == wanted and isinstance(envelope.body, Report):
                        reports[envelope.sender] = envelope.body
                        self._losses.reached(("reported", envelope.sender), 1)
                awaited = self._behind(commands, number)
            self._observer.awaited = ()

    def _behind(self, addresses: Iterable[int], number: int) -> tuple[int, ...]:
        return tuple(address for address in addresses if self._reported.get(address, 0) < number)

    def _hear(self, envelope: Envelope, is_new: bool, operations: dict[int, float]) -> None:
        """`is_new` is False during steps that were completed before."""
        sender = envelope.sender
        match envelope.body:
            case Iterated(iteration, residual):
                self._losses.reached("iteration", iteration * is_new)
                self._observer.iterated(iteration, residual)
            case Advanced(more):
                operations[sender] += more * is_new
                self._losses.reached(sender, operations[sender])
                self._observer.advanced(more)
            case Snapshot() if self.watcher:
                self.watcher(envelope.body)
            case Report() as report:
                if envelope.command > self._reported.get(sender, 0):  # not a repeat
                    self._reported[sender] = envelope.command
                    self.tally.record(sender, report)
                    self.timeline.record(sender, self._observer.phase_name, report.spans)
                    self.timeline.record_usage(sender, report.usage)
            case body:
                raise ProtocolError(f"Party {sender} sent the driver a {type(body).__name__}.")
