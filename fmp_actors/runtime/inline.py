"""All parties in this process."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable

from fmp_actors.comm.messages import DRIVER, Envelope, ProtocolError, host_of
from fmp_actors.comm.party import Party
from fmp_actors.comm.trace import Stopwatch
from fmp_actors.comm.tree import Tree
from fmp_actors.runtime.machine import Capacity, Needs, local_capacity
from fmp_actors.system.scratch import free_space
from fmp_actors.system.threads import in_threads


class InlineRuntime:
    name = "inline"
    may_lose = False

    def __init__(self) -> None:
        self._parties: dict[int, Party] = {}
        self._watches: dict[int, Stopwatch] = {}  # by host
        self._queue: deque[Envelope] = deque()
        self._capacity = local_capacity()  # before the parties take any of it

    def capacity(self) -> Capacity:
        return self._capacity

    def free_disk(self, folder: str) -> tuple[int, ...]:
        return (free_space(folder),)

    def request(self, needs: Needs) -> None:
        pass

    def await_nodes(self) -> bool:
        return False

    def place(self, tree: Tree) -> bool:
        return False

    def warm_up(self, work: Callable[[], None]) -> None:
        work()

    def install(self, parties: Iterable[Party]) -> None:
        self.close()
        self.replace(parties)

    def replace(self, parties: Iterable[Party]) -> None:
        for party in parties:
            self._parties[party.address] = party
            self._watches[host_of(party.address)] = Stopwatch()

    def send(self, envelopes: list[Envelope]) -> None:
        self._queue.extend(envelopes)

    def receive(self) -> list[Envelope]:
        while self._queue:
            if (envelope := self._queue.popleft()).recipient == DRIVER:
                return [envelope]
            self.send(self._deliver(envelope))
        raise self._deadlock()

    def close(self) -> None:
        for party in self._parties.values():
            party.retire()
        self._parties = {}
        self._queue.clear()

    def _deadlock(self) -> ProtocolError:
        waits = {address: party.comm.awaited for address, party in self._parties.items()}
        stuck = (f"{own} for {kind} from {by}" for own, (kind, by) in waits.items() if by != DRIVER)
        return ProtocolError(f"No message is on its way, and parties wait: {'; '.join(stuck)}.")

    def _deliver(self, envelope: Envelope) -> list[Envelope]:
        address = envelope.recipient
        return self._watches[host_of(address)].deliver(self._parties[address], envelope)


class ThreadedRuntime(InlineRuntime):
    """All hosts that have mail work at once. That pays only when they are large."""

    def receive(self) -> list[Envelope]:
        while not (reports := [e for e in self._queue if e.recipient == DRIVER]):
            mail = defaultdict(list)
            while self._queue:
                mail[host_of(self._queue[0].recipient)].append(self._queue.popleft())
            for sent in in_threads(self._deliver_all, list(mail.values())):
                self.send(sent)
            if not self._queue:
                raise self._deadlock()
        self._queue = deque(e for e in self._queue if e.recipient != DRIVER)
        return reports

    def _deliver_all(self, envelopes: list[Envelope]) -> list[Envelope]:
        return [sent for envelope in envelopes for sent in self._deliver(envelope)]
