"""`nested`: F separates the partitions, and each eliminates its nodes as a tree of fronts."""

from fmp_actors.cost import Cost
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.protocol.feedback_system import SparseSystem
from fmp_actors.protocol.nested import NestedRemainder
from fmp_actors.solver.plan import Method, Plan, Problem
from fmp_actors.solver.predictions import Prediction, model_bytes


def _plan(problem: Problem) -> Plan | Prediction:
    """A quick ordering, or a thorough one if the quick one does not fit."""
    separated = problem.source.separate(problem.budget.fits)
    if isinstance(separated, Prediction):
        return separated
    for thorough in (False, True):
        layout, footprints = problem.source.analyse(separated, thorough)
        prediction = _predict(problem, footprints, len(layout.feedback))
        if problem.budget.fits(prediction):
            return Plan(NESTED, layout, prediction)
    return prediction


def _predict(problem: Problem, footprints: list[Footprint], k: int) -> Prediction:
    *partitions, coordinator = footprints
    at_once = sorted((each.passing for each in partitions), reverse=True)[: problem.budget.workers]
    memory = (
        model_bytes(problem.source.size)
        + sum(each.kept for each in footprints)
        + max(sum(at_once), coordinator.passing)  # the partitions wait while it works
    )
    cost = Cost(sum(each.seconds for each in footprints), memory)
    peak = max(each.kept + each.passing for each in footprints)
    return Prediction(NESTED.name, cost, k, peak=peak)


NESTED: Method = Method(
    name="nested",
    remainder=NestedRemainder,
    system=SparseSystem,
    plan=_plan,
    factors=True,
    if_too_large="Use the method approx for estimates",
)
