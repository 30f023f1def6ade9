"""Choosing the method, and the size of the feedback set. Nothing here changes an answer."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from fmp_actors.comm.tree import Tree
from fmp_actors.cost import format_bytes
from fmp_actors.errors import ResourceError
from fmp_actors.layout.predictions import Prediction, Size, least_nested
from fmp_actors.layout.source import Source
from fmp_actors.runtime.base import Runtime
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import ThreadedRuntime
from fmp_actors.runtime.machine import Needs
from fmp_actors.runtime.placement import machine_by_actor
from fmp_actors.runtime.ray.on_ray import BYTES_PER_ACTOR
from fmp_actors.solver.methods import exact, nested, sampled
from fmp_actors.solver.methods.loopy import Approx
from fmp_actors.solver.methods.method import Method
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning.budget import Budget, ShortfallError
from fmp_actors.solver.planning.plan import Plan, Problem, prediction_of
from fmp_actors.system.threads import thread_count

#: Entries, which take one core about a minute. A judgement.
_LONG_RUN = 50_000_000

_Step = Callable[[Problem, Options], Plan | None]


class Choice(NamedTuple):
    plan: Plan
    why_approximate: str = ""  # where `auto` with no accuracy could afford no exact method
    grows: bool = False  # k may be doubled for as long as the sweeps do not converge
    fallbacks: tuple[_Step, ...] = ()  # to try in turn, if the plan fails or is not accurate enough
    wanted: int = 0  # the least memory in which `auto` might have been exact


def plan_on(driver: Driver, source: Source[Any], options: Options) -> tuple[Problem, Choice]:
    """`choose`, after asking the cluster for any memory that the better choice would need."""
    needs = partial(needs_of, source.size, source.partitions)

    def grew_to(wanted: int) -> bool:
        return bool(wanted) and options.memory is None and driver.grow(needs(wanted))

    while True:
        problem = pose(source, options, driver.runtime)
        try:
            choice = choose(problem, options)
        except ShortfallError as shortfall:
            if not grew_to(shortfall.wanted):
                raise ResourceError(str(shortfall)) from None
            continue
        if not grew_to(choice.wanted):
            driver.runtime.request(needs(choice.plan.prediction.cost.memory))
            return problem, choice


def needs_of(size: Size, partitions: int, memory: int) -> Needs:
    """For an actor on each partition, with that much to hold among them."""
    idle = (partitions + 1) * BYTES_PER_ACTOR
    return Needs(partitions, idle + memory, is_long=size.entries > _LONG_RUN)


def pose(source: Source[Any], options: Options, runtime: Runtime) -> Problem:
    budget = _budget(source.partitions, options.memory_bytes(), runtime)
    if folder := options.scratch_folder():
        disks = runtime.free_disk(folder)
        budget = budget._replace(disks=(sum(disks),) if len(budget.machines) == 1 else disks)
    k = options.first_k(source.size.nodes) if source.given is None else len(source.given)
    return Problem(
        source,
        budget,
        k,
        options.selection,
        options.message_copies(),
        options.check > 0,
        options.thresholds,
    )


def _budget(partitions: int, allowed: int | None, runtime: Runtime) -> Budget:
    machines = (allowed,) if allowed else runtime.capacity().machines
    if runtime.name != "ray":
        return Budget(machines, thread_count() if isinstance(runtime, ThreadedRuntime) else 1)
    actors = Counter(machine_by_actor(Tree.flat(partitions), machines).values())
    idle = tuple(BYTES_PER_ACTOR * actors[machine] for machine in range(len(machines)))
    # Actors that do not fit even when idle are refused by the runtime, which says so.
    return Budget(machines, None, () if allowed or sum(idle) >= sum(machines) else idle)


def choose(problem: Problem, options: Options) -> Choice:
    """A method that the caller named is never swapped for another. Raises ResourceError."""
    if method := options.named_method():
        why = options.why_only_exact()
        return Choice(require_plan(method, problem, why and f"{why} Use a smaller model"))
    return _choose_after(exact_within(problem, _most_seconds(problem, options)), problem, options)


def first_of(
    steps: tuple[_Step, ...], problem: Problem, options: Options, why_approximate: str
) -> Choice | None:
    """The first step that has a plan, with the others as its fallbacks."""
    for place, step in enumerate(steps, 1):
        if plan := step(problem, options):
            return Choice(plan, why_approximate, step is _approx, steps[place:])
    return None


def exact_within(problem: Problem, seconds: float) -> Plan | list[Prediction]:
    """The quicker exact method that fits, or else the predictions that rule both out."""
    return _cheapest_exact_plan(problem, lambda: nested.plan_within(problem, seconds), seconds)


def _most_seconds(problem: Problem, options: Options) -> float:
    """The seconds beyond which an exact method is passed over for an estimate."""
    return math.inf if options.accuracy is None else sampled.predict(problem).cost.seconds


def _choose_after(exactly: Plan | list[Prediction], problem: Problem, options: Options) -> Choice:
    if isinstance(exactly, Plan):
        return Choice(exactly)
    needs = " and ".join(map(problem.budget.need, exactly))
    why = f"No exact method fits in {format_bytes(problem.budget.total)}: {needs}."
    why += "".join(map(problem.budget.scratch_advice, exactly)) + problem.source.advice()
    wanted = min((each.cost.memory for each in exactly if not each.obstacle), default=0)
    if options.why_only_exact():
        raise ShortfallError(f"{why} {options.why_only_exact()} Allow more memory.", wanted)
    steps: tuple[_Step, ...] = (_approx,)
    if options.may_sample() and problem.budget.fits(sampled.predict(problem)):
        steps = (_approx_if_promising, _sampled) + steps * (options.accuracy is None)
    steps += (_exact,) * (options.accuracy is not None)
    if choice := first_of(steps, problem, options, why if options.accuracy is None else ""):
        return choice._replace(wanted=wanted if choice.why_approximate else 0)
    least = Approx.predict(problem._replace(k=0) if _k_is_free(problem, options) else problem)
    refusal = problem.budget.refusal(least, Approx.if_too_large, "")
    raise ShortfallError(f"{why} {refusal}", least.cost.memory)


def _approx_if_promising(problem: Problem, options: Options) -> Plan | None:
    bar = options.thresholds.promising * options.wanted_accuracy()
    promising = options.check and problem.source.local_error_of_propagation() <= bar
    return _approx(problem, options) if promising else None


def _approx(problem: Problem, options: Options) -> Plan | None:
    while _k_is_free(problem, options) and problem.k and not _approx_fits(problem):
        problem = problem._replace(k=problem.k // 2)
    return require_plan(Approx, problem) if _approx_fits(problem) else None


def _sampled(problem: Problem, options: Options) -> Plan | None:
    return require_plan(sampled.Sampled, problem)


def _exact(problem: Problem, options: Options) -> Plan | None:
    outcome = exact_within(problem, math.inf)
    return outcome if isinstance(outcome, Plan) else None


def _k_is_free(problem: Problem, options: Options) -> bool:
    return options.k is None and problem.source.given is None


def require_plan(method: type[Method], problem: Problem, remedy: str = "") -> Plan:
    outcome = method.make_plan(problem)
    if isinstance(outcome, Plan):
        return outcome
    advice = problem.source.advice() if method.exact else ""
    raise problem.budget.refusal(outcome, remedy or method.if_too_large, advice)


def compare(problem: Problem, options: Options) -> tuple[list[Prediction], Choice | None]:
    """What each method would cost, and what `auto` would do."""
    by_nested = nested.plan_within(problem)
    predictions = [
        prediction_of(_plan_forest(problem)),
        prediction_of(by_nested),
        sampled.predict(problem),
        Approx.predict(problem),
    ]
    most_seconds = _most_seconds(problem, options)
    if predictions[1].cost.seconds > most_seconds:
        by_nested = predictions[1]
    try:
        exactly = _cheapest_exact_plan(problem, lambda: by_nested, most_seconds)
        return predictions, _choose_after(exactly, problem, options)
    except ResourceError:
        return predictions, None


def _cheapest_exact_plan(
    problem: Problem, plan_nested: Callable[[], Plan | Prediction], seconds: float
) -> Plan | list[Prediction]:
    source = problem.source
    if source.given is not None:
        first = _plan_forest(problem, seconds)
    else:  # ordering for nested takes longer than all of exact does with a small feedback set
        first = exact.plan_within(problem, min(seconds, least_nested(source.size).cost.seconds))
    if isinstance(first, Plan):
        return first
    second = plan_nested()
    if source.given is not None:
        return second if isinstance(second, Plan) else [second]
    forest = exact.plan_within(
        problem, second.prediction.cost.seconds if isinstance(second, Plan) else seconds
    )
    if isinstance(forest, Plan):
        return forest
    return second if isinstance(second, Plan) else [forest, second]


def _plan_forest(problem: Problem, seconds: float = math.inf) -> Plan | Prediction:
    """Where `exact` was not asked for by name, a set that leaves a cycle only rules it out."""
    source = problem.source
    if source.given is not None and source.given_nodes_leave_a_cycle():
        prediction = exact.predict(problem, len(source.given))
        return prediction._replace(obstacle="exact cannot run, because a cycle is left")
    return exact.plan_within(problem, seconds)


def with_more_feedback_nodes(problem: Problem, plan: Plan) -> Plan | None:
    """Twice as many as in that plan of `approx`, or as many more as fit. None if there are none."""
    k = plan.prediction.k
    larger = min(max(2 * k, 1), problem.source.size.nodes)
    while larger > k and not _approx_fits(problem._replace(k=larger)):
        larger = (larger + k) // 2
    if problem.source.given is not None or len(plan.layout.feedback) < k or larger == k:
        return None
    return require_plan(Approx, problem._replace(k=larger))


def _approx_fits(problem: Problem) -> bool:
    return problem.budget.fits(Approx.predict(problem))
