"""The Ray actor that holds the coordinator, or a partition and the branch that it hosts."""

import asyncio
import gc
import threading
import traceback
from typing import Any, NamedTuple, TypeAlias

import scipy.linalg  # noqa: F401  (its BLAS must load under Ray's limit, or it starts every thread)
from ray.exceptions import RayError

from fmp_actors.comm.messages import COORDINATOR, DRIVER, Envelope, host_of
from fmp_actors.comm.party import Party
from fmp_actors.comm.reports import Advanced
from fmp_actors.comm.trace import Stopwatch, actor_name
from fmp_actors.errors import ClusterError, FmpError, ResourceError
from fmp_actors.runtime.ray.embedded import return_to_the_callers_folders
from fmp_actors.runtime.ray.serialization import Serialized, pack, unpack
from fmp_actors.runtime.ray.worker import drop_rays_thread_limit
from fmp_actors.system.threads import allow_threads
from fmp_actors.system.ticks import listening

_OPERATIONS_PER_REPORT = 1e10  # about a quarter of a second of one core


class Undelivered(NamedTuple):
    """A message can be lost between two actors that the driver still reaches."""

    recipient: int
    generation: int  # of the peers that the sender had
    reason: str


#: For the driver.
Mail: TypeAlias = Serialized | Undelivered | FmpError


class Peers(NamedTuple):
    generation: int  # rises whenever actors are replaced
    actors: dict[int, Any]  # by address


class PartyActor:
    """New parties come with a new epoch, and older messages are dropped."""

    def __init__(self) -> None:
        return_to_the_callers_folders()
        drop_rays_thread_limit()
        self._epoch = 0
        self._parties: dict[int, Party] = {}
        self._peers = Peers(0, {})
        self._cores: dict[int, int] = {}  # by party
        self._allowed = 0
        self._lock = threading.Lock()
        self._unreported = 0.0
        self._for_driver: list[tuple[int, Mail]] = []
        self._has_mail = asyncio.Event()
        self._watching: set[asyncio.Task] = set()

    async def perform(self, work: Serialized) -> None:
        unpack(work)()
        gc.freeze()  # or each full collection would walk all of numba, in mid-run

    async def allow(self, address: int, cores: int) -> None:
        """That party's share of this machine's."""
        self._cores[address] = cores

    async def install(self, epoch: int, serialized: Serialized, peers: Peers | None) -> None:
        if epoch != self._epoch:
            while self._parties:
                self._parties.popitem()[1].retire()
            self._epoch = epoch
            self._watch = Stopwatch()
        party = unpack(serialized)
        self._parties[party.address] = party
        self._peers = peers or self._peers

    async def deliver(self, epoch: int, message: Serialized, peers: Peers | None = None) -> None:
        if peers and peers.generation > self._peers.generation:
            self._peers = peers
        if epoch != self._epoch:
            return
        name = actor_name(min(self._parties))
        try:
            envelope = unpack(message)
            # A branch may be asked to plan before it has been given its share.
            cores = self._cores.get(envelope.recipient) or self._cores[host_of(envelope.recipient)]
            if cores != self._allowed:
                allow_threads(cores)
                self._allowed = cores
            with listening(self._advanced):
                outbox = self._watch.deliver(self._parties[envelope.recipient], envelope)
            for sent in outbox:
                self._send(host_of(sent.recipient), pack(sent))
        # Nobody waits for this call, so a failure has to be sent on.
        except FmpError as error:
            self._fail(error)
        except MemoryError:
            self._fail(ResourceError(f"{name} ran out of memory."))
        except Exception:
            self._fail(ClusterError(f"{name} failed:\n{traceback.format_exc()}"))

    async def relay(self, epoch: int, message: Serialized) -> None:
        self._tell_driver(epoch, message)

    async def collect(self) -> list[tuple[int, Mail]]:
        await self._has_mail.wait()
        self._has_mail.clear()
        mail = self._for_driver
        self._for_driver = []
        return mail

    async def end_collect(self) -> None:
        self._has_mail.set()

    def _advanced(self, operations: float) -> None:
        """A working actor cannot answer the driver, so the news goes through one that waits."""
        with self._lock:
            self._unreported += operations
            if self._unreported < _OPERATIONS_PER_REPORT:
                return
            news = Envelope(min(self._parties), DRIVER, 0, 0, 0, Advanced(self._unreported))
            self._unreported = 0.0
        idle = 0 if COORDINATOR in self._parties else COORDINATOR
        self._peers.actors[idle].relay.remote(self._epoch, pack(news))

    def _send(self, recipient: int, message: Serialized) -> None:
        if recipient == DRIVER:
            self._tell_driver(self._epoch, message)
            return
        call = self._peers.actors[recipient].deliver.remote(self._epoch, message)
        task = asyncio.create_task(
            self._confirm(call, self._epoch, recipient, self._peers.generation)
        )
        self._watching.add(task)
        task.add_done_callback(self._watching.discard)

    async def _confirm(self, call: Any, epoch: int, recipient: int, generation: int) -> None:
        try:
            await call
        except RayError as error:
            self._tell_driver(epoch, Undelivered(recipient, generation, str(error)))

    def _fail(self, error: FmpError) -> None:
        self._tell_driver(self._epoch, error)
        self._epoch = -1  # the party's coroutine has ended

    def _tell_driver(self, epoch: int, item: Mail) -> None:
        self._for_driver.append((epoch, item))
        self._has_mail.set()
