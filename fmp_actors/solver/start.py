"""What comes before planning: checking the model, and opening a runtime that suits it."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fmp_actors import cost_model, gallery
from fmp_actors.comm.tree import Tree
from fmp_actors.layout.memory.source import MemorySource, useful_actors
from fmp_actors.layout.predictions import Size, model_bytes
from fmp_actors.layout.shards.output import OutputFolder
from fmp_actors.layout.shards.source import ShardSource
from fmp_actors.layout.source import Source
from fmp_actors.model.model import Model
from fmp_actors.model.recipes import recipe_for
from fmp_actors.model.scaling import Scaled, scale_to_unit_diagonal
from fmp_actors.runtime.backends import open_ray, runtime_in_process, uses_ray
from fmp_actors.runtime.base import Runtime
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.machine import Needs, local_capacity
from fmp_actors.runtime.progress import Phases
from fmp_actors.runtime.ray.on_ray import BYTES_PER_ACTOR
from fmp_actors.solver import auto, existing_ray, gate
from fmp_actors.solver.methods.method import Context
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner
from fmp_actors.solver.planning.plan import Plan
from fmp_actors.solver.planning.planner import needs_of
from fmp_actors.store.folder import Folder
from fmp_actors.store.shards import ShardedModel, shards_of, write_all

#: In shards. A judgement of what is enough for all the cores to repay Ray's start.
_NODES_FOR_EMBEDDING = 2_000_000


TinyModel: TypeAlias = Callable[[], AbstractContextManager[Model | ShardedModel]]


class Start(NamedTuple):
    """What is checked before a runtime is opened."""

    source: Callable[[Driver], Source[Any]]
    nodes: int
    needs: Needs  # as far as they are known before planning
    tiny_model: TinyModel  # of the same kind, which needs the same kernels
    planners: Tree | None = None  # the parties that do the planning, unless the driver does
    large_shards: bool = False
    worth_a_private_ray: bool = False
    output: Callable[[], OutputFolder | None] = lambda: None


def check_start(
    model: Model | ShardedModel, options: Options, zeros_are_edges: bool = False
) -> Start:
    """The last step that asks where a model lies."""
    options.refuse_misfits(shards=None if isinstance(model, Model) else model.partitions)
    if isinstance(model, Model):
        return start_in_memory(scale_to_unit_diagonal(model, zeros_are_edges), options)
    return _in_shards(model, options, zeros_are_edges)


def start_in_memory(scaled: Scaled, options: Options) -> Start:
    model = scaled.model
    given = options.feedback_nodes(model.labels)
    assignment = options.assignment(model.labels)
    actors = int(assignment.max()) + 1 if isinstance(assignment, np.ndarray) else assignment
    size = Size(model.n, len(scaled.system.graph.indices))
    needs = needs_of(size, actors or useful_actors(model.n), model_bytes(size))
    return Start(
        partial(MemorySource, scaled, given, assignment, options.thresholds),
        model.n,
        needs,
        _tiny_grid,
    )


def _in_shards(model: ShardedModel, options: Options, zeros_are_edges: bool) -> Start:
    given = options.feedback_nodes(model.labels)

    def source(driver: Driver) -> ShardSource:
        found = ShardSource(
            model, zeros_are_edges, given, options.memory_bytes(), options.thresholds, driver
        )
        if options.method in ("auto", "nested"):
            found.prepare_for_branches()
        return found

    entries = shards_of(model).entries
    size = Size(model.n, entries - model.n, held=cost_model.SHARD_BYTES_PER_ENTRY * entries)
    # Scratch says that memory is short, and idle actors would take what it saves.
    allowed = options.memory_bytes() if options.scratch else None
    affordable = 4 * BYTES_PER_ACTOR * model.partitions < (allowed or local_capacity().memory)
    large = model.n >= _NODES_FOR_EMBEDDING
    return Start(
        source,
        model.n,
        needs_of(size, model.partitions, model_bytes(size)),
        _tiny_shards,
        planners=Tree.flat(model.partitions),
        large_shards=large,
        worth_a_private_ray=large and affordable and model.partitions > 1,
        output=lambda: (
            None
            if options.output is None
            else OutputFolder(model, options.output, options.checkpoint)
        ),
    )


def open_runtime(options: Options, start: Start) -> Runtime:
    """Actors take seconds to start and copy every message, so `auto` uses them for large runs."""
    backend, address = options.backend, options.address
    if uses_ray(backend, address, start.worth_a_private_ray, lambda: start.large_shards):
        return open_ray(address, start.needs)
    # Small shards, and models in memory, can be planned here to find out.
    if uses_ray(
        backend, None, False, partial(existing_ray.is_heavy, start.source, start.nodes, options)
    ):
        with ExitStack() as unless_used:
            cluster = unless_used.enter_context(closing(open_ray(None, start.needs)))
            if existing_ray.offers_more(cluster.capacity()):
                unless_used.pop_all()
                return cluster
    return runtime_in_process(threaded=start.nodes >= 2 * options.thresholds.nodes_per_thread)


def load_kernels(context: Context, start: Start, plan: Plan | None) -> None:
    """Before and after planning. Actors then start too, so that later phases time the work alone.

    The driver goes first, or each actor would compile them all.
    """
    options, driver, phases, _ = context
    if driver.runtime.name != "ray":
        return
    load = partial(warm_up, inner=options.inner_solver(), tiny_model=start.tiny_model)
    method = plan.method if plan else options.named_method()
    with phases.phase("actors"):
        load(method.name if method else "nested")
        if tree := plan.layout.tree if plan else start.planners:
            driver.warm_up(partial(load, method.name if method else "exact"), tree)


@cache
def warm_up(method: str, inner: str, tiny_model: TinyModel) -> None:
    """Load a method's kernels, by solving a tiny model."""
    options = Options(method=method, inner=inner, partitions=3)
    phases = Phases(None, options.tol)
    driver = Driver(InlineRuntime(), phases)
    with tiny_model() as model:
        source = check_start(model, options).source(driver)
        gate.marginals(
            auto.eliminate(
                *planner.plan_on(driver, source, options), Context(options, driver, phases)
            )
        )


def _tiny_grid() -> AbstractContextManager[Model]:
    return nullcontext(gallery.grid(8))


@contextmanager
def _tiny_shards() -> Iterator[ShardedModel]:
    folder = Folder(f"memory://fmp-{secrets.token_hex(4)}")
    recipe = recipe_for("grid", side=8, seed=0)
    try:
        yield write_all(folder.url, (recipe.shard(index, 3) for index in range(3)), first_label=0)
    finally:
        folder.remove(folder.names())
        folder.remove_if_empty()
