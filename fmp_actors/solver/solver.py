"""`solve` and `Solver`."""

import inspect
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.errors import (
    ApproximationWarning,
    ClusterError,
    FmpError,
    InputError,
    ResourceError,
)
from fmp_actors.model.amounts import plain, require_count
from fmp_actors.model.checks import potentials
from fmp_actors.model.model import Model
from fmp_actors.runtime.driver import Driver
from fmp_actors.solver.backends import check_start, open_runtime, rehearse, start_actors
from fmp_actors.solver.options import Options, node_indices
from fmp_actors.solver.progress import Phases
from fmp_actors.solver.result import Result
from fmp_actors.solver.run import Run, require_room_to_gather
from fmp_actors.store.results import new_edition
from fmp_actors.store.shards import ShardedModel


def solve(model: Any, h: Any = None, **options: Any) -> Result:
    """Every mean and variance of a `Model`, or of `Model(model, h)` when given a matrix.

    The options are method, k, selection, feedback, partitions, backend, address, tol, max_iter,
    damping, schedule, correction, inner, seed, check, output, checkpoint, memory and progress. With
    none, the answer is exact if memory allows; if not, an `ApproximationWarning` says so.
    """
    if not isinstance(model, Model | ShardedModel):
        model = Model(model, h)
    elif h is not None:
        raise InputError("The model has its own h. Pass Model(model.J, h), or use Solver.mean(h).")
    if isinstance(model, ShardedModel) and options.get("output") is None:
        require_room_to_gather(model.n, Options(**options))
    with Solver(model, **options) as solver:
        return solver.marginals()


class Solver:
    """A model that is eliminated once, and then answers many questions.

    It takes the options of `solve`. On Ray it keeps its actors until it is closed, so use it in a
    `with` block. One thread may use it at a time.
    """

    def __init__(self, model: Any, **options: Any) -> None:
        settings = Options(**options)
        model = model if isinstance(model, Model | ShardedModel) else Model(model)
        self._labels = model.labels
        self._release: Callable[[], object] = lambda: None
        self._result: Result | None = None
        self._phases = Phases(settings.progress, settings.tol)
        self._run: Run | None = None
        with self._phases.shown(), self._closed_on(BaseException):
            with self._phases.phase("start"):
                start = check_start(model, settings)
                self._output = None if settings.output is None else new_edition(settings.output)
                runtime = open_runtime(settings, start)
                self._release = weakref.finalize(self, runtime.close)
                driver = Driver(runtime, self._phases.iterated)
                if runtime.name == "ray":
                    driver.prepare = partial(start_actors, driver, self._phases)
                    likely = "nested" if settings.method == "auto" else settings.method
                    rehearse(likely, settings.inner_solver())  # while Ray starts
                source = start.source(driver)
            self._run = Run(source, settings, driver, self._phases)
        if settings.method == "auto" and not self._run.exact:
            with self._closed_on(BaseException):
                _warn(
                    f"{self._run.why_approximate()} The means are exact, but the variances are "
                    "estimates: see the result's error. More memory would make them exact."
                )

    def marginals(self) -> Result:
        """Every mean and variance, for the model's own h."""
        # The actors are ended before the drafts of a failed write are removed.
        with self._output or nullcontext(), self._asking() as run:
            self._result = self._result or run.marginals(self._output)
        return self._result

    def mean(self, h: Any) -> Floats:
        """J⁻¹h for a new h, shaped (n,) or (n, m)."""
        h = potentials(h, self._labels)
        with self._asking() as run, self._phases.phase("query"):
            return run.queries.means(h if h.ndim == 2 else h[:, None]).reshape(h.shape)

    def logdet(self) -> float:
        """log det J."""
        with self._asking("The log-determinant") as run:
            return run.log_determinant

    def edge_covariance(self) -> sp.csr_array:
        """J⁻¹ on the pattern of J, diagonal included."""
        with self._asking("The edge covariance") as run, self._phases.phase("query"):
            rows, columns, values = run.queries.edge_covariances()
        variance = self.marginals().variance
        nodes = np.arange(len(variance))
        ends = np.concatenate([rows, columns, nodes]), np.concatenate([columns, rows, nodes])
        return sp.csr_array((np.concatenate([values, values, variance]), ends))

    def covariance(self, nodes: Any) -> Floats:
        """The dense joint covariance of a few nodes, given by index. It costs one solve each."""
        indices = node_indices("nodes", nodes, len(self._labels))
        with self._asking() as run, self._phases.phase("query"):
            return run.queries.covariance(indices)

    def sample(self, count: int, seed: int = 0) -> Floats:
        """Independent draws from the model, shaped (count, n)."""
        require_count("count", plain(count), 0)
        require_count("seed", plain(seed), 0)
        with self._asking("A sample") as run, self._phases.phase("query"):
            return run.queries.samples(int(count), int(seed))

    def close(self) -> None:
        """Free the eliminated model and its actors."""
        self._run = None
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _asking(self, needs_exact: str | None = None) -> Iterator[Run]:
        if self._run is None:
            raise InputError("This Solver is closed. Make a new one.")
        if needs_exact and not self._run.exact:
            raise InputError(
                f"{needs_exact} needs a factorization of J, which {self._run.method} does not "
                "make: it would be wrong. Use the method nested or exact."
            )
        with self._phases.shown(), self._closed_on(ClusterError):
            yield self._run

    @contextmanager
    def _closed_on(self, fatal: type[BaseException]) -> Iterator[None]:
        """Also closes on anything but our own errors, as the parties may be in mid-command."""
        try:
            yield
        except BaseException as error:
            if isinstance(error, fatal) or not isinstance(error, FmpError):
                self.close()
            if isinstance(error, MemoryError):
                raise ResourceError("The run ran out of memory. Set `memory` lower.") from error
            raise


def _warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals["__name__"] == __name__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ApproximationWarning, stacklevel=level)
