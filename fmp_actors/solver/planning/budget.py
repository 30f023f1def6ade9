"""The memory that a run may use, and how to say that a method does not fit in it."""

from itertools import zip_longest
from typing import NamedTuple

from fmp_actors.comm.tree import Tree
from fmp_actors.cost import format_bytes
from fmp_actors.errors import ResourceError
from fmp_actors.layout.predictions import Prediction
from fmp_actors.runtime.placement import machine_by_actor


class ShortfallError(ResourceError):
    """With the least memory that might have done, which a cluster can then be asked for."""

    def __init__(self, message: str, wanted: int = 0) -> None:
        super().__init__(message)
        self.wanted = wanted


class Budget(NamedTuple):
    machines: tuple[int, ...]  # the bytes that may be used on each
    workers: int | None  # how many partitions work at once; None where all of them do
    idle: tuple[int, ...] = ()  # of those bytes, what the actors on each take when they start
    disks: tuple[int, ...] = ()  # the bytes of scratch that are free on each, if a folder was named

    @property
    def total(self) -> int:
        return sum(self._rooms)

    def machine_by_actor(self, tree: Tree) -> dict[int, int]:
        return machine_by_actor(tree, self.machines)

    def fits(self, prediction: Prediction) -> bool:
        return self._fits_in_memory(prediction) and not self._disk_overflow(prediction)

    def scratch_advice(self, prediction: Prediction) -> str:
        """What scratch would do for one that does not fit. Empty, or with a space in front."""
        spilled = prediction.with_scratch
        if spilled is None:
            return ""
        if not self._fits_in_memory(spilled):
            return f" Even with scratch, {self.need(spilled)}." if self.disks else ""
        if self.disks:
            overflow = self._disk_overflow(spilled)
            return overflow and f" With scratch, {spilled.method} would need {overflow}."
        amount = f"{format_bytes(sum(spilled.disks))} of scratch"
        if len(spilled.disks) > 1:
            amount += f", up to {format_bytes(max(spilled.disks))} on a machine"
        return (
            f" With about {amount}, {spilled.method} would fit and be exact: name a folder on a "
            "local disk as scratch (--scratch)."
        )

    def need(self, prediction: Prediction) -> str:
        """Why it does not fit."""
        bound = "at least" if prediction.lower_bound else "about"
        amount = format_bytes(prediction.cost.memory)
        if prediction.cost.memory <= self.total:
            amount = self._overflow(prediction)
        return prediction.obstacle or f"{prediction.method} would need {bound} {amount}"

    def refusal(self, prediction: Prediction, remedy: str, advice: str) -> ResourceError:
        if prediction.obstacle:
            return ResourceError(f"The method {prediction.obstacle}. {remedy}.{advice}")
        more = " or more" if prediction.lower_bound else ""
        nodes = f" for {prediction.k:,}{more} feedback nodes" if prediction.k else ""
        return ShortfallError(
            f"The method {self.need(prediction)}{nodes}, and {format_bytes(self.total)} may be "
            f"used. {remedy}, or allow more memory.{self.scratch_advice(prediction)}{advice}",
            prediction.cost.memory,
        )

    def require_room(self, size: int, what: str, remedy: str) -> None:
        if size > self.total:
            raise ResourceError(
                f"{what} would need {format_bytes(size)}, and {format_bytes(self.total)} may be "
                f"used. {remedy}."
            )

    @property
    def _rooms(self) -> list[int]:
        return [max(0, a - b) for a, b in zip_longest(self.machines, self.idle, fillvalue=0)]

    def _fits_in_memory(self, prediction: Prediction) -> bool:
        room = prediction.cost.memory <= self.total and not self._overflow(prediction)
        return room and not prediction.obstacle

    def _disk_overflow(self, prediction: Prediction) -> str:
        """What some disk cannot hold, or nothing."""
        for load, free in zip_longest(prediction.disks, self.disks, fillvalue=0):
            if load > free:
                return f"{format_bytes(load)} on a disk that has {format_bytes(free)} free"
        return ""

    def _overflow(self, prediction: Prediction) -> str:
        """What some machine cannot hold, or nothing."""
        largest = max(self._rooms)
        if prediction.peak > largest:
            peak = format_bytes(prediction.peak)
            return f"{peak} on one machine, of which the largest has {format_bytes(largest)}"
        for load, room in zip(prediction.loads, self._rooms, strict=False):
            if load > room:
                return f"{format_bytes(load)} on a machine that has {format_bytes(room)}"
        return ""
