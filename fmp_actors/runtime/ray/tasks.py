"""Independent pieces of work, as Ray tasks. Ray runs one again if its worker is lost."""

import logging
import time
from typing import Any

import ray
from ray.exceptions import RayError

from fmp_actors.cost import format_bytes
from fmp_actors.errors import ClusterError, FmpError, ResourceError
from fmp_actors.runtime.machine import node_capacity
from fmp_actors.runtime.ray.demand import NODE_SECONDS, Demand, working_nodes
from fmp_actors.runtime.ray.serialization import Serialized
from fmp_actors.runtime.ray.worker import run_task

#: For cancelled tasks to end. A judgement.
_CANCEL_SECONDS = 10
_POLL_SECONDS = 1.0

_log = logging.getLogger(__name__)


class Tasks:
    def __init__(self, demand: Demand) -> None:
        self._demand = demand
        self._running: dict[Any, int] = {}
        self._memory = 0
        self._nodes: dict[str, dict[str, Any]] = {}  # at the last look
        self._looked = 0.0

    def start(self, jobs: list[Serialized], memory: int | None) -> None:
        """Each reserves a CPU, and that many bytes."""
        self._memory = memory or 0
        self._look_at_nodes()
        task = ray.remote(run_task).options(memory=memory)
        self._running = {task.remote(job): place for place, job in enumerate(jobs)}

    def next_finished(self) -> tuple[int, Serialized]:
        """Its place among the jobs, and what it returned."""
        while True:
            if time.monotonic() >= self._looked + _POLL_SECONDS:
                self._look_at_nodes()
            if (call := self._finished()) is not None:
                break
            if not self._has_a_node():
                self._await_a_node()
        place = self._running.pop(call)
        try:
            return place, ray.get(call)
        except RayError as error:
            self.cancel()
            cause = getattr(error, "cause", None)
            if isinstance(cause, FmpError):
                raise cause from None
            if isinstance(cause, MemoryError):
                raise ResourceError("A task ran out of memory. Set `memory` lower.") from None
            raise ClusterError(f"A task failed. Ray says: {str(error).strip()}") from None

    def cancel(self) -> None:
        """Returns once they have ended, so that the caller can clear up after them."""
        calls = list(self._running)
        self._running = {}
        for call in calls:
            ray.cancel(call, force=True)
        if calls:
            ray.wait(calls, num_returns=len(calls), timeout=_CANCEL_SECONDS)

    def _finished(self) -> Any:
        ready, _ = ray.wait(list(self._running), timeout=_POLL_SECONDS)
        return ready[0] if ready else None

    def _look_at_nodes(self) -> None:
        before, self._nodes = self._nodes, {node["NodeID"]: node for node in working_nodes()}
        self._looked = time.monotonic()
        for name in before.keys() - self._nodes.keys():
            host = before[name]["NodeManagerHostname"]
            _log.warning("A worker on %s has gone. Ray runs its unfinished tasks again.", host)

    def _has_a_node(self) -> bool:
        return any(node_capacity(node).memory >= self._memory for node in self._nodes.values())

    def _await_a_node(self) -> None:
        """Ray would keep the tasks waiting for ever."""
        wanted = "a CPU" + (f" and {format_bytes(self._memory)}" if self._memory else "")
        _log.warning(
            "No worker is left with %s for a task. The run asks the autoscaler for one, and waits "
            "%d s, or longer while one is being launched.",
            wanted,
            NODE_SECONDS,
        )
        start = time.monotonic()
        while not self._has_a_node():
            if (seconds := time.monotonic() - start) >= NODE_SECONDS:
                raise ClusterError(
                    f"The Ray cluster had no node with {wanted} for {seconds:.0f} s. Start such a "
                    "worker, or set `memory` lower."
                )
            self._demand.await_nodes()
            if self._finished() is not None:  # on a node that is draining
                return
            self._look_at_nodes()
        _log.info("A worker has come, and the tasks go on.")
