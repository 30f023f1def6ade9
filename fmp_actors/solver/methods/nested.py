"""`nested`: F separates the partitions, and each eliminates its nodes as a tree of fronts."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fmp_actors import cost_model
from fmp_actors.comm.messages import host_of
from fmp_actors.comm.tree import Tree
from fmp_actors.cost import Cost
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.layout.predictions import (
    FactorShape,
    Prediction,
    model_bytes,
    model_bytes_with_scratch,
)
from fmp_actors.protocol.block import Settings
from fmp_actors.protocol.nested import NestedParty
from fmp_actors.solver.methods.method import Method
from fmp_actors.solver.planning.plan import Plan, Problem
from fmp_actors.system.scratch import ScratchDisk


class Nested(Method):
    name = "nested"
    party = NestedParty
    if_too_large = "Use the method sampled for estimates"

    @classmethod
    def make_plan(cls, problem: Problem) -> Plan | Prediction:
        return plan_within(problem)

    def _settings(self) -> Settings:
        folder = self.context.options.scratch_folder()
        scratch = ScratchDisk(folder) if folder and self.plan.prediction.disks else None
        return replace(super()._settings(), scratch=scratch)


def plan_within(problem: Problem, seconds: float = math.inf) -> Plan | Prediction:
    """A quick ordering, or a thorough one if the quick one does not fit even with scratch.

    Just a prediction, if neither fits or if it would take longer.
    """
    source, budget = problem.source, problem.budget

    def acceptable(prediction: Prediction) -> bool:
        return budget.fits(prediction) and prediction.cost.seconds <= seconds

    def may_fit(least: Prediction) -> bool:
        """With scratch, no factor comes on top of what the shards hold for planning."""
        lean = least.peak + model_bytes(source.size, freed_for=source.size.held)
        return acceptable(least._replace(cost=min(least.cost, least.cost._replace(memory=lean))))

    # ScratchDisk must change no bit, so a shortage of memory must then not change the layout.
    separated = source.separate(may_fit, roomy=bool(budget.disks))
    if isinstance(separated, Prediction):
        return separated
    spilled = None
    for thorough in (False, True):
        layout, footprints = source.analyse(separated, thorough)
        in_memory, on_disk = _predict(problem, layout.tree, footprints, len(layout.feedback))
        for prediction in (in_memory, on_disk):
            if acceptable(prediction):
                return Plan(Nested, layout, prediction)
        # Advice is about the plan that a run with enough scratch would take.
        if spilled is None or not budget.fits(spilled._replace(disks=())):
            spilled = on_disk
        if in_memory.cost.seconds > seconds:
            break
    return in_memory._replace(with_scratch=None if budget.fits(in_memory) else spilled)


def _predict(
    problem: Problem, tree: Tree, footprints: list[Footprint], k: int
) -> tuple[Prediction, Prediction]:
    """With the factors in memory, and with them in scratch."""
    budget, size = problem.budget, problem.source.size
    homes = budget.machine_by_actor(tree)
    machines = [homes[host_of(address)] for address in tree.addresses]
    entries = sum(each.entries for each in footprints)
    if budget.workers is None:  # on actors, which may be lost
        footprints = _with_kept_messages(tree, footprints)

    def by_machine(sizes: Iterable[float]) -> list[float]:
        return np.bincount(machines, list(sizes), len(budget.machines)).tolist()

    def loads(rows: int, kept: list[int], passing: list[int], waiting: list[int]) -> list[int]:
        most = [0] * len(budget.machines)
        for level in tree.levels:  # the parties of the others wait while those of one work
            for machine in {machines[party] for party in level}:
                here = [party for party in level if machines[party] == machine]
                here.sort(key=passing.__getitem__, reverse=True)
                at_once = len(here[: budget.workers])
                total = sum(passing[party] for party in here[:at_once])
                total += sum(waiting[party] for party in here[at_once:])
                most[machine] = max(most[machine], total)
        shares = (rows / entries * each.entries for each in footprints)
        held = by_machine(a + b for a, b in zip(kept, shares, strict=True))
        return [round(a) + b for a, b in zip(held, most, strict=True)]

    kept = [each.kept for each in footprints]
    passing = [each.passing for each in footprints]
    roomy = loads(model_bytes(size, freed_for=sum(kept)), kept, passing, [0] * len(kept))
    seconds = sum(each.seconds for each in footprints)
    in_memory = Prediction(
        Nested.name,
        Cost(seconds, sum(roomy)),
        k,
        loads=tuple(roomy),
        operations=sum(each.operations for each in footprints),
        factor=FactorShape(
            max(footprints, key=lambda each: each.seconds).ordering,
            sum(each.fill for each in footprints),
            max(each.largest_front for each in footprints),
        ),
    )
    # Beside a factor, the shares that wait for their turn were too small to count.
    lean = loads(
        model_bytes_with_scratch(size),
        [each.structure for each in footprints],
        [each.passing + each.piece for each in footprints],
        [each.share for each in footprints],
    )
    disks = tuple(map(round, by_machine(each.panels for each in footprints)))
    seconds += cost_model.SCRATCH_SECONDS_PER_BYTE * sum(disks)
    on_disk = in_memory._replace(cost=Cost(seconds, sum(lean)), loads=tuple(lean), disks=disks)
    return in_memory, on_disk


def _with_kept_messages(tree: Tree, footprints: list[Footprint]) -> list[Footprint]:
    """A party keeps the share that it sends to another actor, which keeps its reply."""
    kept: Counter[int] = Counter()
    for address, (parent, _), each in zip(tree.addresses, tree.links, footprints, strict=True):
        if parent is not None and host_of(parent) != host_of(address):
            kept.update({address: each.share, parent: each.share})
    pairs = zip(tree.addresses, footprints, strict=True)
    return [each._replace(structure=each.structure + kept[address]) for address, each in pairs]
