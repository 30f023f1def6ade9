"""A Ray actor for each partition and the coordinator. They call each other; the driver listens."""

import secrets
from collections.abc import Collection
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from fmp_actors.comm.messages import host_of
from fmp_actors.comm.tree import Tree
from fmp_actors.errors import ClusterError, FmpError
from fmp_actors.runtime.base import PartyLostError
from fmp_actors.runtime.machine import Capacity, Needs, machine_capacity, node_capacity, within_node
from fmp_actors.runtime.placement import cores_by_party, machine_by_actor
from fmp_actors.runtime.ray.autoscaler import open_autoscaler
from fmp_actors.runtime.ray.demand import Demand, working_nodes
from fmp_actors.runtime.ray.disks import free_disks
from fmp_actors.runtime.ray.party_actor import PartyActor, loss_of, name_of
from fmp_actors.runtime.ray.serialization import Serialized
from fmp_actors.runtime.ray.tasks import Tasks

#: Without any further actor coming up. A judgement.
_PLACEMENT_SECONDS = 120
#: For idle actors to end their open calls. A judgement.
_PARTING_SECONDS = 1


class Actors:
    """The actors of one run, on the Ray that this process is connected to.

    A `collect` call is always open on each, so that the loss of an actor is seen at once. All are
    then ended, since the others may be deep in work that no longer counts.
    """

    def __init__(self) -> None:
        self._epoch = 0
        self._actors: dict[int, Any] = {}
        self._calls: dict[Any, int] = {}  # the open calls of `collect` and `deliver`
        self._installing: dict[Any, int] = {}
        self._measured: dict[str, Capacity] = {}  # by node, before any party took its memory
        self._homes: dict[int, str] = {}  # each actor's node
        self._unsettled = False  # nodes have come since the actors were placed
        self._demand = Demand(open_autoscaler())
        self._tasks = Tasks(self._demand)

    def request(self, needs: Needs) -> None:
        self._demand.request(needs)

    def await_nodes(self) -> bool:
        self._demand.await_nodes()
        grew = any(node["NodeID"] not in self._measured for node in working_nodes())
        self._unsettled |= grew
        return grew

    def capacity(self) -> Capacity:
        machines = self._machines().values()
        memory = tuple(machine.memory for machine in machines)
        return Capacity(sum(machine.cpus for machine in machines), memory)

    def free_disk(self, folder: str) -> tuple[int, ...]:
        return free_disks(list(self._machines()), folder, _PLACEMENT_SECONDS)

    def place(self, tree: Tree) -> bool:
        """Running actors move only for a tree's branches or new nodes. Returns whether any did."""
        if not self._actors:
            self._suffix = secrets.token_hex(4)
        machines = self._machines()
        nodes = list(machines)
        wanted = machine_by_actor(tree, [machine.memory for machine in machines.values()])
        may_move = self._unsettled or len(tree.addresses) > len(wanted)
        self._unsettled = False
        moved = False
        for address, machine in wanted.items():
            if may_move and address in self._actors and self._homes[address] != nodes[machine]:
                self._end(address)
                moved = True
        if moved:
            self._suffix = secrets.token_hex(4)  # Ray may still hold the old names
        for address, machine in wanted.items():
            if address not in self._actors:
                self._start(address, nodes[machine])
        cores = {node: measured.cpus for node, measured in self._measured.items()}
        for address, count in cores_by_party(tree, self._homes, cores).items():
            self._prepare(address, "allow", address, count)
        return moved

    def begin_epoch(self) -> None:
        self._epoch += 1

    def warm_up(self, work: Serialized) -> None:
        for address in self._actors:
            self._prepare(address, "perform", work)
        self._await_installation()

    def install(self, address: int, party: Serialized) -> None:
        # A branch's host has been given its peers already, and each handle takes time to send.
        peers = self._actors if address in self._actors else {}
        self._prepare(address, "install", self._epoch, party, peers)

    def send(self, messages: list[tuple[int, Serialized]]) -> None:
        self._await_installation()
        for address, message in messages:
            host = host_of(address)
            self._calls[self._actors[host].deliver.remote(self._epoch, message)] = host

    def receive(self) -> list[Serialized]:
        items = None
        while items is None:  # which is what a `deliver` returns
            (call,), _ = ray.wait(list(self._calls))
            address = self._calls.pop(call)
            items = self._result(call, address)
        self._listen(address)
        mail = [item for epoch, item in items if epoch == self._epoch]
        for item in mail:
            if isinstance(item, PartyLostError):
                self._end_all()
            if isinstance(item, FmpError):
                raise item
        return mail

    def start_tasks(self, jobs: list[Serialized], memory: int | None) -> None:
        most = max(machine.memory for machine in self._machines().values())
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

    def _machines(self) -> dict[str, Capacity]:
        """By rising memory."""
        while not (nodes := working_nodes()):
            self._demand.await_nodes()
        self._measured |= _measure([node for node in nodes if node["NodeID"] not in self._measured])
        names = sorted((self._measured[node["NodeID"]].memory, node["NodeID"]) for node in nodes)
        return {name: self._measured[name] for _, name in names}

    def _start(self, address: int, node: str) -> None:
        self._homes[address] = node
        self._actors[address] = (
            ray.remote(PartyActor)
            .options(
                name=f"{name_of(address)}-{self._suffix}",
                num_cpus=0,  # one that reserved a CPU would wait for ever when there are too few
                # Ray ignores a soft wish from an actor that reserves nothing.
                scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False),
            )
            .remote()
        )
        self._listen(address)

    def _end_collects(self, addresses: Collection[int]) -> None:
        """Ray lists a call as FAILED if it is still open when its actor is ended."""
        calls = [call for call, host in self._calls.items() if host in addresses]
        calls += [self._actors[address].end_collect.remote() for address in addresses]
        if calls:
            ray.wait(calls, num_returns=len(calls), timeout=_PARTING_SECONDS)

    def _end(self, address: int) -> None:
        self._end_collects([address])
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
            self._end_all()
            raise loss_of(address, error) from None


def _measure(nodes: list[dict]) -> dict[str, Capacity]:
    """Ask each node for its own limits, since Ray overlooks those of nested control groups."""
    calls = [
        ray.remote(machine_capacity)
        .options(
            num_cpus=0,
            max_retries=0,
            scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False),
        )
        .remote()
        for node in nodes
    ]
    if calls:
        ray.wait(calls, num_returns=len(calls), timeout=_PLACEMENT_SECONDS)
    measured = {}
    for node, call in zip(nodes, calls, strict=True):
        try:
            measured[node["NodeID"]] = within_node(ray.get(call, timeout=0), node)
        except RayError:  # placing an actor there reports what is wrong, or recovers from it
            measured[node["NodeID"]] = node_capacity(node)
    return measured
