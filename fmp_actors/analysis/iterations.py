"""An approximate run, watched iteration by iteration."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.analysis.walks import in_memory
from fmp_actors.arrays import Floats
from fmp_actors.comm.reports import Snapshot
from fmp_actors.errors import ConvergenceError, InputError
from fmp_actors.graph.subgraphs import to_scipy
from fmp_actors.layout.installed import InstalledModel
from fmp_actors.model.checks import by_node
from fmp_actors.model.model import Model
from fmp_actors.model.names import Labels
from fmp_actors.model.scaling import System, scale_to_unit_diagonal
from fmp_actors.protocol.coupling import corrected_means, corrected_variances
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.progress import Phases, Progress
from fmp_actors.solver import auto, gate
from fmp_actors.solver.methods.loopy import Approx
from fmp_actors.solver.methods.method import Context
from fmp_actors.solver.options import Options, Partitions
from fmp_actors.solver.planning import planner
from fmp_actors.solver.result import Result, details_of
from fmp_actors.solver.start import start_in_memory
from fmp_actors.system.threads import serial_blas


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """What `history` returns. The arrays have an entry for each iteration, of either pass.

    Attributes:
        residual: The figure that `tol` bounds.
        mean_error: The mean absolute error of the means, had the run stopped there. It is None
            without a reference.
        variance_error: The same for the variances.
        first_pass: How many of the iterations found the gains. Any others are the second pass.
        converged: Whether the sweeps met `tol`.
        result: The `Result`, or the last iterate if they did not.

    Example:
        >>> run = fmp.analysis.history(fmp.gallery.grid(5), method="lbp", max_iter=3)
        >>> run.converged, len(run.residual)
        (False, 3)
    """

    residual: Floats
    mean_error: Floats | None
    variance_error: Floats | None
    first_pass: int
    converged: bool
    result: Result


def history(
    model: Model,
    reference: Result | ArrayLike | None = None,
    *,
    method: str = "approx",
    k: int | None = Options.k,
    selection: str = Options.selection,
    feedback: Iterable[int] | None = Options.feedback,
    partitions: Partitions = Options.partitions,
    backend: str = "inline",
    address: str | None = Options.address,
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    damping: float = Options.damping,
    schedule: str = Options.schedule,
    correction: str = Options.correction,
    inner: str = Options.inner,
    seed: int = Options.seed,
    accuracy: float | None = Options.accuracy,
    check: int = 0,
    output: None = None,
    checkpoint: None = None,
    max_restarts: int = Options.max_restarts,
    memory: float | str | None = Options.memory,
    scratch: None = None,
    progress: bool | Callable[[Progress], object] | None = Options.progress,
) -> History:
    """Run loopy sweeps in this process and record each iteration, whether they converge or not.

    The keywords are those of `solve`. Three have other defaults here: `method`, `backend` and
    `check`.

    Args:
        model: A `Model` in memory.
        reference: The true answer, against which errors are measured: an exact `Result`, or the
            pair of means and variances.
        method: "approx" has k feedback nodes, and "lbp" none.
        k: How many feedback nodes "approx" takes. The default is ⌈ln n⌉.
        selection: How it picks them: "weights", "spectral" or "worst".
        feedback: The indices of your own feedback nodes.
        partitions: A count, or each node's partition number.
        backend: "inline" or "auto". Either runs in this process, so no `address` is used.
        tol: The relative residual at which the sweeps stop.
        max_iter: The iterations after which they give up.
        damping: The share of each old message that a sweep keeps.
        schedule: "inplace", or "synchronous" as in the paper.
        correction: Correct the means by the "gains", or by a second pass of "bp".
        inner: How the gains and means are found: "bp", "cg" or "auto".
        seed: Decides which nodes `check` draws.
        accuracy: The mean relative error of the variances that the result must stay within.
        check: How many nodes are solved exactly to measure the error of the result.
        output: Must be None, as must `checkpoint` and `scratch`, since a history writes no files.
        max_restarts: Of no effect, since nothing in this process can be lost.
        memory: What the run may use, in bytes or as text such as "8GB".
        progress: True for a bar, or a function, as for `solve`.

    Returns:
        A `History`, even if the sweeps diverged.

    Raises:
        InputError: The model, the reference or an option cannot be used.
        NotPositiveDefiniteError: The run showed that J is not.
        ResourceError: The run does not fit in memory.
        ConvergenceError: The sweeps failed and left no iterate to return.

    Example:
        >>> model = fmp.gallery.grid(5)
        >>> run = fmp.analysis.history(model, reference=fmp.solve(model), k=2)
        >>> run.converged, bool(run.mean_error[-1] < 1e-6)
        (True, True)
    """
    settings = Options.among(locals())
    if (named := settings.named_method()) is None or not issubclass(named, Approx):
        raise InputError(f"{settings.method} may not run loopy BP. Use the method approx or lbp.")
    if settings.backend == "ray" or settings.checkpoint or settings.output:
        raise InputError("A history is taken in this process, with no checkpoint and no output.")
    if settings.scratch:
        raise InputError("A history keeps no factor, so it takes no scratch.")
    scaled = scale_to_unit_diagonal(in_memory(model))
    start = start_in_memory(scaled, settings)
    phases = Phases(settings.progress, settings.tol)
    with closing(InlineRuntime()) as runtime, phases.shown(), serial_blas():
        driver = Driver(runtime, phases)
        with phases.phase("plan"):
            problem, choice = planner.plan_on(driver, start.source(driver), settings)
        by_party = InstalledModel(problem.source, choice.plan.layout).by_party
        driver.watcher = watcher = _Watcher(
            scaled.system, by_party, _truth(reference, model.labels)
        )
        try:
            result = gate.marginals(
                auto.eliminate(problem, choice, Context(settings, driver, phases))
            )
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


def _truth(reference: Result | ArrayLike | None, labels: Labels) -> Floats | None:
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
        k = len(F)
        terms = J_FT @ X
        try:
            P_F = np.linalg.inv(J_F - terms[:, :k])  # early gains need not leave it positive
        except np.linalg.LinAlgError:
            P_F = np.full((k, k), np.nan)
        self._mean[F] = P_F @ (self._system.h[F] - terms[:, k])
        self._variance[F] = np.diag(P_F)
        partial = np.concatenate([np.asarray(each.variance) for each in snapshots])
        self._mean[T] = corrected_means(X[:, k], X[:, :k], self._mean[F])
        self._variance[T] = corrected_variances(partial, X[:, :k], P_F)

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray, Any, Floats]:
        *parts, F = self._by_party
        T = np.concatenate(parts)
        rows = to_scipy(self._system.graph)[F]
        return T, F, rows[:, T], np.eye(len(F)) + rows[:, F].toarray()
