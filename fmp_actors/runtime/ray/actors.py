"""A Ray actor for each partition and the coordinator. They call each other; the driver listens."""

import logging
import secrets
from collections.abc import Collection
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from fmp_actors.comm.messages import host_of
from fmp_actors.comm.trace import actor_name
from fmp_actors.comm.tree import Tree
from fmp_actors.errors import ClusterError, FmpError
from fmp_actors.runtime.base import PartyLostError
from fmp_actors.runtime.machine import Capacity, Needs
from fmp_actors.runtime.placement import cores_by_party, machine_by_actor
from fmp_actors.runtime.ray.autoscaler import open_autoscaler
from fmp_actors.runtime.ray.demand import Demand
from fmp_actors.runtime.ray.machines import Machines
from fmp_actors.runtime.ray.party_actor import PartyActor, Peers, Undelivered
from fmp_actors.runtime.ray.serialization import Serialized
from fmp_actors.runtime.ray.tasks import Tasks

#: Without any further actor coming up. A judgement.
_PLACEMENT_SECONDS = 120
#: For idle actors to end their open calls. A judgement.
_PARTING_SECONDS = 1

_log = logging.getLogger(__name__)


class Actors:
    """The actors of one run, on the Ray that this process is connected to.

    A `collect` call is always open on each, so that the loss of an actor is seen at once. The
    others go on, and learn of its successor with their next message from the driver.
    """

    def __init__(self) -> None:
        self._epoch = 0
        self._actors: dict[int, Any] = {}
        self._calls: dict[Any, int] = {}  # the open calls of `collect` and `deliver`
        self._installing: dict[Any, int] = {}
        self._homes: dict[int, str] = {}  # each actor's node
        self._unsettled = False  # nodes have come since the actors were placed
        self._demand = Demand(open_autoscaler())
        self._machines = Machines(self._demand)
        self._generation = 0
        self._born: dict[int, int] = {}  # each actor's generation
        self._told: dict[int, int] = {}  # and that of the peers which it has been sent
        self._undelivered: list[Undelivered] = []
        self._tasks = Tasks(self._demand)

    def request(self, needs: Needs) -> None:
        self._demand.request(needs)

    def await_nodes(self) -> bool:
        self._demand.await_nodes()
        grew = self._machines.any_new()
        self._unsettled |= grew
        return grew

    def capacity(self) -> Capacity:
        machines = self._machines.working().values()
        memory = tuple(machine.memory for machine in machines)
        return Capacity(sum(machine.cpus for machine in machines), memory)

    def free_disk(self, folder: str) -> tuple[int, ...]:
        return self._machines.free_disks(folder)

    def place(self, tree: Tree) -> bool:
        """Running actors move only for a tree's branches or new nodes. Returns whether any did."""
        self._tree = tree
        machines = self._machines.working()
        nodes = list(machines)
        wanted = machine_by_actor(tree, [machine.memory for machine in machines.values()])
        may_move = self._unsettled or len(tree.addresses) > len(wanted)
        self._unsettled = False
        moved = False
        for address, machine in wanted.items():
            if may_move and address in self._actors and self._homes[address] != nodes[machine]:
                self._end_collects([address])
                self._end(address)
                moved = True
        self._start(
            {
                address: nodes[machine]
                for address, machine in wanted.items()
                if address not in self._actors
            }
        )
        return moved

    def replace_the_lost(self) -> None:
        if lost := [address for address in self._homes if address not in self._actors]:
            self._start(self._machines.rehouse(lost, self._homes))

    def begin_epoch(self) -> None:
        self._epoch += 1

    def warm_up(self, work: Serialized) -> None:
        for address in self._actors:
            self._prepare(address, "perform", work)
        self._await_installation()

    def install(self, address: int, party: Serialized) -> None:
        # A branch's host has been given its peers already, and each handle takes time to send.
        peers = self._peers() if address in self._actors else None
        self._told[host_of(address)] = self._generation
        self._prepare(address, "install", self._epoch, party, peers)

    def send(self, messages: list[tuple[int, Serialized]]) -> None:
        self._await_installation()
        for address, message in messages:
            host = host_of(address)
            peers = self._peers() if self._told[host] < self._generation else None
            self._calls[self._actors[host].deliver.remote(self._epoch, message, peers)] = host
        self._told |= {host_of(address): self._generation for address, _ in messages}

    def receive(self) -> list[Serialized]:
        while self._undelivered:
            address, generation, reason = self._undelivered.pop()
            if address in self._actors and generation >= self._born[address]:  # not a predecessor
                raise self._lose(address, reason)
        items = None
        while items is None:  # which is what a `deliver` returns
            (call,), _ = ray.wait(list(self._calls))
            address = self._calls.pop(call)
            items = self._result(call, address)
        self._listen(address)
        mail = [item for epoch, item in items if epoch == self._epoch]
        for item in mail:
            if isinstance(item, FmpError):
                raise item
        self._undelivered += [item for item in mail if isinstance(item, Undelivered)]
        return [item for item in mail if isinstance(item, Serialized)]

    def start_tasks(self, jobs: list[Serialized], memory: int | None) -> None:
        most = max(machine.memory for machine in self._machines.working().values())
        self._tasks.start(jobs, memory and min(memory, most))  # or they would wait for ever

    def next_finished(self) -> tuple[int, Serialized]:
        return self._tasks.next_finished()

    def close(self) -> str | None:
        """Returns why the request for nodes still stands, if it does."""
        failure = None
        try:
            if ray.is_initialized():
                failure = self._demand.withdraw()
                self._tasks.cancel()
                self._end_collects(self._actors)
        finally:
            self._end_all()
        return failure

    def _end_all(self) -> None:
        actors = self._actors
        self._actors = {}
        self._calls = {}
        self._installing = {}
        self._homes = {}
        if ray.is_initialized():
            for actor in actors.values():
                ray.kill(actor)

    def _prepare(self, address: int, method: str, *arguments: object) -> None:
        """Call the actor of that party. The next message waits until the call has ended."""
        host = host_of(address)
        self._installing[getattr(self._actors[host], method).remote(*arguments)] = host

    def _await_installation(self) -> None:
        while self._installing:
            ready, _ = ray.wait(list(self._installing), timeout=_PLACEMENT_SECONDS)
            if not ready:
                waiting = set(self._installing.values())
                raise ClusterError(
                    f"Ray did not start {len(waiting)} of the actors in "
                    f"{_PLACEMENT_SECONDS} s. Check `ray status` and the nodes' logs. If the nodes "
                    "are merely busy, use fewer partitions."
                )
            self._result(ready[0], self._installing.pop(ready[0]))

    def _peers(self) -> Peers:
        return Peers(self._generation, self._actors)

    def _start(self, homes: dict[int, str]) -> None:
        """And share out the cores of every node anew."""
        self._generation += bool(homes)
        self._homes |= homes
        suffix = secrets.token_hex(4)  # Ray may still hold the old names
        for address, node in homes.items():
            self._born[address] = self._generation
            self._actors[address] = (
                ray.remote(PartyActor)
                .options(
                    name=f"{actor_name(address)}-{suffix}",
                    num_cpus=0,  # or it would wait for ever when there are too few
                    # Ray ignores a soft wish from an actor that reserves nothing.
                    scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False),
                )
                .remote()
            )
            self._listen(address)
        for node in dict.fromkeys(homes.values()):
            names = [actor_name(address) for address in homes if homes[address] == node]
            _log.info("%s starts %s.", self._machines.name_of(node), ", ".join(names))
        cores = {node: measured.cpus for node, measured in self._machines.measured.items()}
        for address, count in cores_by_party(self._tree, self._homes, cores).items():
            host = host_of(address)
            # A survivor may be deep in work, so it is not waited for.
            calls = self._installing if host in homes else self._calls
            calls[self._actors[host].allow.remote(address, count)] = host

    def _lose(self, address: int, reason: str) -> PartyLostError:
        """With all the others on its node, if that has gone: a node counts once."""
        node = self._homes[address]
        hosts = [address]
        what = f"The actor {actor_name(address)} was lost"
        if self._machines.has_gone(node):
            hosts = [host for host in self._actors if self._homes[host] == node]
            what = (
                f"{self._machines.name_of(node)} was lost, with {', '.join(map(actor_name, hosts))}"
            )
        for host in hosts:
            self._end(host)
        return PartyLostError(f"{what}. Ray says: {reason.strip()}", frozenset(hosts))

    def _end_collects(self, addresses: Collection[int]) -> None:
        """Ray lists a call as FAILED if it is still open when its actor is ended."""
        calls = [call for call, host in self._calls.items() if host in addresses]
        calls += [self._actors[address].end_collect.remote() for address in addresses]
        if calls:
            ray.wait(calls, num_returns=len(calls), timeout=_PARTING_SECONDS)

    def _end(self, address: int) -> None:
        ray.kill(self._actors.pop(address))
        for calls in (self._calls, self._installing):
            for call in [call for call, host in calls.items() if host == address]:
                del calls[call]

    def _listen(self, address: int) -> None:
        self._calls[self._actors[address].collect.remote()] = address

    def _result(self, call: Any, address: int) -> Any:
        try:
            return ray.get(call)
        except RayError as error:
            raise self._lose(address, str(error)) from None
