"""Giving commands to the parties, collecting their reports, and recovering from their loss."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from fmp_actors.comm.commands import Answer, Command, State
from fmp_actors.comm.messages import DRIVER, Envelope, ProtocolError, Traffic, host_of
from fmp_actors.comm.party import Party
from fmp_actors.comm.reports import Advanced, Convergence, Iterated, Report, Snapshot
from fmp_actors.comm.trace import Timeline
from fmp_actors.comm.tree import Tree
from fmp_actors.errors import ClusterError
from fmp_actors.runtime.base import PartyLostError, Runtime
from fmp_actors.runtime.machine import Needs
from fmp_actors.system.ticks import listening

#: For one command. A judgement.
_MOST_RESTARTS = 3


_log = logging.getLogger(__name__)

_Orders = dict[int, Command[Answer]]  # by address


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
    """Commands and answers are listed by party, in the order of the tree.

    Parties are deterministic. So after a loss, new ones that are given the same commands reach the
    same state, and no party has to log what it sent.
    """

    tree: Tree  #: the parties that are asked, unless a call names others

    def __init__(self, runtime: Runtime, observer: Observer | None = None) -> None:
        self.runtime = runtime
        self._observer = observer or Observer()
        self.traffic = Traffic()  #: of all the parties that were ever installed
        self.flows: Counter[tuple[int, int]] = Counter()  #: their bytes, by host and host
        self.timeline = Timeline()
        self.convergence = Convergence()  #: of the last loopy solve
        self.restarts = 0
        self._placement: Tree | None = None  # None until parties are installed
        self._astray = False  # the parties may hold something other than `_replay` gives them
        self.watcher: Callable[[Snapshot], None] | None = None

    def install(self, make_parties: Callable[[], Iterable[Party]], tree: Tree) -> None:
        self._make_parties = make_parties
        self.tree = self._placement = tree
        self._replay: dict[State, _Orders[object]] = {}  # what gave the parties their state
        self._begin()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """After an error, the next command finds the parties as they were before this."""
        before = self._make_parties, self.tree, self._placement, self._replay, self.timeline
        try:
            yield
        except BaseException:
            self._astray |= self._replay is not before[3]
            self._make_parties, self.tree, self._placement, self._replay, self.timeline = before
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
        except PartyLostError:
            self.restarts += 1
            if self._placement:
                self._begin()

    def ask(self, command: Command[Answer], tree: Tree | None = None) -> list[Answer]:
        return self.ask_each([command] * len((tree or self.tree).addresses), tree)

    def ask_each(
        self, commands: Sequence[Command[Answer]], tree: Tree | None = None
    ) -> list[Answer]:
        orders = dict(zip((tree or self.tree).addresses, commands, strict=True))
        state = commands[0].leaves
        replay = {
            held: kept for held, kept in self._replay.items() if state is None or held < state
        }
        if self._astray:
            self._begin()
        most = self.restarts + _MOST_RESTARTS
        while True:
            try:
                self._astray = True  # unless the command ends
                if not self._commands:  # the parties are new
                    for earlier in replay.values():
                        self._exchange(earlier)
                answers = self._exchange(orders)
                break
            except PartyLostError as loss:
                _log.info("%s", loss)
                if self.restarts == most:
                    raise ClusterError(
                        f"{loss} The run had started again {_MOST_RESTARTS} times at this point. "
                        "Check that each machine has enough memory, and the same fmp-actors."
                    ) from None
                self.restarts += 1
                self._begin()
        self._astray = False
        if state is not None:
            self._replay = replay | {state: dict(orders)}
        return answers

    def _begin(self) -> None:
        self._commands: Counter[int] = Counter()
        self._sent: dict[int, tuple[Traffic, dict[int, int]]] = {}  # by party, as last reported
        self._earlier = self.traffic
        self._earlier_flows = self.flows
        self._astray = True  # unless they are all installed
        self.runtime.place(self._placement or self.tree)
        self.runtime.install(self._make_parties())
        self._astray = False

    def _exchange(self, orders: _Orders[Answer]) -> list[Answer]:
        _log.debug("%s goes to %d parties.", type(orders[0]).__name__, len(orders))
        hops = self.traffic.rounds
        self.runtime.send(
            [
                Envelope(DRIVER, to, 0, self._commands[to], hops, command, self.timeline.end)
                for to, command in orders.items()
            ]
        )
        self._commands.update(orders.keys())
        reports: dict[int, Report] = {}
        while len(reports) < len(orders):
            with listening(self._observer.advanced):  # to parties in this process
                mail = self.runtime.receive()
            for envelope in mail:
                sender = envelope.sender
                match envelope.body:
                    case Iterated(iteration, residual):
                        self._observer.iterated(iteration, residual)
                    case Advanced(operations):
                        self._observer.advanced(operations)
                    case Snapshot() if self.watcher:
                        self.watcher(envelope.body)
                    case Report(number):
                        if sender in orders and number == self._commands[sender]:  # not a repeat
                            reports[sender] = envelope.body
                    case body:
                        raise ProtocolError(
                            f"Party {sender} sent the driver a {type(body).__name__}."
                        )
        self.convergence = reports[0].convergence
        for address, report in reports.items():
            self._sent[address] = report.traffic, report.bytes_to
            self.timeline.record(address, self._observer.phase_name, report.spans)
            self.timeline.record_usage(address, report.usage)
        self._count()
        return [reports[address].answer for address in orders]

    def _count(self) -> None:
        parts = [self._earlier, *(traffic for traffic, _ in self._sent.values())]
        self.traffic = Traffic(
            rounds=max(part.rounds for part in parts),
            messages=sum(part.messages for part in parts),
            bytes=sum(part.bytes for part in parts),
            boundary_messages=sum(part.boundary_messages for part in parts),
        )
        self.flows = self._earlier_flows.copy()
        for address, (_, bytes_to) in self._sent.items():
            self.flows.update({(host_of(address), to): size for to, size in bytes_to.items()})
