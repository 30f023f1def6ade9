"""Giving commands to the parties, collecting their reports, and recovering from their loss."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from fmp_actors.errors import ClusterError
from fmp_actors.protocol import messages as say
from fmp_actors.protocol.commands import Answer, Command, State
from fmp_actors.protocol.messages import COORDINATOR, DRIVER, Convergence, Envelope, Traffic
from fmp_actors.protocol.party import Party
from fmp_actors.runtime.base import PartyLostError, Runtime

#: For one command. A judgement.
_MOST_RESTARTS = 3


class Driver:
    """Commands and answers are listed by partition, with the coordinator's last.

    Parties are deterministic. So after a loss, new ones that are given the same commands reach the
    same state, and no party has to log what it sent.
    """

    def __init__(self, runtime: Runtime, on_iteration: Callable[[int, float], None]) -> None:
        self.runtime = runtime
        self._on_iteration = on_iteration
        self.traffic = Traffic()  #: of all the parties that were ever installed
        self.flows: Counter[tuple[int, int]] = Counter()  #: their bytes, by sender and recipient
        self.convergence = Convergence()  #: of the last loopy solve
        self.restarts = 0
        self.watcher: Callable[[say.Snapshot], None] | None = None

    def install(self, make_parties: Callable[[], Iterable[Party]], partitions: int) -> None:
        self._make_parties = make_parties
        self._addresses = [*range(partitions), COORDINATOR]
        self._log: dict[State, Sequence[Command[object]]] = {}  # what gave the parties their state
        self._begin()

    def ask(self, command: Command[Answer]) -> list[Answer]:
        return self.ask_each([command] * len(self._addresses))

    def ask_each(self, commands: Sequence[Command[Answer]]) -> list[Answer]:
        if (state := commands[0].leaves) is not None:
            self._log = {held: logged for held, logged in self._log.items() if held < state}
        most = self.restarts + _MOST_RESTARTS
        replay: Iterable[Sequence[Command[object]]] = ()
        while True:
            try:
                for earlier in replay:
                    self._exchange(earlier)
                answers = self._exchange(commands)
                break
            except PartyLostError as loss:
                if self.restarts == most:
                    raise ClusterError(
                        f"{loss} The run had started again {_MOST_RESTARTS} times at this point. "
                        "Check that each machine has enough memory, and the same fmp-actors."
                    ) from None
                self.restarts += 1
                self._begin()
                replay = self._log.values()
        if state is not None:
            self._log[state] = commands
        return answers

    def _begin(self) -> None:
        self._commands = 0
        self._earlier = self.traffic
        self._earlier_flows = self.flows
        self.runtime.install(self._make_parties(), len(self._addresses) - 1)

    def _exchange(self, commands: Sequence[Command[Answer]]) -> list[Answer]:
        self.runtime.send(
            [
                Envelope(DRIVER, address, 0, self._commands, self.traffic.rounds, command)
                for address, command in zip(self._addresses, commands, strict=True)
            ]
        )
        self._commands += 1
        reports: dict[int, say.Report] = {}
        while len(reports) < len(self._addresses):
            for envelope in self.runtime.receive():
                match envelope.body:
                    case say.Iterated(iteration, residual):
                        self._on_iteration(iteration, residual)
                    case say.Snapshot() if self.watcher:
                        self.watcher(envelope.body)
                    case say.Report(command=number) if number == self._commands:
                        reports[envelope.sender] = envelope.body
        self.convergence = reports[0].convergence
        self._count([self._earlier, *(report.traffic for report in reports.values())])
        self.flows = self._earlier_flows + Counter(
            {(a, b): size for a, report in reports.items() for b, size in report.bytes_to.items()}
        )
        return [reports[address].answer for address in self._addresses]

    def _count(self, parts: list[Traffic]) -> None:
        self.traffic = Traffic(
            rounds=max(part.rounds for part in parts),
            messages=sum(part.messages for part in parts),
            bytes=sum(part.bytes for part in parts),
            boundary_messages=sum(part.boundary_messages for part in parts),
        )
