"""`approx` and `lbp`: F has k nodes, or none, and T is solved by loopy sweeps."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fmp_actors import cost_model
from fmp_actors.comm.reports import Convergence, StopReason
from fmp_actors.cost import Cost
from fmp_actors.errors import ConvergenceError, InputError
from fmp_actors.layout.predictions import Prediction, dense_system_bytes, model_bytes
from fmp_actors.protocol import commands
from fmp_actors.protocol.block import Settings
from fmp_actors.protocol.loopy import LoopyRemainder
from fmp_actors.protocol.roles import with_gains
from fmp_actors.solver.methods.error_estimate import (
    ErrorEstimate,
    Measured,
    estimate_error,
    judged,
    pool_size,
)
from fmp_actors.solver.methods.iterative import Iterative, column_bytes, question_bytes
from fmp_actors.solver.planning.plan import Plan, Problem
from fmp_actors.store.checkpoints import CheckpointFolder

#: Nodes that the error check solves at once, if they fit: two cache lines in each row. With half as
#: many it takes a quarter longer.
_MOST_CHECKED = 16
_FEWEST_CHECKED = 4  # a judgement, since each group takes its own passes over the graph
_MOST_SWEEPS = 7  # on a grid, more between two exchanges saved no iterations
#: Sweeps times the share of cut edges, beyond which they work on old messages. A judgement.
_STALE_SHARE = 0.3


class Approx(Iterative):
    name = "approx"
    party = partial(with_gains, LoopyRemainder)
    takes_k = True
    needs_check = True
    if_too_large = "Lower k, or use a smaller model"
    if_it_diverges = "Raise k, try selection=spectral, or use the method nested or sampled"

    @classmethod
    def predict(cls, problem: Problem) -> Prediction:
        return _predict(cls.name, problem, _checked_at_once(problem) * problem.checked)

    @classmethod
    def make_plan(cls, problem: Problem) -> Plan | Prediction:
        prediction = cls.predict(problem)
        if not problem.budget.fits(prediction):
            return prediction
        return Plan(cls, problem.source.select(problem.k, problem.selection), prediction)

    def measure(self) -> Measured:
        return judged(self.name, self._estimate, self.context.options.accuracy)

    def require_samples(self) -> None:
        raise InputError(
            f"A sample needs a factorization of J, which {self.name} does not make. "
            "Use the method nested, exact or sampled."
        )

    def will_be_accurate(self) -> bool:
        options, driver, phases, _ = self.context
        with phases.phase("variances"):
            driver.ask(commands.Marginals(report=False))
        return self._estimate is not None and self._estimate.high <= options.wanted_accuracy()

    def as_a_last_resort(self, failure: str, convergence: Convergence) -> str:
        if convergence.outcome is StopReason.ROUNDING:
            return failure
        return (
            f"approx did not converge either, with as many as {self.plan.prediction.k:,} feedback "
            f"nodes ({convergence.outcome.value}). Allow more memory, and check that J is positive "
            "definite."
        )

    @cached_property
    def _estimate(self) -> ErrorEstimate | None:
        options, driver, phases, _ = self.context
        n = self.source.size.nodes
        if not (size := options.checked(n)):
            return None
        seed = int(options.seed)
        at_once = _checked_at_once(self.problem._replace(k=self.plan.prediction.k))
        with phases.phase("check"), suppress(ConvergenceError):
            proposals = driver.ask(commands.ProposeCheckNodes(pool_size(size) + 1, seed))
            return estimate_error(
                proposals, partial(self.queries.variances, at_once=at_once), n, size, seed
            )
        return None

    def _claim(self, checkpoint: CheckpointFolder) -> None:
        problem, source, options = self.problem, self.source, self.context.options
        identity = {
            "model": source.fingerprint(),
            "method": options.method,
            "selection": options.selection,
            "schedule": options.schedule,
            "correction": options.correction,
            "k": problem.k,
            "feedback": None if source.given is None else source.given.tolist(),
            "partitions": source.partitions,
            "tol": float(options.tol),
            "damping": float(options.damping),
            "inner": options.inner_solver(),
        }
        checkpoint.claim(identity, sweeps=not options.may_sample())

    def _settings(self) -> Settings:
        problem, layout = self.problem, self.plan.layout
        settings = super()._settings()
        if problem.message_copies != 1:  # only sweeps in place gain by going on alone
            return settings
        partitions = layout.tree.partitions
        sweep_work = (self.source.size.links + 1) * (settings.k + 3) / partitions
        cheap = problem.thresholds.round_work / sweep_work  # so many sweeps cost one exchange
        sweeps = 1
        if partitions > 1:
            fresh = _STALE_SHARE / max(self.source.cut_fraction(layout), 1e-3)
            sweeps = int(np.clip(min(cheap, fresh), 1, _MOST_SWEEPS))
        # On a large partition, testing for convergence costs as much as a sweep.
        return replace(
            settings, sweeps_per_exchange=sweeps, exchanges_per_test=2 if cheap < 1 else 1
        )


class Lbp(Approx):
    name = "lbp"
    has_feedback_nodes = False
    inner = "bp"
    if_too_large = "Use a smaller model"
    if_it_diverges = "Use the method approx, or nested, which is exact"


def _predict(name: str, problem: Problem, checked: int) -> Prediction:
    size = problem.source.size
    partitions = problem.source.partitions
    k = problem.k
    columns = max(
        (k + 2) * column_bytes(size, problem.message_copies),
        (k + 2) * 8 * size.nodes + checked * question_bytes(size, 0),  # the gains stay
    )
    columns += cost_model.LOOPY_BYTES_PER_LINK * size.links
    system = dense_system_bytes(k, partitions)
    seconds = cost_model.SWEEP_SECONDS_PER_MESSAGE * size.entries * (k + 3)
    cost = Cost(seconds, columns + system + model_bytes(size))
    return Prediction(name, cost, k, peak=max(system, columns // partitions), per_iteration=True)


def _checked_at_once(problem: Problem) -> int:
    counts = (_MOST_CHECKED, _MOST_CHECKED // 2)
    fitting = (n for n in counts if problem.budget.fits(_predict(Approx.name, problem, n)))
    return next(fitting, _FEWEST_CHECKED)
