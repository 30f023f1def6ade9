"""Choosing the runtime, and bringing a model onto it."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache, partial
from typing import Any, NamedTuple

from fmp_actors import gallery
from fmp_actors.model.model import Model
from fmp_actors.model.scaling import scale_to_unit_diagonal
from fmp_actors.runtime.base import PartyLostError, Runtime
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime, ThreadedRuntime
from fmp_actors.runtime.machine import local_capacity
from fmp_actors.runtime.on_ray import BYTES_PER_ACTOR, RayRuntime, ray_is_ambient
from fmp_actors.solver import ambient
from fmp_actors.solver.computation import Computation
from fmp_actors.solver.memory_source import NODES_PER_THREAD, MemorySource
from fmp_actors.solver.options import Options
from fmp_actors.solver.plan import Plan
from fmp_actors.solver.progress import Phases
from fmp_actors.solver.shard_source import ShardSource
from fmp_actors.solver.source import Source
from fmp_actors.store.shards import ShardedModel

#: In shards. A judgement of what is enough for all the cores to repay Ray's start.
_NODES_FOR_EMBEDDING = 2_000_000


class Start(NamedTuple):
    """What is checked before a runtime is opened."""

    source: Callable[[Driver], Source[Any]]
    nodes: int
    large_shards: bool = False
    wants_ray: bool = False  # even a private one


def check_start(
    model: Model | ShardedModel, options: Options, zeros_are_edges: bool = False
) -> Start:
    options.refuse_misfits(shards=None if isinstance(model, Model) else model.partitions)
    if isinstance(model, Model):
        scaled = scale_to_unit_diagonal(model, zeros_are_edges)
        return Start(partial(MemorySource, scaled, options), model.n)
    affordable = 4 * BYTES_PER_ACTOR * model.partitions < local_capacity().memory
    large = model.n >= _NODES_FOR_EMBEDDING
    wants_ray = large and affordable and model.partitions > 1
    return Start(partial(ShardSource, model, zeros_are_edges, options), model.n, large, wants_ray)


def open_runtime(options: Options, start: Start) -> Runtime:
    """Actors take seconds to start and copy every message, so `auto` uses them for large runs."""
    auto = options.backend == "auto"
    if options.backend == "ray" or options.address or (auto and start.wants_ray):
        return RayRuntime(options.address)
    if auto and ray_is_ambient() and (cluster := _cluster_if_it_pays(options, start)):
        return cluster
    return ThreadedRuntime() if start.nodes >= 2 * NODES_PER_THREAD else InlineRuntime()


def _cluster_if_it_pays(options: Options, start: Start) -> Runtime | None:
    if start.large_shards:  # planning them here would read them all
        return RayRuntime(None)
    if not ambient.is_heavy(start.source, start.nodes, options):
        return None
    with ExitStack() as unless_used:
        cluster = unless_used.enter_context(closing(RayRuntime(None)))
        if not ambient.offers_more(cluster.capacity()):
            return None
        unless_used.pop_all()
        return cluster


def start_actors(driver: Driver, phases: Phases, options: Options, plan: Plan) -> None:
    """And have them load their kernels, so that the later phases time the work alone."""
    with phases.phase("actors"):
        load_kernels = partial(rehearse, plan.method.name, options.inner_solver())
        load_kernels()
        try:
            driver.runtime.place(plan.layout.tree)
            driver.runtime.warm_up(load_kernels)
        except PartyLostError:  # installing the parties starts new ones
            driver.restarts += 1


@cache
def rehearse(method: str, inner: str) -> None:
    """Load a method's kernels. The driver goes first, or each actor would compile them all."""
    options = Options(method=method, inner=inner, partitions=3)
    phases = Phases(None, options.tol)
    driver = Driver(InlineRuntime(), phases)
    source = check_start(gallery.grid(8), options).source(driver)
    computation = Computation(source, options, driver, phases)
    computation.start()
    computation.marginals()
