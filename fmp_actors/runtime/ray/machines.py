"""The nodes of a cluster that can take actors, and what each has to offer."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from fmp_actors.cost import format_bytes
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.runtime.machine import Capacity, machine_capacity, node_capacity, within_node
from fmp_actors.runtime.placement import new_homes
from fmp_actors.runtime.ray.demand import Demand, working_nodes
from fmp_actors.system.scratch import free_space

#: For a node to run a small task. A judgement: Ray takes about 15 s to give up a lost one.
_ANSWER_SECONDS = 120

_log = logging.getLogger(__name__)


class Machines:
    def __init__(self, demand: Demand) -> None:
        self._demand = demand
        self.measured: dict[str, Capacity] = {}  #: by node, before any party took its memory
        self._names: dict[str, str] = {}
        self._gone: set[str] = set()  # though Ray may not know it yet

    def name_of(self, node: str) -> str:
        return f"{self._names[node]} (node {node[:8]})"

    def any_new(self) -> bool:
        return any(node["NodeID"] not in self.measured for node in working_nodes())

    def working(self) -> dict[str, Capacity]:
        """By rising memory. It waits until there is one."""
        if not (machines := self._working()):
            self._demand.await_nodes(until=lambda: bool(self._working()))
        return machines or self._working() or self.working()

    def free_disks(self, folder: str) -> tuple[int, ...]:
        """A node that is lost meanwhile is taken to be like the poorest of the others."""
        nodes = list(self.working())
        free = _ask(nodes, partial(_free_or_why_not, folder))
        for answer in free.values():
            if isinstance(answer, str):
                raise InputError(answer)
        least = min(free.values(), default=0)
        return tuple(free.get(node, least) for node in nodes)

    def has_gone(self, node: str) -> bool:
        """Or is going. Ray calls it alive for a while, so this waits for it to do some work."""
        is_listed = node in {each["NodeID"] for each in working_nodes()}
        if not (is_listed and _ask([node], bool)):
            self._gone.add(node)
        return node in self._gone

    def rehouse(self, lost: list[int], homes: dict[int, str]) -> dict[int, str]:
        """A node with room for each lost actor. It waits for one, and then raises ResourceError."""

        def found() -> dict[int, str] | None:
            working = list(self._working())  # which measures any that have come
            memories = {node: each.memory for node, each in self.measured.items()}
            return new_homes(lost, homes, memories, working, self._demand.needs.memory)

        self.working()
        if not found():
            _log.info("The nodes that are left have no room for the lost actors.")
            self._demand.await_nodes(until=lambda: bool(found()))
        if nodes := found():
            return nodes
        left = sum(each.memory for each in self.working().values())
        raise ResourceError(
            f"The run needs {format_bytes(self._demand.needs.memory)}, and the nodes that are left "
            f"have {format_bytes(left)}, with no room for the lost actors. No other node came. Add "
            "one, and run it again."
        )

    def _working(self) -> dict[str, Capacity]:
        nodes = [node for node in working_nodes() if node["NodeID"] not in self._gone]
        self._names |= {node["NodeID"]: node["NodeManagerHostname"] for node in nodes}
        new = {node["NodeID"]: node for node in nodes if node["NodeID"] not in self.measured}
        limits = _ask(list(new), machine_capacity)  # Ray overlooks those of nested control groups
        for name, node in new.items():  # if one is silent, placing an actor there will tell why
            self.measured[name] = within_node(limits.get(name, node_capacity(node)), node)
        names = sorted((self.measured[node["NodeID"]].memory, node["NodeID"]) for node in nodes)
        return {name: self.measured[name] for _, name in names}


def _ask(nodes: list[str], work: Callable[[], Any]) -> dict[str, Any]:
    """The answers of those that do the work in time."""
    task = ray.remote(num_cpus=0, max_retries=0)(_call)
    there = (NodeAffinitySchedulingStrategy(node, soft=False) for node in nodes)
    calls = [task.options(scheduling_strategy=each).remote(work) for each in there]
    if calls:
        ray.wait(calls, num_returns=len(calls), timeout=_ANSWER_SECONDS)
    answers = {}
    for node, call in zip(nodes, calls, strict=True):
        with suppress(RayError):
            answers[node] = ray.get(call, timeout=0)
    return answers


def _call(work: Callable[[], Any]) -> Any:
    return work()


def _free_or_why_not(folder: str) -> int | str:
    try:
        return free_space(folder)
    except InputError as error:
        return str(error)
