"""Eliminating by the chosen plan, and under `auto` by the next for as long as one fails."""

import logging
from dataclasses import replace

from fmp_actors.comm.reports import StopReason
from fmp_actors.cost import format_bytes, format_seconds
from fmp_actors.errors import ConvergenceError, ResourceError, warn
from fmp_actors.runtime.log import level_for
from fmp_actors.solver import gate
from fmp_actors.solver.methods.method import Computation, Context
from fmp_actors.solver.planning import planner
from fmp_actors.solver.planning.plan import Plan, Problem
from fmp_actors.solver.planning.planner import Choice

#: Where `sampled` turns out this many times slower than expected, exact methods get another look.
_SURPRISE = 1.5
#: Its forecasts err low: on a stiff Matérn field it takes 1.8 times the first. A judgement.
_LOW_FORECAST = 1.5

_log = logging.getLogger(__name__)


def eliminate(problem: Problem, choice: Choice, context: Context) -> Computation:
    """Raises ConvergenceError if the last plan fails too."""
    while True:
        _announce(choice.plan, context)
        method = choice.plan.method(choice.plan, problem, context)
        method.install()
        found = replace(method.eliminate(), why_approximate=choice.why_approximate)
        if (following := _next_choice(choice, found)) is None:
            return found
        choice = following


def _next_choice(choice: Choice, found: Computation) -> Choice | None:
    """None if that will do."""
    plan, why_approximate, grows, fallbacks, _ = choice
    method, failure = found.method, found.failure
    options, _, phases, _ = method.context
    with phases.phase("plan"):
        if not failure and fallbacks:
            try:
                if quicker := _exact_if_quicker(found):
                    return quicker
            except (ConvergenceError, ResourceError) as error:
                failure = str(error)
        if not failure and (not fallbacks or method.will_be_accurate()):
            return None
        _log.info("%s is given up. %s", method.name, failure or "It is not accurate enough.")
        grows &= found.convergence.outcome is not StopReason.ROUNDING
        if failure and grows and (larger := planner.with_more_feedback_nodes(method.problem, plan)):
            return choice._replace(plan=larger)
        following = planner.first_of(fallbacks, method.problem, options, why_approximate)
    if failure and following is None:
        raise gate.no_convergence(found, failure)
    return following


def _exact_if_quicker(found: Computation) -> Choice | None:
    """Only now does it show how stiff the model is, and so how long an estimate would take."""
    method = found.method
    passed_over = method.plan.prediction.cost.seconds
    for seconds in method.forecasts(found.convergence):
        if not found.why_approximate and seconds > _SURPRISE * passed_over:
            plan = planner.exact_within(method.problem, _LOW_FORECAST * seconds)
            if isinstance(plan, Plan):
                return Choice(plan)
            passed_over = seconds
    return None


def _announce(plan: Plan, context: Context) -> None:
    options = context.options
    method, layout, prediction = plan
    seconds = prediction.cost.seconds
    _log.log(
        level_for(context.phases),
        "The plan is %s, with %d partitions and %d feedback nodes, in %s.",
        method.name,
        layout.tree.partitions,
        len(layout.feedback),
        format_bytes(prediction.cost.memory),
    )
    unasked = options.method == "auto" and options.accuracy is None
    if unasked and method.exact and seconds > options.thresholds.long_seconds:
        warn(
            UserWarning,
            f"The exact solve by {method.name} will take about {format_seconds(seconds)}. If "
            "variances within 1% will do, accuracy=0.01 (--accuracy 0.01) may be far quicker.",
        )
