"""What a `Solver` keeps running: a runtime, and a model that is eliminated on its parties."""

import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace

import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors.arrays import Matrix
from fmp_actors.elimination.numeric import Edges
from fmp_actors.errors import (
    ClusterError,
    FmpError,
    InputError,
    PrecisionWarning,
    ResourceError,
    warn,
)
from fmp_actors.layout.memory.values import Values
from fmp_actors.model.model import Model
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.progress import Phases
from fmp_actors.solver.backends import check_start, load_kernels, open_runtime
from fmp_actors.solver.computation import Computation
from fmp_actors.solver.methods import NESTED
from fmp_actors.solver.options import Options
from fmp_actors.solver.queries.constrained import WHY_EXACT, ConstrainedComputation
from fmp_actors.solver.result import Result, describe_digits
from fmp_actors.store.results import new_draft
from fmp_actors.store.shards import ShardedModel, shards_of
from fmp_actors.system.threads import serial_blas


class Engine:
    """Making one plans and eliminates, unless that would take more seconds than `most_seconds`."""

    _computation: Computation | None  # None once it is closed

    def __init__(
        self,
        model: Model | ShardedModel,
        options: Options,
        zeros_are_edges: bool = False,
        most_seconds: float = math.inf,
    ) -> None:
        self.model = model
        self.values = Values(model, model) if isinstance(model, Model) else None
        self.result: Result | None = None
        constrained = isinstance(model, Model) and model.constraints is not None
        self._options = options = options.only_exact(WHY_EXACT) if constrained else options
        self._release: Callable[[], object] = lambda: None
        self._phases = Phases(options.progress, options.tol)
        with self._phases.shown(), self.closed_on(BaseException), serial_blas():
            with self._phases.phase("start"):
                start = check_start(model, options, zeros_are_edges)
                self._output = None
                if options.output is not None and isinstance(model, ShardedModel):
                    self._output = new_draft(options.output, shards_of(model).first_label)
                runtime = open_runtime(options, start)
                self._release = weakref.finalize(self, runtime.close)
                driver = Driver(runtime, self._phases)
                load_kernels(driver, self._phases, options, start, plan=None)
                source = start.source(driver)
            kind = ConstrainedComputation if constrained else Computation
            self._computation = kind(source, options, driver, self._phases)
            if self._computation.plan.prediction.cost.seconds > most_seconds:
                raise ResourceError("The elimination would take too long.")
            load_kernels(driver, self._phases, options, start, self._computation.plan)
            self._computation.start()

    def marginals(self) -> Result:
        # The actors are ended before the drafts of a failed write are removed.
        with self._output or nullcontext(), self.asking() as computation:
            self.result = self.result or computation.marginals(self._output)
        return self.result

    def update(self, J: Matrix, h: ArrayLike | None) -> None:
        with self.asking("An update") as computation:
            if self.values is None:
                raise InputError(
                    "An update needs a model in memory: from shards, no process holds J. Write new "
                    "shards, and make a new Solver."
                )
            with computation.trial() as trial:
                values = self.values.updated(trial, J, h)
                warn_of_rounding(trial)
        self._computation, self.values, self.result = trial, values, None

    def edges_by_second_elimination(
        self, backend: str, also: sp.csr_array | None = None, most_seconds: float = math.inf
    ) -> Edges:
        """J⁻¹ at all that J stores, zeros included, and on the pattern of `also`.

        Another engine finds it, so that the question changes none of this one's later answers.
        """
        model = self.model if self.values is None else self.values.on_the_whole_pattern(also)
        options = replace(
            self._options, method=NESTED.name, k=None, output=None, backend=backend, progress=False
        )
        with closing(Engine(model, options, True, most_seconds)) as other, other.asking() as second:
            return second.queries.edges()

    def close(self) -> None:
        self._computation = None
        self._release()

    @contextmanager
    def asking(self, needs_factor: str | None = None) -> Iterator[Computation]:
        if self._computation is None:
            raise InputError("This Solver is closed. Make a new one.")
        method = self._computation.plan.method
        if needs_factor and not method.factors:
            raise InputError(
                f"{needs_factor} needs a factorization of J, which {method.name} does not make. "
                "Use the method nested or exact."
            )
        with self._phases.shown(), self.closed_on(ClusterError), serial_blas():
            yield self._computation

    @contextmanager
    def querying(self, needs_factor: str | None = None) -> Iterator[Computation]:
        with self.asking(needs_factor) as computation, self._phases.phase("query"):
            yield computation

    @contextmanager
    def closed_on(self, fatal: type[BaseException]) -> Iterator[None]:
        """Also closes on an interrupt or a foreign error, which may leave Ray in mid-call."""
        try:
            yield
        except BaseException as error:
            if isinstance(error, fatal) or not isinstance(error, FmpError | Warning):
                self.close()
            if isinstance(error, MemoryError):
                raise ResourceError("The run ran out of memory. Set `memory` lower.") from error
            raise


def warn_of_rounding(computation: Computation) -> None:
    if (digits := computation.digits) is not None:
        warn(
            PrecisionWarning,
            f"J is ill-conditioned: its condition number is at least {computation.condition:.0e}. "
            f"So {describe_digits(digits)}. A stronger prior or more readings would help.",
        )
