"""The options of `simulate`, checked."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.model.amounts import (
    plain,
    require_amount,
    require_between,
    require_choice,
    require_count,
)
from fmp_actors.solver.options import Options

ID_BYTES = 2  # of a mote's address: the short one of IEEE 802.15.4
OUT_OF_RANGE = "values were beyond the range of their bits"
METHODS = ("exact", "approx", "lbp", "sink")
_SECONDS = (1e-9, 1e9)  # the clock steps by such times, and a float must still resolve a bit
_WORDS = {
    "delivery": ("acknowledged", "best-effort"),
    "schedule": ("synchronous", "asynchronous", "on-change"),
    "bits": (64, 32, 16),
    "broadcast": (True, False),
    "repair": (True, False),
    "coordinated": (True, False),
    "election": (True, False),
    "trace": (True, False),
}


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The docstring of `simulate` describes each."""

    method: str | type = "exact"
    k: int | None = None
    selection: str = Options.selection
    feedback: Iterable[int] | None = None
    correction: str = Options.correction
    coordinator: Hashable | None = None
    coordinated: bool = True
    election: bool = True
    delivery: str = "acknowledged"
    schedule: str = "synchronous"
    broadcast: bool = False
    period: float | None = None
    tol: float = Options.tol
    damping: float = Options.damping
    max_iter: int = Options.max_iter
    bits: int = 64
    repair: bool = True
    timeout: float | None = None
    max_time: float = 86_400.0
    epochs: Iterable[ArrayLike] | None = None
    interval: float = 600.0
    seed: int = 0
    trace: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From the arguments of a function that has a keyword for each choice."""
        return cls(**{choice.name: plain(arguments[choice.name]) for choice in fields(cls)})

    def __post_init__(self) -> None:
        if not isinstance(self.method, type) and not (
            isinstance(self.method, str) and self.method in METHODS
        ):
            raise InputError(
                f"method must be {' or '.join(METHODS)}, or a subclass of sensors.Protocol, not "
                f"{self.method!r}. A scenario names such a class as file.py:Class."
            )
        for name, words in _WORDS.items():
            require_choice(name, getattr(self, name), words)
        require_amount("max_time", self.max_time)
        require_amount("interval", self.interval)
        require_count("seed", self.seed, 0)
        for name in ("period", "timeout"):
            if getattr(self, name) is not None:
                require_amount(name, getattr(self, name))
        for name in ("period", "interval"):
            if getattr(self, name) is not None:
                require_between(name, getattr(self, name), *_SECONDS)
        if not self._is_the_solvers and (self.k is not None or self.feedback is not None):
            raise InputError(f"{self.name} has no feedback nodes. Use the method approx.")
        self.shared_with_the_solver()

    def shared_with_the_solver(self) -> Options:
        names = ("k", "selection", "feedback", "correction", "tol", "damping", "max_iter")
        method = self.name if self._is_the_solvers else "auto"
        return Options(method=method, **{name: getattr(self, name) for name in names})

    @property
    def name(self) -> str:
        """Of the method."""
        return self.method if isinstance(self.method, str) else self.method.__name__

    @property
    def broadcasts(self) -> bool:
        """Only loopy BP can."""
        return bool(self.broadcast) and self.method in ("approx", "lbp")

    @property
    def _is_the_solvers(self) -> bool:
        return self.method in ("exact", "approx", "lbp")

    @cached_property
    def value_bytes(self) -> int:
        return int(self.bits) // 8

    @cached_property
    def threshold(self) -> float:
        """The relative change that is worth sending. Rounding alone must not look like one."""
        return max(float(self.tol), float(np.finfo(f"f{self.value_bytes}").eps))

    def rounded(self, values: Floats) -> Floats:
        """A copy, as it comes off the air."""
        return (
            values.copy()
            if self.bits == 64
            else values.astype(f"f{self.value_bytes}").astype(float)
        )
