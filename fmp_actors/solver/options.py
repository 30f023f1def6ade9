"""The options of `solve` and `Solver`, checked."""

import math
import os
import re
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.arrays import Indices, Numbers
from fmp_actors.errors import InputError
from fmp_actors.model.amounts import plain, require_choice, require_count
from fmp_actors.model.checks import by_node, real_array
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.runtime.progress import Progress
from fmp_actors.solver.choices import CHOICES
from fmp_actors.solver.methods import method_named
from fmp_actors.system.memory import require_memory
from fmp_actors.thresholds import Thresholds

if TYPE_CHECKING:
    from fmp_actors.solver.methods.method import Method

#: A count, or each node's partition number.
Partitions: TypeAlias = int | ArrayLike | Mapping[Hashable, int] | None

_FINEST_ACCURACY = 1e-16
_BYTES_PER_LISTED_NUMBER = 56  # as Python's, in a list, and twice in an array
_GIVEN_TO_APPROX = ("k", "feedback")
_CHOSEN_FOR_APPROX = ("selection", "damping", "schedule", "correction", "inner")
_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The docstring of `solve` describes each."""

    method: str = "auto"
    k: int | None = None
    selection: str = "weights"
    feedback: Iterable[int] | None = None
    partitions: Partitions = None
    backend: str = "auto"
    address: str | None = None
    tol: float = 1e-10
    max_iter: int = 10_000
    damping: float = 0.0
    schedule: str = "inplace"
    correction: str = "gains"
    inner: str = "auto"
    seed: int = 0
    accuracy: float | None = None
    check: int = 32
    output: str | os.PathLike[str] | None = None
    checkpoint: str | os.PathLike[str] | None = None
    max_restarts: int = 3
    memory: float | str | None = None
    scratch: str | os.PathLike[str] | None = None
    progress: bool | Callable[[Progress], object] | None = False
    resumes_sweeps: bool = False  # of loopy BP, from the checkpoint. It is no keyword of `solve`
    thresholds: Thresholds = Thresholds()  # noqa: RUF009  (it is frozen, and no keyword of `solve`)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From the arguments of a function that has keywords for the options, or for some."""
        names = [option.name for option in fields(cls)]
        return cls(**{name: arguments[name] for name in names if name in arguments})

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, plain(value))
        for name, choices in CHOICES.items():
            require_choice(name, getattr(self, name), choices)
        for name, least in (("max_iter", 1), ("seed", 0), ("check", 0), ("max_restarts", 0)):
            require_count(name, getattr(self, name), least)
        if self.k is not None:
            require_count("k", self.k, 0)
        tol = self.tol
        damping = self.damping
        progress = self.progress
        _require("tol", tol, isinstance(tol, Real) and 0 < tol < 1, "above 0 and below 1")
        _require("damping", damping, isinstance(damping, Real) and 0 <= damping < 1, "in [0, 1)")
        accuracy = self.accuracy
        valid = accuracy is None or (isinstance(accuracy, Real) and 0 < accuracy < 1)
        _require("accuracy", accuracy, valid, "above 0 and below 1, as 0.01 is for 1%")
        valid = accuracy is None or accuracy >= _FINEST_ACCURACY
        _require("accuracy", accuracy, valid, f"at least {_FINEST_ACCURACY}, as floats round there")
        valid = progress is None or isinstance(progress, bool) or callable(progress)
        _require("progress", progress, valid, "True, False or a function")
        _require("address", self.address, isinstance(self.address, str | None), "text")
        self.memory_bytes()
        self.scratch_folder()
        self._refuse_contradictions()

    def _refuse_contradictions(self) -> None:
        if self.k is not None and self.feedback is not None:
            raise InputError("Give k or feedback, not both.")
        method = self._method
        if self.k is not None and not method.takes_k:
            raise InputError(f"k is for approx. The method {method.name} finds the size it needs.")
        if (
            self.accuracy is not None
            and not self.check
            and method.needs_check
            and not self.may_sample()
        ):
            raise InputError("With check=0, nothing would measure whether accuracy is met.")
        if not method.has_feedback_nodes and (self.k or self.feedback is not None):
            raise InputError(f"{method.name} has no feedback nodes. Use the method approx.")
        if method.inner and self.inner not in ("auto", method.inner):
            raise InputError(
                f"{method.name} is always {method.inner.upper()}. For inner={self.inner}, use the "
                "method approx with k=0."
            )
        if self.address is not None and self.backend == "inline":
            raise InputError("An address names a Ray cluster, which the inline backend never uses.")

    def named_method(self) -> "type[Method] | None":
        """None under `auto`."""
        return None if self.method == "auto" else method_named(self.method)

    @property
    def _method(self) -> "type[Method]":
        """The one that the options for loopy sweeps would go to."""
        return self.named_method() or method_named("approx")

    def may_sample(self) -> bool:
        """Whether `auto` may take `sampled`: not if an option says how to run `approx`."""
        unchecked = not self.check and self.accuracy is None
        plain = all(getattr(self, name) is getattr(Options, name) for name in _GIVEN_TO_APPROX)
        plain &= all(getattr(self, name) == getattr(Options, name) for name in _CHOSEN_FOR_APPROX)
        return self.method == "auto" and plain and not unchecked and not self.resumes_sweeps

    def only_exact(self, why: str) -> "Options":
        """With no `accuracy` to tempt `auto`, since an exact answer meets any."""
        if (method := self.named_method()) and not method.exact:
            raise InputError(f"{why} Use the method nested or exact, not {method.name}.")
        return replace(_ExactOptions.among(vars(self) | {"why": why}), accuracy=None)

    def why_only_exact(self) -> str:
        return ""

    def wanted_accuracy(self) -> float:
        return self.thresholds.usual_accuracy if self.accuracy is None else float(self.accuracy)

    def refuse_misfits(self, shards: int | None) -> None:
        """`shards` is None for a model in memory."""
        if shards is None and self.output is not None:
            raise InputError("output is for a model in shards. Save this result with its save().")
        named = self.partitions is not None
        if shards and named and not (np.isscalar(self.partitions) and self.partitions == shards):
            raise InputError(
                f"The {shards:,} shards are the partitions. Shard again to change them."
            )

    def memory_bytes(self) -> int | None:
        """`memory`, which may also be text such as '8GB' or '512 MiB'."""
        size = self.memory
        if size is None:
            return None
        if isinstance(size, str):
            match = re.fullmatch(
                r"(\d+\.?\d*(?:e\+?\d\d?)?) ?([kmgt]?)(i?)b?", size.strip().lower()
            )
            if match:
                size = float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2]]
        valid = isinstance(size, int | float | Real) and not size < 1 and size <= sys.float_info.max
        _require("memory", self.memory, valid, "a number of bytes, or a size such as 8GB")
        return int(size)

    def scratch_folder(self) -> str | None:
        """`scratch`, as a path that does not depend on where an actor starts."""
        if self.scratch is None:
            return None
        path = os.fspath(self.scratch) if isinstance(self.scratch, os.PathLike) else self.scratch
        valid = isinstance(path, str) and path != "" and "://" not in path and "\0" not in path
        _require("scratch", self.scratch, valid, "the path of a folder on a local disk")
        return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111  (it never raises)

    def checked(self, n: int) -> int:
        """How many of n nodes are solved exactly."""
        return min(int(self.check), n)

    def first_k(self, n: int) -> int:
        if not self._method.has_feedback_nodes:
            return 0
        return math.ceil(math.log(n)) if self.k is None else min(int(self.k), n)

    def inner_solver(self) -> str:
        """`auto` is BP wherever an option asks for a way of running BP."""
        if self.inner != "auto":
            return self.inner
        plain = (self.schedule, self.correction, self.damping) == ("inplace", "gains", 0)
        return self._method.inner or ("cg" if plain else "bp")

    def message_copies(self) -> int:
        """Of the potentials' messages; 0 where conjugate gradients take their place."""
        if self.inner_solver() == "cg":
            return 0
        return 2 if self.schedule == "synchronous" else 1

    def feedback_nodes(self, labels: Labels) -> Numbers | None:
        if self.feedback is None:
            return None
        nodes = node_indices("feedback", self.feedback, len(labels))
        distinct, counts = np.unique(nodes, return_counts=True)
        if len(distinct) < len(nodes):
            raise InputError(f"feedback lists {name_nodes(labels, distinct[counts > 1])} twice.")
        return nodes

    def assignment(self, labels: Labels) -> Indices | int | None:
        """Each node's partition, numbered from 0 without gaps; or a count; or None if not given."""
        if self.partitions is None:
            return None
        n = len(labels)
        if np.isscalar(self.partitions):
            require_count("partitions", self.partitions, 1)
            return min(int(self.partitions), n)  # type: ignore[arg-type]
        numbers: Any = self.partitions
        if isinstance(numbers, Mapping):
            numbers = [numbers.get(label) for label in labels]
        elif hasattr(numbers, "shape"):  # an array, which may have labels, and no mere iterable
            numbers = by_node(numbers, labels, "partitions")
        numbers = _whole_numbers("partitions", numbers)
        if len(numbers) != n:
            raise InputError(f"partitions has {len(numbers):,} entries, but there are {n:,} nodes.")
        _require("each partition number", int(numbers.min()), numbers.min() >= 0, "0 or more")
        return np.unique(numbers, return_inverse=True)[1].astype(np.int32)


@dataclass(frozen=True, kw_only=True)
class _ExactOptions(Options):
    why: str

    def why_only_exact(self) -> str:
        return self.why


def node_indices(name: str, nodes: Any, n: int) -> Numbers:
    indices = _whole_numbers(name, sorted(nodes) if isinstance(nodes, set | frozenset) else nodes)
    outside = indices[(indices < 0) | (indices >= n)]
    if len(outside):
        raise InputError(f"{name} has the index {outside[0]}, but nodes go from 0 to {n - 1}.")
    return indices.astype(np.int64)


def _whole_numbers(name: str, values: Any) -> np.ndarray:
    if isinstance(values, range):  # which takes no memory until it is listed
        count = (values.stop - values.start) // values.step
        require_memory(_BYTES_PER_LISTED_NUMBER * count, f"Listing {name}", "Give fewer")
    try:
        array = real_array(values if hasattr(values, "shape") else list(values), name).copy()
    except (TypeError, ValueError):
        array = np.array(None)
    if array.ndim != 1 or (len(array) and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a flat sequence of whole numbers.")
    return array


def _require(name: str, value: Any, valid: bool, expected: str) -> None:
    if not valid:
        raise InputError(f"{name} must be {expected}, not {value!r}.")
