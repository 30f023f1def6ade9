"""What the parties tell the driver."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from fmp_actors.arrays import Floats
from fmp_actors.comm.messages import Traffic


@dataclass(frozen=True)
class Convergence:
    outcome: str = "converged"
    history: tuple[float, ...] = ()

    @property
    def reached(self) -> bool:
        return self.outcome == "converged"


class Span(NamedTuple):
    start: float
    end: float
    busy: float  # seconds of work between the two


@dataclass(frozen=True)
class Report:
    command: int  # counts from 1
    answer: Any
    traffic: Traffic  # all that the party has sent so far
    bytes_to: dict[int, int]  # likewise, by recipient
    convergence: Convergence
    spans: list[Span]  # when it worked, since its last report


@dataclass(frozen=True)
class Iterated:
    """Sent by partition 0 after each loopy iteration."""

    iteration: int
    residual: float


@dataclass(frozen=True)
class Advanced:
    """Sent by an actor in the middle of long work: the operations done since it last said so."""

    operations: float


@dataclass(frozen=True)
class Snapshot:
    """Sent by each partition after each iteration of a watched `Eliminate`. It is scaled."""

    partition: int
    iteration: int
    solution: Floats  # the gains and then the partial means; in a second pass, the means
    variance: Floats | None  # the partial variances; None in a second pass
