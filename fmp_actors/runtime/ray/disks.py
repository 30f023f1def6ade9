"""Asking the nodes of a cluster how much room their own disks have."""

from contextlib import suppress

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from fmp_actors.errors import InputError
from fmp_actors.system.scratch import free_space


def free_disks(nodes: list[str], folder: str, patience: float) -> tuple[int, ...]:
    """A node that is lost meanwhile is taken to be like the poorest of the others."""
    task = ray.remote(num_cpus=0, max_retries=0)(_free_or_why_not)
    strategies = (NodeAffinitySchedulingStrategy(node, soft=False) for node in nodes)
    calls = [task.options(scheduling_strategy=each).remote(folder) for each in strategies]
    ray.wait(calls, num_returns=len(calls), timeout=patience)
    free = {}
    for node, call in zip(nodes, calls, strict=True):
        with suppress(RayError):
            if isinstance(answer := ray.get(call, timeout=0), str):
                raise InputError(answer)
            free[node] = answer
    least = min(free.values(), default=0)
    return tuple(free.get(node, least) for node in nodes)


def _free_or_why_not(folder: str) -> int | str:
    try:
        return free_space(folder)
    except InputError as error:
        return str(error)
