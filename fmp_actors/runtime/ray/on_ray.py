"""The runtime on Ray actors: the caller's own Ray, a cluster at an address, or an embedded one."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from fmp_actors.comm.messages import Envelope
from fmp_actors.comm.party import Party
from fmp_actors.comm.tree import Tree
from fmp_actors.cost import format_bytes
from fmp_actors.errors import ClusterError, ResourceError
from fmp_actors.runtime.machine import Capacity, Needs, connected, machine_capacity
from fmp_actors.runtime.ray.bridge import Bridge, is_for_jobs
from fmp_actors.runtime.ray.serialization import pack, unpack

#: For Python, Ray, numba and scipy. A judgement, in round figures.
BYTES_PER_ACTOR = 200_000_000

T = TypeVar("T")


def has_existing_ray() -> bool:
    """Whether there is a Ray that the call did not name: one joined already, or in RAY_ADDRESS."""
    return connected() or os.environ.get("RAY_ADDRESS", "") not in ("", "local")


class RayRuntime:
    name = "ray"
    may_lose = True

    def __init__(self, address: str | None) -> None:
        self._actors: Any
        self._capacity: Capacity | None = None
        self._is_private = False
        if address is None and connected():
            from fmp_actors.runtime.ray.actors import Actors

            self._actors = Actors()
            return
        address = address or os.environ.get("RAY_ADDRESS")
        if address in (None, "", "local"):  # Ray's own word for starting a new one
            address = None
            self._capacity = machine_capacity()
            self._is_private = True
        elif is_for_jobs(address):
            raise ClusterError(
                f"This run is for a Ray cluster, but {address} is the address of a job server. "
                "Give the head's own address, as in --address HOST:6379, or --address auto on one "
                "of the cluster's nodes. Or submit the run with `ray job submit`, or keep it in "
                "this process with the inline backend."
            )
        self._actors = Bridge(address)

    def capacity(self) -> Capacity:
        self._capacity = self._capacity or self._actors.capacity()
        return self._capacity

    def free_disk(self, folder: str) -> tuple[int, ...]:
        return self._actors.free_disk(folder)

    def request(self, needs: Needs) -> None:
        if not self._is_private:
            self._actors.request(needs)

    def await_nodes(self) -> bool:
        if grew := not self._is_private and self._actors.await_nodes():
            self._capacity = None
        return grew

    def place(self, tree: Tree) -> bool:
        needed = (tree.partitions + 1) * BYTES_PER_ACTOR
        available = self.capacity().memory
        if needed > available:
            raise ResourceError(
                f"{tree.partitions + 1:,} actors need about {format_bytes(needed)} just to start, "
                f"and {format_bytes(available)} is available. Use fewer partitions."
            )
        return self._actors.place(tree)

    def warm_up(self, work: Callable[[], None]) -> None:
        self._actors.warm_up(pack(work))

    def install(self, parties: Iterable[Party]) -> None:
        self._actors.begin_epoch()
        self._install(parties)

    def replace(self, parties: Iterable[Party]) -> None:
        self._capacity = self._capacity if self._is_private else None
        self._actors.replace_the_lost()
        self._install(parties)

    def _install(self, parties: Iterable[Party]) -> None:
        for party in parties:
            self._actors.install(party.address, pack(party))

    def send(self, envelopes: list[Envelope]) -> None:
        self._actors.send([(envelope.recipient, pack(envelope)) for envelope in envelopes])

    def receive(self) -> list[Envelope]:
        return [unpack(message) for message in self._actors.receive()]

    def run_tasks(
        self, jobs: Sequence[Callable[[], T]], memory: int | None = None
    ) -> Iterator[tuple[int, T]]:
        """Each job's place and result, as it ends. They need no actors, and must be picklable."""
        self._actors.start_tasks(list(map(pack, jobs)), memory)
        for _ in jobs:
            place, result = self._actors.next_finished()
            yield place, unpack(result)

    def close(self) -> None:
        if failure := self._actors.close():
            logging.getLogger("fmp_actors").warning(
                "The run's request for nodes may still stand, since taking it back failed (%s). "
                "ray.autoscaler.sdk.request_resources() clears it.",
                failure,
            )
