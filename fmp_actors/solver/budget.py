"""The memory that a run may use, and how to say that a method does not fit in it."""

from typing import NamedTuple

from fmp_actors.cost import format_bytes
from fmp_actors.errors import ResourceError
from fmp_actors.solver.predictions import Prediction


class Budget(NamedTuple):
    total: int  # bytes
    machine: int  # of those, the most in one place
    workers: int | None  # how many partitions work at once; None where all of them do

    def fits(self, prediction: Prediction) -> bool:
        room = prediction.cost.memory <= self.total and prediction.peak <= self.machine
        return room and not prediction.obstacle

    def need(self, prediction: Prediction) -> str:
        """Why it does not fit."""
        bound = "at least" if prediction.lower_bound else "about"
        amount = format_bytes(prediction.cost.memory)
        if prediction.cost.memory <= self.total:
            amount = (
                f"{format_bytes(prediction.peak)} on one machine, of which the largest has "
                f"{format_bytes(self.machine)}"
            )
        return prediction.obstacle or f"{prediction.method} would need {bound} {amount}"

    def refusal(self, prediction: Prediction, remedy: str, advice: str) -> ResourceError:
        if prediction.obstacle:
            return ResourceError(f"The method {prediction.obstacle}. {remedy}.{advice}")
        more = " or more" if prediction.lower_bound else ""
        nodes = f" for {prediction.k:,}{more} feedback nodes" if prediction.k else ""
        return ResourceError(
            f"The method {self.need(prediction)}{nodes}, and {format_bytes(self.total)} may be "
            f"used. {remedy}, or allow more memory.{advice}"
        )

    def require_room(self, size: int, what: str, remedy: str) -> None:
        if size > self.total:
            raise ResourceError(
                f"{what} would need {format_bytes(size)}, and {format_bytes(self.total)} may be "
                f"used. {remedy}."
            )
