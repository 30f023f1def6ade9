"""Choosing the method, and the size of the feedback set. Nothing here changes the parties."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from fmp_actors.cost import format_bytes
from fmp_actors.errors import ResourceError
from fmp_actors.kernels.threads import thread_count
from fmp_actors.protocol.tree import Tree
from fmp_actors.runtime.base import Runtime
from fmp_actors.runtime.on_ray import BYTES_PER_ACTOR
from fmp_actors.runtime.placement import machine_by_actor
from fmp_actors.solver.budget import Budget
from fmp_actors.solver.methods import APPROX, NESTED, exact, loopy
from fmp_actors.solver.options import Options
from fmp_actors.solver.plan import Method, Plan, Problem, prediction_of
from fmp_actors.solver.predictions import Prediction, least_nested
from fmp_actors.solver.source import Source


class Choice(NamedTuple):
    plan: Plan
    why_approximate: str = ""  # where `auto` could afford no exact method


def pose(source: Source[Any], options: Options, runtime: Runtime) -> Problem:
    budget = _budget(source.partitions, options.memory_bytes(), runtime)
    k = options.first_k(source.size.nodes) if source.given is None else len(source.given)
    return Problem(
        source, budget, k, options.selection, options.message_copies(), options.check > 0
    )


def _budget(partitions: int, allowed: int | None, runtime: Runtime) -> Budget:
    machines = (allowed,) if allowed else runtime.capacity().machines
    if runtime.name != "ray":
        return Budget(machines, thread_count())
    actors = Counter(machine_by_actor(Tree.flat(partitions), machines).values())
    idle = tuple(BYTES_PER_ACTOR * actors[machine] for machine in range(len(machines)))
    # Actors that do not fit even when idle are refused by the runtime, which says so.
    return Budget(machines, None, () if allowed or sum(idle) >= sum(machines) else idle)


def choose(problem: Problem, options: Options) -> Choice:
    """A method that the caller named is never swapped for another. Raises ResourceError."""
    if method := options.named_method():
        return Choice(require_plan(method, problem))
    outcome = _cheapest_exact_plan(problem, lambda: NESTED.plan(problem))
    if isinstance(outcome, Plan):
        return Choice(outcome)
    needs = " and ".join(map(problem.budget.need, outcome))
    budget = format_bytes(problem.budget.total)
    why = f"No exact method fits in {budget}: {needs}.{problem.source.advice()}"
    if options.k is None and problem.source.given is None:
        while problem.k and not _approx_fits(problem):
            problem = problem._replace(k=problem.k // 2)
    try:
        return Choice(require_plan(APPROX, problem), why)
    except ResourceError as error:
        raise ResourceError(f"{why} {error}") from None


def require_plan(method: Method, problem: Problem) -> Plan:
    outcome = method.plan(problem)
    if isinstance(outcome, Plan):
        return outcome
    advice = problem.source.advice() if method.factors else ""
    raise problem.budget.refusal(outcome, method.if_too_large, advice)


def compare(problem: Problem) -> tuple[list[Prediction], str | None]:
    """What each method would cost, and which one `auto` would take."""
    nested = NESTED.plan(problem)
    cheapest = _cheapest_exact_plan(problem, lambda: nested)
    approx = loopy.predict(APPROX, problem)
    predictions = [prediction_of(_plan_forest(problem)), prediction_of(nested), approx]
    if isinstance(cheapest, Plan):
        return predictions, cheapest.method.name
    return predictions, APPROX.name if problem.budget.fits(approx) else None


def _cheapest_exact_plan(
    problem: Problem, plan_nested: Callable[[], Plan | Prediction]
) -> Plan | list[Prediction]:
    """Or else the predictions that rule the exact methods out."""
    source = problem.source
    if source.given is not None:
        first = _plan_forest(problem)
    else:  # ordering for nested takes longer than all of exact does with a small feedback set
        first = exact.plan_within(problem, least_nested(source.size).cost.seconds)
    if isinstance(first, Plan):
        return first
    nested = plan_nested()
    if source.given is not None:
        return nested if isinstance(nested, Plan) else [nested]
    forest = exact.plan_within(
        problem, nested.prediction.cost.seconds if isinstance(nested, Plan) else math.inf
    )
    if isinstance(forest, Plan):
        return forest
    return nested if isinstance(nested, Plan) else [forest, nested]


def _plan_forest(problem: Problem) -> Plan | Prediction:
    """Where `exact` was not asked for by name, a set that leaves a cycle only rules it out."""
    source = problem.source
    if source.given is not None and source.given_nodes_leave_a_cycle():
        prediction = exact.predict(problem, len(source.given))
        return prediction._replace(obstacle="exact cannot run, because a cycle is left")
    return exact.plan_within(problem)


def with_more_feedback_nodes(problem: Problem, plan: Plan) -> Plan | None:
    """Twice as many as in that plan of `approx`, or as many more as fit. None if there are none."""
    k = plan.prediction.k
    larger = min(max(2 * k, 1), problem.source.size.nodes)
    while larger > k and not _approx_fits(problem._replace(k=larger)):
        larger = (larger + k) // 2
    if problem.source.given is not None or len(plan.layout.feedback) < k or larger == k:
        return None
    return require_plan(APPROX, problem._replace(k=larger))


def _approx_fits(problem: Problem) -> bool:
    return problem.budget.fits(loopy.predict(APPROX, problem))
