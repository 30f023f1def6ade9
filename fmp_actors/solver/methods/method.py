"""What a method is: how it plans, who its parties are, and the steps that the driver takes."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

from fmp_actors.comm.reports import Convergence
from fmp_actors.layout.installed import InstalledModel
from fmp_actors.layout.predictions import Prediction
from fmp_actors.layout.source import Revision
from fmp_actors.protocol import commands
from fmp_actors.protocol.block import Settings
from fmp_actors.protocol.checkpoint import slot_of
from fmp_actors.protocol.messages import Breakdown
from fmp_actors.protocol.refinement import HOPELESS, NOTABLE_ERROR
from fmp_actors.protocol.roles import Roles
from fmp_actors.protocol.solver_party import SolverParty
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.progress import Phases
from fmp_actors.solver import verdicts
from fmp_actors.solver.methods.error_estimate import Measured
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning.plan import Plan, Problem
from fmp_actors.solver.queries.conditioning import Pins
from fmp_actors.solver.queries.queries import Queries, Questions
from fmp_actors.solver.verdicts import Spectrum
from fmp_actors.store.checkpoints import CheckpointFolder

#: On the measured rounding error, which a few steps of power iteration put too low. A judgement.
_MARGIN = 2


class Context(NamedTuple):
    """What lasts for as long as a `Solver` does."""

    options: Options
    driver: Driver
    phases: Phases
    checkpoint: CheckpointFolder | None = None


@dataclass(frozen=True)
class Computation:
    """A model that is eliminated on its parties. Any change makes a new one."""

    method: "Method"
    queries: Questions
    convergence: Convergence
    log_determinant: float
    failure: str | None = None  # why it did not converge
    condition: float = 1.0
    rounding_error: float = 0.0  # where it was measured
    why_approximate: str = ""  # where `auto` could afford no exact method
    pins: Pins | None = None  # under constraints

    @property
    def digits(self) -> int | None:
        """How many of a variance hold, where rounding may have cost more than a millionth."""
        notable = self.rounding_error > NOTABLE_ERROR
        return verdicts.digits(self.rounding_error) if notable else None


class Method(ABC):
    """The class plans. An instance takes one plan through its steps, for one set of values.

    The steps here are those of a method that factors J. `Iterative` has those of one that does not.
    """

    name: ClassVar[str]
    party: ClassVar[Callable[..., SolverParty]]  # as `MakeParty`
    exact: ClassVar[bool] = True
    takes_k: ClassVar[bool] = False
    has_feedback_nodes: ClassVar[bool] = True
    needs_check: ClassVar[bool] = False  # to know its error
    inner: ClassVar[str | None] = None  # the only inner solver that it allows
    if_too_large: ClassVar[str]  # advice, for the error

    @classmethod
    @abstractmethod
    def make_plan(cls, problem: Problem) -> Plan | Prediction:
        """Just a prediction, if that rules it out."""

    def __init__(self, plan: Plan, problem: Problem, context: Context) -> None:
        self.plan = plan
        self.problem = problem
        self.context = context
        self.source = problem.source
        self.model = InstalledModel(problem.source, plan.layout)
        self.queries = Queries(
            self.model, context.driver, problem.budget, self._most_columns(), self.why_no_answer
        )

    def install(self) -> None:
        self.context.driver.solver_iterates = not self.exact
        with self.context.phases.phase("plan"):
            if checkpoint := self.context.checkpoint:
                self._claim(checkpoint)
            self.source.install(self.plan.layout, Roles(type(self).party, self._settings()))

    def reloaded(self, source: Revision) -> Self:
        """With those values on the same parties."""
        with self.context.phases.phase("start"):
            source.load(self.plan.layout)
        return type(self)(self.plan, self.problem._replace(source=source), self.context)

    def eliminate(self) -> Computation:
        """Raises NotPositiveDefiniteError, unless the failure may be the method's own."""
        _, driver, phases, _ = self.context
        degree = self.source.size.largest_degree
        with phases.phase("eliminate", self.plan.prediction.operations):
            answers = self._require_pivots(driver.ask(commands.Eliminate()))
        log_determinant = float(sum(answer.log_determinant for answer in answers))
        found = Computation(self, self.queries, driver.convergence, log_determinant)
        spectrum = Spectrum.of([answer.probe for answer in answers])
        if failure := self.why_no_answer(found.convergence, spectrum):
            return replace(found, failure=failure)
        verdicts.require_regular(self.source.labels, spectrum, degree)
        # The largest eigenvalue is at least 1.
        found = replace(found, condition=max(1.0, 1 / spectrum.eigenvalue))
        if not spectrum.rounding_may_matter(degree):
            return found
        with phases.phase("refine"):
            return self._refined(found)

    @classmethod
    def why_no_answer(
        cls, convergence: Convergence, spectrum: Spectrum | None = None
    ) -> str | None:
        """The message for a solve that did not converge."""
        return None

    def prepare_variances(self) -> None:  # noqa: B027
        """Whatever must come before `Marginals`."""

    def measure(self) -> Measured:
        """The error of the variances, once the parties have found those."""
        return Measured()

    def require_factor(self, question: str) -> None:  # noqa: B027
        """Raises InputError if there is none."""

    def require_samples(self) -> None:  # noqa: B027
        """Raises InputError if it cannot draw any."""

    # `auto` asks these of a method that it may still give up.

    def forecasts(self, convergence: Convergence) -> Iterator[float]:
        """The seconds that are left, ever more surely, if the elimination showed anything new."""
        return iter(())

    def will_be_accurate(self) -> bool:
        return True

    def as_a_last_resort(self, failure: str, convergence: Convergence) -> str:
        """The message for its failure, where no exact method fits."""
        return failure

    def _most_columns(self) -> int:
        """That a question may solve at once."""
        return sys.maxsize

    def _claim(self, checkpoint: CheckpointFolder) -> None:
        """Factors and variances are keyed by J, so those of an earlier model may still serve."""
        addresses = self.plan.layout.tree.addresses if self.exact else ()
        useful = [slot_of(what, each) for what in ("factor", "variances") for each in addresses]
        checkpoint.claim({"model": self.source.fingerprint()}, useful=useful)

    def _settings(self) -> Settings:
        options = self.context.options
        return Settings(
            k=len(self.plan.layout.feedback),
            iterative=not self.exact,
            tol=float(options.tol),
            max_iter=int(options.max_iter),
            damping=float(options.damping),
            schedule=options.schedule,
            correction=options.correction,
            inner=options.inner_solver(),
            accuracy=options.wanted_accuracy(),
            checkpoint=self.context.checkpoint,
            watched=self.context.driver.watcher is not None,
        )

    def _require_pivots(
        self, answers: list[commands.Eliminated | Breakdown]
    ) -> list[commands.Eliminated]:
        """A pivot's size says little of its cause, so J is tried again with a little added."""
        if not isinstance(breakdown := answers[-1], Breakdown):
            return [answer for answer in answers if not isinstance(answer, Breakdown)]
        shift = verdicts.rounding_shift(self.source.size.largest_degree)
        if isinstance(self.context.driver.ask(commands.Eliminate(shift))[-1], Breakdown):
            raise verdicts.indefinite(self.source.labels, breakdown.nodes)
        raise verdicts.singular(self.source.labels, breakdown.nodes)

    def _refined(self, found: Computation) -> Computation:
        answers = self.source.refine(self.plan.layout)
        error = answers[-1].error
        found = replace(found, rounding_error=min(1.0, _MARGIN * error))
        if not (probes := [answer.probe for answer in answers if answer.probe]):
            return found
        spectrum = Spectrum.of(probes)
        if error < HOPELESS:
            verdicts.require_regular(self.source.labels, spectrum, self.source.size.largest_degree)
            return replace(found, condition=max(1.0, (1 - error) / spectrum.eigenvalue))
        if self.exact:  # otherwise tol or max_iter may be the cause
            raise verdicts.singular(self.source.labels, spectrum.peak_nodes)
        return found
