"""An approximate run, watched iteration by iteration."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fmp_actors.analysis.walks import in_memory
from fmp_actors.arrays import Floats
from fmp_actors.errors import ConvergenceError, InputError
from fmp_actors.graph.subgraphs import to_scipy
from fmp_actors.kernels.threads import serial_blas
from fmp_actors.model.checks import by_node
from fmp_actors.model.model import Model
from fmp_actors.model.names import Labels
from fmp_actors.model.scaling import System, scale_to_unit_diagonal
from fmp_actors.protocol.coupling import corrected_means, corrected_variances
from fmp_actors.protocol.messages import Snapshot
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.solver.computation import Computation
from fmp_actors.solver.memory_source import MemorySource
from fmp_actors.solver.options import Options
from fmp_actors.solver.progress import Phases
from fmp_actors.solver.result import Result, details_of


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The arrays have an entry for each iteration, those of any second pass included."""

    residual: Floats  #: the figure that `tol` bounds
    mean_error: Floats | None  #: the mean absolute error, had the run stopped there
    variance_error: Floats | None  #: likewise; both are None without a reference
    first_pass: int  #: how many of the iterations found the gains
    converged: bool
    result: Result  #: the last iterate, if the run did not converge


def history(model: Model, reference: Any = None, **options: Any) -> History:
    """Run `approx` or `lbp` here, with the options of `solve`, whether it converges or not.

    `reference` is an exact `Result`, or the pair of means and variances.
    """
    defaults: dict[str, Any] = {"method": "approx", "backend": "inline", "check": 0}
    settings = Options(**defaults | options)
    if (method := settings.named_method()) is None or method.factors:
        raise InputError(f"{settings.method} may have no iterations. Use the method approx or lbp.")
    if settings.backend == "ray" or settings.checkpoint or settings.output:
        raise InputError("A history is taken in this process, with no checkpoint and no output.")
    scaled = scale_to_unit_diagonal(in_memory(model))
    phases = Phases(settings.progress, settings.tol)
    with closing(InlineRuntime()) as runtime, phases.shown(), serial_blas():
        driver = Driver(runtime, phases.iterated)
        computation = Computation(MemorySource(scaled, settings, driver), settings, driver, phases)
        by_party, _ = computation.source.describe(computation.plan.layout)
        driver.watcher = watcher = _Watcher(
            scaled.system, by_party, _truth(reference, model.labels)
        )
        try:
            computation.start()
            result = computation.marginals()
        except ConvergenceError as failure:
            if failure.result is None:
                raise
            result = failure.result
    errors = np.array(watcher.errors).T if reference is not None else (None, None)
    return History(
        residual=result.history,
        mean_error=errors[0],
        variance_error=errors[1],
        first_pass=watcher.first_pass,
        converged=details_of(result).converged,
        result=result,
    )


def _truth(reference: Any, labels: Labels) -> Floats | None:
    if reference is None:
        return None
    pair = (reference.mean, reference.variance) if isinstance(reference, Result) else reference
    n = len(labels)
    if (truth := by_node(pair, labels, "reference", axis=-1)).shape != (2, n):
        raise InputError(f"reference must be a Result, or the means and variances of {n:,} nodes.")
    return truth


class _Watcher:
    """Completes feedback message passing from the gains of each iteration."""

    def __init__(self, system: System, by_party: list[np.ndarray], truth: Floats | None) -> None:
        self._system = system
        self._by_party = by_party
        self._truth = truth
        self._waiting: dict[tuple[bool, int], list[Snapshot]] = defaultdict(list)
        self._mean, self._variance = np.zeros((2, system.graph.size))  # scaled
        self.errors: list[Floats] = []
        self.first_pass = 0

    def __call__(self, snapshot: Snapshot) -> None:
        if snapshot.variance is not None:
            self.first_pass = snapshot.iteration
        if self._truth is None:
            return
        key = snapshot.variance is None, snapshot.iteration
        self._waiting[key].append(snapshot)
        if len(self._waiting[key]) < len(self._by_party) - 1:
            return
        with np.errstate(all="ignore"):
            self._absorb(sorted(self._waiting.pop(key), key=lambda each: each.partition))
            scale = self._system.scale
            found = np.array([self._mean * scale, self._variance * scale * scale])
            self.errors.append(np.abs(found - self._truth).mean(axis=1))

    def _absorb(self, snapshots: list[Snapshot]) -> None:
        T, F, J_FT, J_F = self._blocks
        X = np.concatenate([each.solution for each in snapshots])
        if snapshots[0].variance is None:
            self._mean[T] = X[:, 0]
            return
        k, terms = len(F), J_FT @ X
        try:
            P_F = np.linalg.inv(J_F - terms[:, :k])  # early gains need not leave it positive
        except np.linalg.LinAlgError:
            P_F = np.full((k, k), np.nan)
        self._mean[F], self._variance[F] = P_F @ (self._system.h[F] - terms[:, k]), np.diag(P_F)
        partial = np.concatenate([np.asarray(each.variance) for each in snapshots])
        self._mean[T] = corrected_means(X[:, k], X[:, :k], self._mean[F])
        self._variance[T] = corrected_variances(partial, X[:, :k], P_F)

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray, Any, Floats]:
        *parts, F = self._by_party
        T, rows = np.concatenate(parts), to_scipy(self._system.graph)[F]
        return T, F, rows[:, T], np.eye(len(F)) + rows[:, F].toarray()
