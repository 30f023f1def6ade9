"""One model, eliminated on its parties. Nothing can be asked of it unless it has passed here."""

import copy
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fmp_actors import cost_model
from fmp_actors.comm.reports import StopReason
from fmp_actors.comm.trace import Timeline
from fmp_actors.cost import format_seconds
from fmp_actors.errors import ApproximationWarning, ConvergenceError, ResourceError, warn
from fmp_actors.layout.memory.numbering import MemoryLayout
from fmp_actors.layout.memory.source import MemorySource
from fmp_actors.layout.shards.source import ShardLayout, ShardSource
from fmp_actors.layout.source import Source
from fmp_actors.model.scaling import Scaled
from fmp_actors.protocol import commands
from fmp_actors.protocol.messages import Breakdown
from fmp_actors.protocol.refinement import HOPELESS, NOTABLE_ERROR
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.machine import local_capacity
from fmp_actors.runtime.progress import Phases
from fmp_actors.solver import verdicts
from fmp_actors.solver.methods.error_estimate import (
    ErrorEstimate,
    Measured,
    estimate_error,
    judged,
    pool_size,
)
from fmp_actors.solver.methods.sampling import Sampling
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.planning.budget import Budget
from fmp_actors.solver.planning.plan import Plan
from fmp_actors.solver.planning.planner import Choice
from fmp_actors.solver.queries.queries import Queries
from fmp_actors.solver.result import Details, Result
from fmp_actors.solver.settings import roles_for
from fmp_actors.solver.verdicts import Spectrum
from fmp_actors.store.folder import Draft

#: On the measured rounding error, which a few steps of power iteration put too low. A judgement.
_MARGIN = 2
_LONG_SECONDS = 60  # an exact solve that is predicted to take longer is announced
#: Where `sampled` turns out this many times slower than expected, exact methods get another look.
_SURPRISE = 1.5
#: Its forecasts err low: on a stiff Matérn field it takes 1.8 times the first. A judgement.
_LOW_FORECAST = 1.5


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
            self._problem, self.choice = planner.plan_on(driver, source, options)

    @property
    def plan(self) -> Plan:
        return self.choice.plan

    def start(self) -> None:
        """Under `auto`, go on to the next plan for as long as one fails or is not good enough."""
        while True:
            self._announce()
            with self.phases.phase("plan"):
                watched = self._driver.watcher is not None
                roles = roles_for(self.plan, self._problem, self._options, watched)
                self.source.install(self.plan.layout, roles)
            if (choice := self._next_choice(self._eliminate())) is None:
                return
            self.choice = choice

    def _next_choice(self, failure: str | None) -> Choice | None:
        """None if the plan will do. Raises ConvergenceError if it failed, and none is left."""
        plan, why_approximate, grows, fallbacks, _ = self.choice
        problem = self._problem
        with self.phases.phase("plan"):
            if not failure and plan.method.draws and fallbacks:
                try:
                    return self._exact_if_quicker()
                except (ConvergenceError, ResourceError) as error:
                    failure = str(error)
            if not failure and (not fallbacks or self._is_surely_accurate()):
                return None
            grows &= self._convergence.outcome is not StopReason.ROUNDING
            if failure and grows and (larger := planner.with_more_feedback_nodes(problem, plan)):
                return self.choice._replace(plan=larger)
            choice = planner.first_of(fallbacks, problem, self._options, why_approximate)
        if failure and choice is None:
            raise self._no_convergence(failure)
        return choice

    def _exact_if_quicker(self) -> Choice | None:
        """Only now does it show how stiff the model is, and so how long `sampled` would take."""
        passed_over = self.plan.prediction.cost.seconds
        for seconds in self._sampling.forecasts(len(self._convergence.history)):
            if not self.choice.why_approximate and seconds > _SURPRISE * passed_over:
                plan = planner.exact_within(self._problem, _LOW_FORECAST * seconds)
                if isinstance(plan, Plan):
                    return Choice(plan)
                passed_over = seconds
        return None

    def _is_surely_accurate(self) -> bool:
        with self.phases.phase("variances"):
            self._driver.ask(commands.Marginals(report=False))
        estimate = self._measure().estimate
        return estimate is not None and estimate.high <= self._options.wanted_accuracy()

    def _announce(self) -> None:
        method, _, prediction = self.plan
        unasked = self._options.method == "auto" and self._options.accuracy is None
        if unasked and method.factors and prediction.cost.seconds > _LONG_SECONDS:
            warn(
                UserWarning,
                f"The exact solve by {method.name} will take about "
                f"{format_seconds(prediction.cost.seconds)}. If variances within 1% will do, "
                "accuracy=0.01 (--accuracy 0.01) may be far quicker.",
            )

    def load(self, scaled: Scaled) -> None:
        """Eliminate new values, for a model in memory and a method that factors."""
        source = self.source
        layout = self.plan.layout
        assert isinstance(source, MemorySource) and isinstance(layout, MemoryLayout)
        with self.phases.phase("start"):
            self.source = source.load(layout, scaled)
        self._problem = self._problem._replace(source=self.source)
        self._eliminate()

    @contextmanager
    def trial(self) -> Iterator[Self]:
        """A copy to change, with times that start now. If that fails, this one is as it was."""
        timings = self.phases.timings
        try:
            with self._driver.transaction():
                self.phases.timings = {}
                self._driver.timeline = Timeline(self._driver.timeline.end)
                yield copy.copy(self)
        except BaseException:
            self.phases.timings = timings
            raise

    def plan_again(self, scaled: Scaled) -> None:
        """For a wider pattern. If no exact method fits that, nothing has changed."""
        with self.phases.phase("plan"):
            source = MemorySource(scaled, self._options, self._driver)
            problem = planner.pose(source, self._options, self._driver.runtime)
            choice = planner.choose(problem, replace(self._options, accuracy=None))
        if choice.why_approximate:
            raise ResourceError(
                f"The new values fill zeros that J stored. {choice.why_approximate}"
            )
        self.source = source
        self._problem = problem
        self.choice = choice
        self.start()

    def _eliminate(self) -> str | None:
        """With the values that the parties hold. Returns why it did not converge, if it did not."""
        labels = self.source.labels
        degree = self.source.size.largest_degree
        self.queries = Queries(self.plan, self._problem, self._driver)
        if self.plan.method.draws:
            self._sampling = Sampling(
                self._problem, self._options, self._driver, self.queries, self.phases
            )
        self._measured: Measured | None = None
        self.condition = 1.0
        self.rounding_error = 0.0  # where it was measured
        with self.phases.phase("eliminate", self.plan.prediction.operations):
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
        if self.plan.method.draws:
            self._measure()
        if output is None:
            moments = self._gathered()
            self.queries.require_in_range(moments)
            return self._result(moments, self._judge(moments))
        source = self.source
        layout = self.plan.layout
        assert isinstance(source, ShardSource) and isinstance(layout, ShardLayout)
        with self._finding_variances():
            count = source.partitions
            parties = range(len(layout.tree.addresses))
            answers = self._driver.ask_each([commands.Marginals(each >= count) for each in parties])
        of_feedback = commands.Moments(*map(np.concatenate, zip(*answers, strict=True)))
        measured = self._judge(None)
        method = self.plan.method
        summary = {
            "method": method.name,
            "exact": method.factors,
            "error": 0.0 if method.factors else measured.estimate and measured.estimate.mean,
            "condition": self.condition,
            "digits": self.digits,
        }
        with self.phases.phase("write"):
            stored = source.store(layout, output, of_feedback, summary)
        return self._result(stored, measured)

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
        by_rounding = self._convergence.outcome is StopReason.ROUNDING
        if self.choice.why_approximate and self.plan.method.propagates and not by_rounding:
            failure = (
                f"approx did not converge either, with as many as {self.plan.prediction.k:,} "
                f"feedback nodes ({self._convergence.outcome.value}). Allow more memory, and check "
                "that J is positive definite."
            )
        failure = f"{self.choice.why_approximate} {failure}".strip()
        with suppress(ResourceError):
            last = self._result(self._gathered(), Measured(), converged=False)
            return ConvergenceError(failure, last)
        return ConvergenceError(failure)

    def _gathered(self) -> commands.Moments:
        if isinstance(self.source, ShardSource):
            require_room_to_gather(self.source.size.nodes, self._options)
        with self._finding_variances():
            return self.queries.moments()

    def _finding_variances(self) -> AbstractContextManager[None]:
        return self.phases.phase("variances", 2 * self.plan.prediction.operations)

    def _judge(self, moments: commands.Moments | None) -> Measured:
        """An accuracy that was asked for and missed is an error. Under plain `auto`, a warning."""
        measured = self._measure()
        if measured.shortfall and self.choice.why_approximate:
            warn(ApproximationWarning, measured.shortfall)
        elif measured.shortfall:
            with suppress(ResourceError):
                best = self._result(moments or self._gathered(), measured)
                raise ConvergenceError(measured.shortfall, best)
            raise ConvergenceError(measured.shortfall)
        return measured

    def _measure(self) -> Measured:
        """After loopy BP, the parties must have found their variances."""
        method = self.plan.method
        if self._measured is None and method.draws:
            with self._driver.transaction():
                self._measured = self._sampling.run()
        elif self._measured is None:
            estimate = None if method.factors else self._estimate_error()
            accuracy = None if method.factors else self._options.accuracy
            self._measured = judged(method.name, estimate, accuracy)
        return self._measured

    def _estimate_error(self) -> ErrorEstimate | None:
        size = self._options.checked(self.source.size.nodes)
        seed = int(self._options.seed)
        if not size:
            return None
        with self.phases.phase("check"), suppress(ConvergenceError):
            proposals = self._driver.ask(commands.ProposeCheckNodes(pool_size(size) + 1, seed))
            n = self.source.size.nodes
            return estimate_error(proposals, self.queries.variances, n, size, seed)
        return None

    def _result(self, moments: Any, measured: Measured, converged: bool = True) -> Result:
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
            estimate=measured.estimate,
            draws=measured.draws,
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
