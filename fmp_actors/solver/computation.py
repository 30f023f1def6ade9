"""One model, eliminated on its parties. Nothing can be asked of it unless it has passed here."""

from contextlib import suppress
from typing import Any

import numpy as np

from fmp_actors import cost_model
from fmp_actors.errors import ConvergenceError, ResourceError
from fmp_actors.model.scaling import Scaled
from fmp_actors.protocol import commands
from fmp_actors.protocol.messages import Breakdown
from fmp_actors.protocol.refinement import HOPELESS, NOTABLE_ERROR
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.machine import local_capacity
from fmp_actors.runtime.work import Timeline
from fmp_actors.solver import planner, verdicts
from fmp_actors.solver.budget import Budget
from fmp_actors.solver.error_estimate import ErrorEstimate, estimate_error, pool_size
from fmp_actors.solver.layouts import MemoryLayout
from fmp_actors.solver.memory_source import MemorySource
from fmp_actors.solver.options import Options
from fmp_actors.solver.plan import Plan
from fmp_actors.solver.progress import Phases
from fmp_actors.solver.queries import Queries
from fmp_actors.solver.result import Details, Result
from fmp_actors.solver.settings import roles_for
from fmp_actors.solver.shard_source import ShardLayout, ShardSource
from fmp_actors.solver.source import Source
from fmp_actors.solver.verdicts import Spectrum
from fmp_actors.store.folder import Draft

#: On the measured rounding error, which a few steps of power iteration put too low. A judgement.
_MARGIN = 2


def require_room_to_gather(n: int, options: Options) -> None:
    memory = options.memory_bytes() or local_capacity().memory
    Budget((memory,), 1).require_room(
        cost_model.GATHERED_BYTES_PER_NODE * n,
        "Gathering the results",
        "Name an output folder instead",
    )


class Computation:
    """Making one plans, which changes nothing. `start` installs the parties and eliminates."""

    def __init__(
        self, source: Source[Any], options: Options, driver: Driver, phases: Phases
    ) -> None:
        self.source = source
        self._options = options
        self._driver = driver
        self.phases = phases
        self.backend = driver.runtime.name
        with phases.phase("plan"):
            self._problem = planner.pose(source, options, driver.runtime)
            self.plan, self.why_approximate = planner.choose(self._problem, options)

    def start(self) -> None:
        """Under `auto`, double the feedback set for as long as its cycles are too strong."""
        while True:
            with self.phases.phase("plan"):
                watched = self._driver.watcher is not None
                roles = roles_for(self.plan, self._problem, self._options, watched)
                self.source.install(self.plan.layout, roles)
            if (failure := self._eliminate()) is None:
                return
            with self.phases.phase("plan"):
                larger = self.why_approximate and planner.with_more_feedback_nodes(
                    self._problem, self.plan
                )
            if not isinstance(larger, Plan):
                raise self._no_convergence(failure)
            self.plan = larger

    def load(self, scaled: Scaled) -> None:
        """Eliminate new values, for a model in memory and a method that factors."""
        source = self.source
        layout = self.plan.layout
        assert isinstance(source, MemorySource) and isinstance(layout, MemoryLayout)
        with self.phases.phase("start"):
            source.load(layout, scaled)
        self._eliminate()

    def forget_times(self) -> None:
        """So that the next result tells of the work from here on."""
        self.phases.timings.clear()
        self._driver.timeline = Timeline(self._driver.timeline.end)

    def plan_again(self, scaled: Scaled) -> None:
        """For a wider pattern. If no exact method fits that, nothing has changed."""
        with self.phases.phase("plan"):
            source = MemorySource(scaled, self._options, self._driver)
            problem = planner.pose(source, self._options, self._driver.runtime)
            plan, why_approximate = planner.choose(problem, self._options)
        if why_approximate:
            raise ResourceError(f"The new values fill zeros that J stored. {why_approximate}")
        self.source = source
        self._problem = problem
        self.plan = plan
        self.start()

    def _eliminate(self) -> str | None:
        """With the values that the parties hold. Returns why it did not converge, if it did not."""
        labels = self.source.labels
        degree = self.source.size.largest_degree
        self.queries = Queries(self.plan, self._problem, self._driver)
        self.condition = 1.0
        self.rounding_error = 0.0  # where it was measured
        with self.phases.phase("eliminate"):
            answers = self._require_pivots(self._driver.ask(commands.Eliminate()))
        self._convergence = self._driver.convergence
        self.log_determinant = float(sum(answer.log_determinant for answer in answers))
        spectrum = Spectrum.of([answer.probe for answer in answers])
        if failure := verdicts.why_no_answer(self.plan.method, self._convergence, spectrum):
            return failure
        verdicts.require_regular(labels, spectrum, degree)
        self.condition = max(1.0, 1 / spectrum.eigenvalue)  # the largest eigenvalue is at least 1
        if spectrum.rounding_may_matter(degree):
            with self.phases.phase("refine"):
                self._refine()
        return None

    def marginals(self, output: Draft | None = None) -> Result:
        """With `output`, the parties write the arrays there, and the result reads them back."""
        if output is None:
            moments = self._gathered()
            self.queries.require_in_range(moments)
            return self._result(moments, self._estimate_error())
        source = self.source
        layout = self.plan.layout
        assert isinstance(source, ShardSource) and isinstance(layout, ShardLayout)
        with self.phases.phase("variances"):
            count = source.partitions
            parties = range(len(layout.tree.addresses))
            answers = self._driver.ask_each([commands.Marginals(each >= count) for each in parties])
        of_feedback = commands.Moments(*map(np.concatenate, zip(*answers, strict=True)))
        estimate = self._estimate_error()
        method = self.plan.method
        summary = {
            "method": method.name,
            "exact": method.factors,
            "error": 0.0 if method.factors else estimate and estimate.mean,
            "condition": self.condition,
            "digits": self.digits,
        }
        with self.phases.phase("write"):
            stored = source.store(layout, output, of_feedback, summary)
        return self._result(stored, estimate)

    @property
    def digits(self) -> int | None:
        """How many of a variance hold, where rounding may have cost more than a millionth."""
        notable = self.rounding_error > NOTABLE_ERROR
        return verdicts.digits(self.rounding_error) if notable else None

    def _require_pivots(
        self, answers: list[commands.Eliminated | Breakdown]
    ) -> list[commands.Eliminated]:
        """A pivot's size says little of its cause, so J is tried again with a little added."""
        if not isinstance(breakdown := answers[-1], Breakdown):
            return [answer for answer in answers if not isinstance(answer, Breakdown)]
        shift = verdicts.rounding_shift(self.source.size.largest_degree)
        if isinstance(self._driver.ask(commands.Eliminate(shift))[-1], Breakdown):
            raise verdicts.indefinite(self.source.labels, breakdown.nodes)
        raise verdicts.singular(self.source.labels, breakdown.nodes)

    def _refine(self) -> None:
        answers = self.source.refine(self.plan.layout)
        error = answers[-1].error
        self.rounding_error = min(1.0, _MARGIN * error)
        if not (probes := [answer.probe for answer in answers if answer.probe]):
            return
        spectrum = Spectrum.of(probes)
        if error < HOPELESS:
            verdicts.require_regular(self.source.labels, spectrum, self.source.size.largest_degree)
            self.condition = max(1.0, (1 - error) / spectrum.eigenvalue)
        elif self.plan.method.factors:  # for loopy sweeps, tol or max_iter may be the cause
            raise verdicts.singular(self.source.labels, spectrum.peak_nodes)

    def _no_convergence(self, failure: str) -> ConvergenceError:
        if self.why_approximate:
            failure = (
                f"{self.why_approximate} approx did not converge either, with as many as "
                f"{self.plan.prediction.k:,} feedback nodes ({self._convergence.outcome}). Allow "
                "more memory, and check that J is positive definite."
            )
        with suppress(ResourceError):
            return ConvergenceError(failure, self._result(self._gathered(), None, converged=False))
        return ConvergenceError(failure)

    def _gathered(self) -> commands.Moments:
        if isinstance(self.source, ShardSource):
            require_room_to_gather(self.source.size.nodes, self._options)
        with self.phases.phase("variances"):
            return self.queries.moments()

    def _estimate_error(self) -> ErrorEstimate | None:
        size = int(self._options.check)
        seed = int(self._options.seed)
        if self.plan.method.factors or not size:
            return None
        with self.phases.phase("check"), suppress(ConvergenceError):
            proposals = self._driver.ask(commands.Suspects(pool_size(size) + 1, seed))
            n = self.source.size.nodes
            return estimate_error(proposals, self.queries.variances, n, size, seed)
        return None

    def _result(
        self, moments: Any, estimate: ErrorEstimate | None, converged: bool = True
    ) -> Result:
        source = self.source
        method, layout, _ = self.plan
        crowded = 4 * len(layout.feedback) > source.size.nodes > 10_000
        details = Details(
            moments=moments,
            by_party=self.queries.by_party if isinstance(moments, commands.Moments) else None,
            tree=layout.tree,
            spans=self._driver.timeline.spans(),
            backend=self.backend,
            flows=dict(self._driver.flows),
            raster=source.raster,
            estimate=estimate,
            digits=self.digits,
            converged=converged,
            advice=source.advice() if crowded else "",
        )
        return Result(
            labels=source.labels,
            method=method.name,
            exact=method.factors,
            feedback=layout.feedback.astype(np.int64),
            history=np.array(self._convergence.history),
            condition=self.condition,
            restarts=self._driver.restarts,
            timings=dict(self.phases.timings),
            traffic=self._driver.traffic,
            work=self._driver.timeline.work(layout.tree.partitions),
            _details=details,
        )
