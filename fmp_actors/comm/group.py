"""Operations in which all the parties of a tree take part, as in MPI."""

from collections.abc import Iterable
from types import UnionType
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import COORDINATOR, Addresses, Batch, Collective, Finished, Totals
from fmp_actors.comm.tree import TreeLinks

T = TypeVar("T")

_NOTHING: Floats = np.empty(0)


class Group:
    """One party's end of them. Terms are added in the order of the tree, so sums repeat exactly."""

    def __init__(self, comm: Communicator, links: TreeLinks) -> None:
        self.comm = comm
        self.parent, self.children = links

    @classmethod
    def of_partitions(cls, comm: Communicator) -> Self:
        """With the coordinator as their parent. A branch is alone in it."""
        if comm.address == COORDINATOR:
            return cls(comm, TreeLinks(None, tuple(range(comm.partitions))))
        return cls(comm, TreeLinks(COORDINATOR if comm.address < comm.partitions else None, ()))

    @classmethod
    def alone(cls) -> Self:
        """Nothing in it ever waits."""
        return cls(Communicator(0, 1), TreeLinks(None, ()))

    def send_up(self, body: object) -> None:
        if self.parent is not None:
            self.comm.send(self.parent, body)

    def from_above(self, kind: type[T] | UnionType) -> Coroutine[T]:
        assert self.parent is not None
        return self.comm.receive(self.parent, kind)

    def gather(self, kind: type[T]) -> Coroutine[list[T]]:
        """One from each child, after replying to any `Collective`s that come before it."""
        expected: type | UnionType = kind | Collective
        while True:
            bodies: list[Any] = []
            for child in self.children:
                alike = type(bodies[0]) if bodies else expected
                bodies.append((yield from self.comm.receive(child, alike)))
            if not bodies or isinstance(bodies[0], kind):
                return bodies
            self.scatter(bodies[0].replies(bodies))

    def scatter(self, bodies: Iterable[object]) -> None:
        for child, body in zip(self.children, bodies, strict=True):
            self.comm.send(child, body)

    def broadcast(self, body: object) -> None:
        self.scatter([body] * len(self.children))

    def allreduce(
        self, sums: ArrayLike = _NOTHING, maxima: ArrayLike = _NOTHING
    ) -> Coroutine[Totals]:
        """Over all who call it. A root that is in `gather` adds no terms of its own."""
        totals = Totals(np.asarray(sums, float), np.asarray(maxima, float))
        if self.children:
            totals = Totals.of([*(yield from self.gather(Totals)), totals])
        if self.parent is not None:
            self.send_up(totals)
            totals = yield from self.from_above(Totals)
        self.broadcast(totals)
        return totals

    def sum(self, *terms: ArrayLike) -> Coroutine[Floats]:
        return (yield from self.allreduce(sums=np.array(terms))).sums

    def max(self, value: ArrayLike) -> Coroutine[float]:
        return float((yield from self.allreduce(maxima=np.array([value]))).maxima[0])

    def sparse_alltoall(
        self, batches: dict[int, tuple], senders: list[int] | None = None
    ) -> Coroutine[dict[int, tuple]]:
        """Send arrays to any partitions, and return those that `senders` sent here.

        If those are not known, the coordinator names them, so that no empty message is sent.
        """
        comm = self.comm
        if senders is None:
            self.send_up(Addresses(np.array(list(batches), np.int32)))
            senders = (yield from self.from_above(Addresses)).partitions.tolist()
        for address, arrays in batches.items():
            if address != comm.address:
                comm.send(address, Batch(arrays))
        received = {}
        for sender in senders:
            own = sender == comm.address
            received[sender] = (
                batches[sender] if own else (yield from comm.receive(sender, Batch)).arrays
            )
        return received

    def finish(self) -> Coroutine[None]:
        """The root replies to its children's `Collective`s until they have called this too."""
        yield from self.gather(Finished)
        self.send_up(Finished())
