"""What the parties tell the driver."""

from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from fmp_actors.arrays import Floats
from fmp_actors.comm.messages import Traffic


class StopReason(Enum):
    """Why an iteration stopped."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    ROUNDING = "rounding"  # keeps the residual above the tolerance
    DIVERGED = "diverged"
    NEGATIVE_PRECISION = "negative precision"  # in loopy BP
    INDEFINITE = "not positive definite"  # along a direction of conjugate gradients
    NO_SQUARE_ROOT = "no square root"  # since no interval was found to hold the eigenvalues


@dataclass(frozen=True)
class Convergence:
    outcome: StopReason = StopReason.CONVERGED
    history: tuple[float, ...] = ()

    @property
    def reached(self) -> bool:
        return self.outcome is StopReason.CONVERGED


class Span(NamedTuple):
    start: float
    end: float
    busy: float  # seconds of work between the two


class Usage(NamedTuple):
    """Where an actor runs, and the most bytes that it has held."""

    machine: str = ""
    process: int = 0  # resident, with Python and all else that shares the process
    arrays: int = 0  # of its parties


@dataclass(frozen=True)
class Report:
    answer: Any
    traffic: Traffic  # all that the party has sent so far
    bytes_to: dict[int, int]  # likewise, by recipient
    convergence: Convergence
    spans: list[Span]  # when it worked, since its last report
    usage: Usage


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
