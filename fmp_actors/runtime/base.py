"""What a driver needs of a runtime."""

from collections.abc import Callable, Iterable
from typing import Protocol

from fmp_actors.comm.messages import Envelope
from fmp_actors.comm.party import Party
from fmp_actors.comm.tree import Tree
from fmp_actors.errors import ClusterError
from fmp_actors.runtime.machine import Capacity, Needs


class PartyLostError(ClusterError):
    """The runtime has let the parties of these hosts go, with any reports still on their way."""

    def __init__(self, message: str, hosts: frozenset[int] = frozenset()) -> None:
        super().__init__(message)
        self.hosts = hosts


class Runtime(Protocol):
    name: str
    may_lose: bool  # parties, so that messages are worth keeping

    def capacity(self) -> Capacity: ...

    def free_disk(self, folder: str) -> tuple[int, ...]:
        """The bytes that are free in that folder, on each machine of the capacity."""

    def request(self, needs: Needs) -> None:
        """Ask a cluster for that, in the place of any earlier request, until this is closed."""

    def await_nodes(self) -> bool:
        """Wait a bounded time for what was requested. True if the capacity has grown."""

    def place(self, tree: Tree) -> bool:
        """Find a process for each party. True if that let the installed parties go."""

    def warm_up(self, work: Callable[[], None]) -> None:
        """Have each of those processes start, and do this work."""

    def install(self, parties: Iterable[Party]) -> None:
        """Put these parties in the place of any earlier ones."""

    def replace(self, parties: Iterable[Party]) -> None:
        """Find new processes for those that were lost, and put these parties there."""

    def send(self, envelopes: list[Envelope]) -> None: ...

    def receive(self) -> list[Envelope]:
        """Wait for messages to the driver."""

    def close(self) -> None: ...
