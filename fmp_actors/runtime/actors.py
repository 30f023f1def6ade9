"""One Ray actor for each party. They call each other directly; the driver only listens."""

import secrets
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from fmp_actors.errors import ClusterError, FmpError
from fmp_actors.protocol.messages import COORDINATOR
from fmp_actors.runtime.base import PartyLostError
from fmp_actors.runtime.machine import Capacity, machine_capacity, node_capacity, within_node
from fmp_actors.runtime.parcels import Parcel
from fmp_actors.runtime.party_actor import PartyActor, loss_of, name_of
from fmp_actors.runtime.worker import run_task

#: Without any further actor coming up. A judgement.
_PLACEMENT_SECONDS = 120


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
        self._cpus: dict[int, int] = {}  # and its share of that node's

    def capacity(self) -> Capacity:
        machines = self._machines().values()
        memory = [machine.memory for machine in machines]
        return Capacity(sum(machine.cpus for machine in machines), sum(memory), max(memory))

    def place(self, partitions: int) -> None:
        """Begin an epoch. Each machine gets a run of partitions, in proportion to its memory."""
        self._epoch += 1
        if not self._actors:
            self._suffix = secrets.token_hex(4)
        machines = self._machines()
        nodes = sorted(machines, key=lambda node: machines[node].memory)
        ends = np.cumsum([machines[node].memory + 1.0 for node in nodes])
        places = np.searchsorted(ends / ends[-1], (np.arange(partitions) + 0.5) / partitions)
        # The coordinator goes to the largest machine, and works while the others wait.
        homes = {address: nodes[place] for address, place in enumerate(places)}
        for address, node in (homes | {COORDINATOR: nodes[-1]}).items():
            if address not in self._actors:
                self._start(address, node)
        neighbours = Counter(self._homes[address] for address in range(partitions))
        for address in [*range(partitions), COORDINATOR]:
            node = self._homes[address]
            sharing = 1 if address == COORDINATOR else neighbours[node]
            self._cpus[address] = max(1, self._measured[node].cpus // sharing)

    def warm_up(self, work: Parcel) -> None:
        for address, actor in self._actors.items():
            self._installing[actor.perform.remote(work)] = address
        self._await_installation()

    def install(self, address: int, party: Parcel) -> None:
        cpus = self._cpus[address]
        call = self._actors[address].install.remote(self._epoch, party, self._actors, cpus)
        self._installing[call] = address

    def send(self, messages: list[tuple[int, Parcel]]) -> None:
        self._await_installation()
        for address, message in messages:
            self._calls[self._actors[address].deliver.remote(self._epoch, message)] = address

    def receive(self) -> list[Parcel]:
        items = None
        while items is None:  # which is what a `deliver` returns
            (call,), _ = ray.wait(list(self._calls))
            address = self._calls.pop(call)
            items = self._result(call, address)
        self._listen(address)
        mail = [item for epoch, item in items if epoch == self._epoch]
        for item in mail:
            if isinstance(item, PartyLostError):
                self.close()
            if isinstance(item, FmpError):
                raise item
        return mail

    def run_tasks(self, function: Callable, jobs: list[tuple]) -> list[Any]:
        """Ray runs a task again if its worker is lost."""
        _working_nodes()
        task = ray.remote(run_task)
        try:
            return ray.get([task.remote(function, *job) for job in jobs])
        except RayError as error:
            if isinstance(cause := getattr(error, "cause", None), FmpError):
                raise cause from None
            raise ClusterError(f"A task failed. Ray says: {str(error).strip()}") from None

    def close(self) -> None:
        actors = self._actors
        self._actors = {}
        self._calls = {}
        self._installing = {}
        if ray.is_initialized():
            for actor in actors.values():
                ray.kill(actor)

    def _await_installation(self) -> None:
        while self._installing:
            ready, _ = ray.wait(list(self._installing), timeout=_PLACEMENT_SECONDS)
            if not ready:
                raise ClusterError(
                    f"Ray did not start {len(self._installing)} of the actors in "
                    f"{_PLACEMENT_SECONDS} s. Check `ray status`, or use fewer partitions."
                )
            self._result(ready[0], self._installing.pop(ready[0]))

    def _machines(self) -> dict[str, Capacity]:
        nodes = _working_nodes()
        self._measured |= _measure([node for node in nodes if node["NodeID"] not in self._measured])
        return {node["NodeID"]: self._measured[node["NodeID"]] for node in nodes}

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

    def _listen(self, address: int) -> None:
        self._calls[self._actors[address].collect.remote()] = address

    def _result(self, call: Any, address: int) -> Any:
        try:
            return ray.get(call)
        except RayError as error:
            self.close()
            raise loss_of(address, error) from None


def _working_nodes() -> list[dict]:
    """A node without CPUs, as a head often is, is not meant for work."""
    end = time.monotonic() + _PLACEMENT_SECONDS
    while not (found := [n for n in ray.nodes() if n["Alive"] and n["Resources"].get("CPU")]):
        if time.monotonic() > end:
            raise ClusterError(
                f"The Ray cluster had no node with a CPU for {_PLACEMENT_SECONDS} s, so the actors "
                "cannot be placed. Start a worker."
            )
        time.sleep(0.5)
    return found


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
