"""`exact`: F breaks every cycle, so T is a forest."""

import math
from functools import partial

from fmp_actors import cost_model
from fmp_actors.cost import Cost
from fmp_actors.layout.predictions import Prediction, dense_system_bytes, model_bytes
from fmp_actors.protocol.forest import ForestRemainder
from fmp_actors.protocol.roles import with_gains
from fmp_actors.solver.methods.method import Method
from fmp_actors.solver.planning.plan import Plan, Problem


class Exact(Method):
    name = "exact"
    party = partial(with_gains, ForestRemainder)
    if_too_large = "Use the method nested, or sampled for estimates"

    @classmethod
    def make_plan(cls, problem: Problem) -> Plan | Prediction:
        return plan_within(problem)


def plan_within(problem: Problem, seconds: float = math.inf) -> Plan | Prediction:
    """Just a prediction, if that does not fit or would take longer."""
    source = problem.source
    memory = problem.budget.total

    def acceptable(prediction: Prediction) -> bool:
        return problem.budget.fits(prediction) and prediction.cost.seconds <= seconds

    if source.given is None:
        least = predict(problem, source.fewest_feedback_nodes())
        if not acceptable(least):
            return least._replace(lower_bound=True)
    # With more feedback nodes, their gains or their system would not fit.
    search = source.find_forest(min(memory // (4 * source.size.nodes), math.isqrt(memory // 32)))
    prediction = predict(problem, search.k)
    if search.layout is None:
        return prediction._replace(lower_bound=True, obstacle=search.obstacle)
    return Plan(Exact, search.layout(), prediction) if acceptable(prediction) else prediction


def predict(problem: Problem, k: int) -> Prediction:
    size = problem.source.size
    partitions = problem.source.partitions
    rest = size.nodes - k
    seconds = (
        cost_model.FOREST_SECONDS_PER_ENTRY * size.entries
        + cost_model.SECONDS_PER_GAIN * size.nodes * k
        + (2 * rest * k**2 + k**3) / cost_model.FLOPS_PER_SECOND
    )
    gains = 8 * rest * (k + 2)
    system = dense_system_bytes(k, partitions if problem.budget.workers is None else 1)
    cost = Cost(seconds, gains + system + model_bytes(size, freed_for=gains))
    return Prediction(Exact.name, cost, k, peak=max(system, gains // partitions))
