"""What can be said of a model without solving it."""

from contextlib import closing
from dataclasses import dataclass

from scipy.sparse.csgraph import connected_components

from fmp_actors.layout.predictions import FactorShape
from fmp_actors.model.model import Model
from fmp_actors.runtime.driver import Driver
from fmp_actors.solver.methods import method_named
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.start import check_start, open_runtime
from fmp_actors.store.shards import ShardedModel


@dataclass(frozen=True)
class Forecast:
    k: int
    seconds: float
    memory: int
    lower_bound: bool
    fits: bool
    exact: bool
    per_iteration: bool  # the seconds are those of one
    factor: FactorShape | None
    scratch: int  # bytes, on all the disks together


@dataclass(frozen=True)
class Inspection:
    nodes: int
    edges: int
    components: int | None  # not counted in shards
    memory: int
    methods: dict[str, Forecast]
    choice: str | None
    fallback: str | None  # what `auto` takes if the choice turns out not to be accurate enough
    scratch_advice: str  # what scratch would do for a method that does not fit


def inspect_model(model: Model | ShardedModel, options: Options) -> Inspection:
    start = check_start(model, options)
    with closing(open_runtime(options, start)) as runtime:
        driver = Driver(runtime, max_restarts=options.max_restarts)
        problem = planner.pose(start.source(driver), options, runtime)
        predictions, choice = planner.compare(problem, options)
        tries = choice and choice.plan.method.needs_check and not choice.grows
    budget = problem.budget
    return Inspection(
        nodes=model.n,
        edges=problem.source.size.links // 2,
        components=int(connected_components(model.J, directed=False)[0])
        if isinstance(model, Model)
        else None,
        memory=budget.total,
        methods={
            p.method: Forecast(
                p.k,
                *p.cost,
                p.lower_bound,
                budget.fits(p),
                method_named(p.method).exact,
                p.per_iteration,
                p.factor,
                sum(p.disks),
            )
            for p in predictions
        },
        choice=choice.plan.method.name if choice else None,
        fallback="sampled" if tries else None,
        scratch_advice="".join(map(budget.scratch_advice, predictions)).strip(),
    )
