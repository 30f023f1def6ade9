"""`nested`: F separates the partitions, and each eliminates its nodes as a tree of fronts."""

import math

from fmp_actors.comm.messages import host_of
from fmp_actors.comm.tree import Tree
from fmp_actors.cost import Cost
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.layout.predictions import FactorShape, Prediction, model_bytes
from fmp_actors.protocol.nested import NestedParty
from fmp_actors.solver.methods.method import Method
from fmp_actors.solver.planning.plan import Plan, Problem


class Nested(Method):
    name = "nested"
    party = NestedParty
    if_too_large = "Use the method sampled for estimates"

    @classmethod
    def make_plan(cls, problem: Problem) -> Plan | Prediction:
        return plan_within(problem)


def plan_within(problem: Problem, seconds: float = math.inf) -> Plan | Prediction:
    """A quick ordering, or a thorough one if the quick one does not fit.

    Just a prediction, if neither fits or if it would take longer.
    """

    def acceptable(prediction: Prediction) -> bool:
        return problem.budget.fits(prediction) and prediction.cost.seconds <= seconds

    separated = problem.source.separate(acceptable)
    if isinstance(separated, Prediction):
        return separated
    for thorough in (False, True):
        layout, footprints = problem.source.analyse(separated, thorough)
        prediction = _predict(problem, layout.tree, footprints, len(layout.feedback))
        if acceptable(prediction):
            return Plan(Nested, layout, prediction)
        if prediction.cost.seconds > seconds:
            break
    return prediction


def _predict(problem: Problem, tree: Tree, footprints: list[Footprint], k: int) -> Prediction:
    budget = problem.budget
    homes = budget.machine_by_actor(tree)
    machines = [homes[host_of(address)] for address in tree.addresses]
    rows = model_bytes(problem.source.size, freed_for=sum(each.kept for each in footprints))
    per_entry = rows / sum(each.entries for each in footprints)
    kept = [0.0] * len(budget.machines)
    for machine, each in zip(machines, footprints, strict=True):
        kept[machine] += each.kept + per_entry * each.entries
    passing = [0] * len(budget.machines)
    for level in tree.levels:  # the parties of the others wait while those of one work
        for machine in {machines[party] for party in level}:
            sizes = (footprints[party].passing for party in level if machines[party] == machine)
            at_once = sorted(sizes, reverse=True)[: budget.workers]
            passing[machine] = max(passing[machine], sum(at_once))
    loads = tuple(round(a) + b for a, b in zip(kept, passing, strict=True))
    cost = Cost(sum(each.seconds for each in footprints), sum(loads))
    operations = sum(each.operations for each in footprints)
    factor = FactorShape(
        max(footprints, key=lambda each: each.seconds).ordering,
        sum(each.fill for each in footprints),
        max(each.largest_front for each in footprints),
    )
    return Prediction(Nested.name, cost, k, loads=loads, operations=operations, factor=factor)
