"""Independent pieces of work, as Ray tasks. Ray runs one again if its worker is lost."""

from typing import Any

import ray
from ray.exceptions import RayError

from fmp_actors.errors import ClusterError, FmpError, ResourceError
from fmp_actors.runtime.ray.serialization import Serialized
from fmp_actors.runtime.ray.worker import run_task

#: For cancelled tasks to end. A judgement.
_CANCEL_SECONDS = 10


class Tasks:
    def __init__(self) -> None:
        self._running: dict[Any, int] = {}

    def start(self, jobs: list[Serialized], memory: int | None) -> None:
        """Each reserves a CPU, and that many bytes."""
        task = ray.remote(run_task).options(memory=memory)
        self._running = {task.remote(job): place for place, job in enumerate(jobs)}

    def next_finished(self) -> tuple[int, Serialized]:
        """Its place among the jobs, and what it returned."""
        (call,), _ = ray.wait(list(self._running))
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
