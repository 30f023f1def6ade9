"""What a `Solver` keeps running: a runtime, and a model that is eliminated on its parties."""

import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from numpy.typing import ArrayLike

from fmp_actors.arrays import Matrix, Numbers
from fmp_actors.comm.trace import Timeline
from fmp_actors.errors import (
    ClusterError,
    FmpError,
    InputError,
    NotPositiveDefiniteError,
    ResourceError,
)
from fmp_actors.layout.source import Revision
from fmp_actors.model.model import Model
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.progress import Phases
from fmp_actors.solver import auto, gate
from fmp_actors.solver.methods.method import Computation, Context
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.queries.constrained import WHY_EXACT, constrained, with_the_same_pins
from fmp_actors.solver.result import Result
from fmp_actors.solver.start import check_start, load_kernels, open_runtime
from fmp_actors.store.checkpoints import CheckpointFolder
from fmp_actors.store.shards import ShardedModel
from fmp_actors.system.threads import serial_blas


class Engine:
    """Making one plans and eliminates, unless that would take more seconds than `most_seconds`."""

    _computation: Computation | None = None  # None once it is closed

    def __init__(
        self,
        model: Model | ShardedModel,
        options: Options,
        zeros_are_edges: bool = False,
        most_seconds: float = math.inf,
        pins: Numbers | None = None,
    ) -> None:
        self._result: Result | None = None
        if isinstance(model, Model) and model.constraints is not None:
            options = options.only_exact(WHY_EXACT)
        self._release: Callable[[], object] = lambda: None
        self._checkpoint = (
            None if options.checkpoint is None else CheckpointFolder(options.checkpoint)
        )
        self._phases = phases = Phases(options.progress, options.tol)
        with phases.shown(), self.closed_on(BaseException), serial_blas():
            with phases.phase("start"):
                start = check_start(model, options, zeros_are_edges)
                self._output = start.output()
                if self._checkpoint and self._checkpoint.holds_unfinished_sweeps():
                    options = replace(options, resumes_sweeps=True)
                runtime = open_runtime(options, start)
                self._release = weakref.finalize(self, runtime.close)
                context = Context(
                    options,
                    Driver(runtime, phases, int(options.max_restarts)),
                    phases,
                    self._checkpoint,
                )
                load_kernels(context, start, plan=None)
                source = start.source(context.driver)
                if pins is not None and source.constraints:  # they are known to serve
                    source = source.constraints.pinned(pins)
            with phases.phase("plan"):
                problem, choice = planner.plan_on(context.driver, source, options)
            if choice.plan.prediction.cost.seconds > most_seconds:
                raise ResourceError("The elimination would take too long.")
            load_kernels(context, start, choice.plan)
            self._computation = constrained(auto.eliminate(problem, choice, context), pins)

    def marginals(self) -> Result:
        self._require_open()
        if self._result is None:
            # The actors are ended before the drafts of a failed write are removed.
            with self._output.draft if self._output else nullcontext(), self.asking() as found:
                self._result = gate.marginals(found, self._output)
            self._finish()
        return self._result

    def update(self, J: Matrix, h: ArrayLike | None) -> None:
        """Nothing has changed, unless all of it succeeds."""
        with self.asking("An update") as earlier, _on_trial(earlier.method.context):
            with self._phases.phase("start"):
                source = earlier.method.source.updated(J, h)
            computation = _eliminate_again(earlier, source)
            gate.warn_of_errors(computation)
        self._computation, self._result = computation, None

    def close(self, finished: bool = True) -> None:
        """Unless it has `finished`, a checkpoint waits for the same run to go on."""
        if finished and self._computation:
            self._finish()
        self._computation = None
        self._release()

    @contextmanager
    def asking(self, needs_factor: str | None = None) -> Iterator[Computation]:
        computation = self._require_open()
        if needs_factor:
            computation.method.require_factor(needs_factor)
        with self._phases.shown(), self.closed_on(ClusterError), serial_blas():
            yield computation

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
                self.close(finished=False)
            if isinstance(error, NotPositiveDefiniteError):  # no rerun would get any further
                self._finish()
            if isinstance(error, MemoryError):
                raise ResourceError("The run ran out of memory. Set `memory` lower.") from error
            raise

    def _finish(self) -> None:
        if self._checkpoint:
            self._checkpoint.finish()

    def _require_open(self) -> Computation:
        if self._computation is None:
            raise InputError("This Solver is closed. Make a new one.")
        return self._computation


@contextmanager
def _on_trial(context: Context) -> Iterator[None]:
    """With times that start now. After an error, they and the parties are as they were."""
    _, driver, phases, _ = context
    timings = phases.timings
    try:
        with driver.transaction():
            phases.timings = {}
            driver.timeline = Timeline(driver.timeline.end)
            yield
    except BaseException:
        phases.timings = timings
        raise


def _eliminate_again(earlier: Computation, source: Revision) -> Computation:
    method = earlier.method
    if source.omits_zeros == method.source.omits_zeros:  # the pattern is the same
        return with_the_same_pins(earlier, source) or constrained(
            method.reloaded(source).eliminate()
        )
    options, driver, phases, _ = method.context
    with phases.phase("plan"):
        problem = planner.pose(source, options, driver.runtime)
        choice = planner.choose(problem, replace(options, accuracy=None))
    if choice.why_approximate:
        raise ResourceError(f"The new values fill zeros that J stored. {choice.why_approximate}")
    return constrained(auto.eliminate(problem, choice, method.context))
