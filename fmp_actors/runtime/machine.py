"""What this machine has to offer, within the limits of our container, job or Ray node."""

import sys
from functools import cache
from typing import Any, NamedTuple

from fmp_actors.system.cpus import cpu_count, machine_cpus
from fmp_actors.system.memory import available_memory, own_memory


class Capacity(NamedTuple):
    cpus: int
    machines: tuple[int, ...]  # the bytes of each, rising

    @property
    def memory(self) -> int:
        return sum(self.machines)


class Needs(NamedTuple):
    """What a run asks a cluster for."""

    cpus: int
    memory: int  # bytes, on all machines together
    is_long: bool = False  # so that further CPUs are worth waiting for


def local_capacity() -> Capacity:
    """For work in this process, which may be one of the caller's own Ray tasks."""
    capacity = Capacity(cpu_count(), (own_memory(),))
    return within_node(capacity, _own_node()) if _in_a_ray_worker() else capacity


def machine_capacity() -> Capacity:
    """For several processes. Thread variables limit each of those, and not their number."""
    return Capacity(machine_cpus(), (available_memory(),))


def node_capacity(node: dict[str, Any]) -> Capacity:
    """What an entry of `ray.nodes()` declares.

    The object store is not counted. It holds messages and not the parties' arrays, and KubeRay
    declares the whole pod as `memory` and the store on top of that.
    """
    resources = node["Resources"]
    memory = int(resources.get("memory", 0))
    return Capacity(max(1, int(resources.get("CPU", 0))), (memory,))


def within_node(capacity: Capacity, node: dict[str, Any]) -> Capacity:
    declared = node_capacity(node)
    return Capacity(min(capacity.cpus, declared.cpus), min(capacity.machines, declared.machines))


def connected() -> bool:
    """Whether this process has joined a Ray. Asking does not import it."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _in_a_ray_worker() -> bool:
    if not connected():
        return False
    ray = sys.modules["ray"]
    worker = ray.get_runtime_context().worker
    return getattr(worker, "mode", None) == ray.WORKER_MODE  # a Ray Client has no mode


@cache
def _own_node() -> dict[str, Any]:
    ray = sys.modules["ray"]
    own = ray.get_runtime_context().get_node_id()
    return next(node for node in ray.nodes() if node["NodeID"] == own)
