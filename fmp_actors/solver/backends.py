"""Choosing the runtime, and bringing a model onto it."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import cache, partial
from numbers import Integral
from typing import Any, NamedTuple

from fmp_actors import cost_model, gallery
from fmp_actors.comm.tree import Tree
from fmp_actors.layout.memory.source import NODES_PER_THREAD, MemorySource, useful_actors
from fmp_actors.layout.predictions import Size, model_bytes
from fmp_actors.layout.shards.source import ShardSource
from fmp_actors.layout.source import Source
from fmp_actors.model.model import Model
from fmp_actors.model.recipes import recipe_for
from fmp_actors.model.scaling import scale_to_unit_diagonal
from fmp_actors.runtime.base import Runtime
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime, ThreadedRuntime
from fmp_actors.runtime.machine import Needs, local_capacity
from fmp_actors.runtime.progress import Phases
from fmp_actors.runtime.ray.on_ray import BYTES_PER_ACTOR, RayRuntime, has_existing_ray
from fmp_actors.solver import existing_ray
from fmp_actors.solver.computation import Computation
from fmp_actors.solver.methods import EXACT, NESTED
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning.plan import Plan
from fmp_actors.solver.planning.planner import needs_of
from fmp_actors.store.folder import Folder
from fmp_actors.store.shards import ShardedModel, shards_of, write_all

#: In shards. A judgement of what is enough for all the cores to repay Ray's start.
_NODES_FOR_EMBEDDING = 2_000_000


class Start(NamedTuple):
    """What is checked before a runtime is opened."""

    source: Callable[[Driver], Source[Any]]
    nodes: int
    needs: Needs  # as far as they are known before planning
    shards: int = 0
    large_shards: bool = False
    wants_ray: bool = False  # even a private one


def check_start(
    model: Model | ShardedModel, options: Options, zeros_are_edges: bool = False
) -> Start:
    options.refuse_misfits(shards=None if isinstance(model, Model) else model.partitions)
    if isinstance(model, Model):
        scaled = scale_to_unit_diagonal(model, zeros_are_edges)
        size = Size(model.n, len(scaled.system.graph.indices))
        # An assignment is read just once, by the source. The plan's request then has its count.
        count = options.partitions
        actors = min(int(count), model.n) if isinstance(count, Integral) else useful_actors(model.n)
        needs = needs_of(size, max(1, actors), model_bytes(size))
        return Start(partial(MemorySource, scaled, options), model.n, needs)
    entries = shards_of(model).entries
    size = Size(model.n, entries - model.n, held=cost_model.SHARD_BYTES_PER_ENTRY * entries)
    needs = needs_of(size, model.partitions, model_bytes(size))
    affordable = 4 * BYTES_PER_ACTOR * model.partitions < local_capacity().memory
    large = model.n >= _NODES_FOR_EMBEDDING
    wants_ray = large and affordable and model.partitions > 1
    source = partial(ShardSource, model, zeros_are_edges, options)
    return Start(source, model.n, needs, model.partitions, large, wants_ray)


def open_runtime(options: Options, start: Start) -> Runtime:
    """Actors take seconds to start and copy every message, so `auto` uses them for large runs."""
    auto = options.backend == "auto"
    if options.backend == "ray" or options.address or (auto and start.wants_ray):
        return open_ray(options.address, start.needs)
    if auto and has_existing_ray() and (cluster := _cluster_if_it_pays(options, start)):
        return cluster
    return ThreadedRuntime() if start.nodes >= 2 * NODES_PER_THREAD else InlineRuntime()


def open_ray(address: str | None, needs: Needs) -> RayRuntime:
    """Once it has those nodes, or as many of them as it will get."""
    with ExitStack() as unless_ready:
        runtime = unless_ready.enter_context(closing(RayRuntime(address)))
        runtime.request(needs)
        runtime.await_nodes()
        unless_ready.pop_all()
        return runtime


def _cluster_if_it_pays(options: Options, start: Start) -> Runtime | None:
    if start.large_shards:  # planning them here would read them all
        return open_ray(None, start.needs)
    if not existing_ray.is_heavy(start.source, start.nodes, options):
        return None
    with ExitStack() as unless_used:
        cluster = unless_used.enter_context(closing(open_ray(None, start.needs)))
        if not existing_ray.offers_more(cluster.capacity()):
            return None
        unless_used.pop_all()
        return cluster


def load_kernels(
    driver: Driver, phases: Phases, options: Options, start: Start, plan: Plan | None
) -> None:
    """Before and after planning. Actors then start too, so that later phases time the work alone.

    The driver goes first, or each actor would compile them all.
    """
    if driver.runtime.name != "ray":
        return
    load = partial(warm_up, inner=options.inner_solver(), from_shards=bool(start.shards))
    method = plan.method if plan else options.named_method()
    with phases.phase("actors"):
        load((method or NESTED).name)
        if plan or start.shards:  # the actors of shards also do the planning
            tree = plan.layout.tree if plan else Tree.flat(start.shards)
            driver.warm_up(partial(load, (method or EXACT).name), tree)


@cache
def warm_up(method: str, inner: str, from_shards: bool) -> None:
    """Load a method's kernels, by solving a tiny model."""
    options = Options(method=method, inner=inner, partitions=3)
    phases = Phases(None, options.tol)
    driver = Driver(InlineRuntime(), phases)
    with _tiny_shards() if from_shards else nullcontext(gallery.grid(8)) as model:
        source = check_start(model, options).source(driver)
        computation = Computation(source, options, driver, phases)
        computation.start()
        computation.marginals()


@contextmanager
def _tiny_shards() -> Iterator[ShardedModel]:
    folder = Folder(f"memory://fmp-{secrets.token_hex(4)}")
    recipe = recipe_for("grid", side=8, seed=0)
    try:
        yield write_all(folder.url, (recipe.shard(index, 3) for index in range(3)), first_label=0)
    finally:
        folder.remove(folder.names())
        folder.remove_if_empty()
