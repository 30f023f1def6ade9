"""A model in memory: the driver searches the whole graph, and cuts it into blocks."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.graph.branches import core_of
from fmp_actors.graph.feedback_set import (
    count_degrees,
    feedback_vertex_set,
    fewest_feedback_nodes,
    obviously_smallest,
)
from fmp_actors.graph.partitioning import cut_fraction, hub_degree
from fmp_actors.graph.selection import select_feedback
from fmp_actors.graph.separators import estimate_largest_front
from fmp_actors.graph.subgraphs import flags_of, where
from fmp_actors.kernels.threads import thread_count
from fmp_actors.model.model import Model
from fmp_actors.model.scaling import System
from fmp_actors.runtime.driver import Driver
from fmp_actors.solver import layouts
from fmp_actors.solver.blocks import make_parties
from fmp_actors.solver.layouts import Division, Layout
from fmp_actors.solver.options import Options
from fmp_actors.solver.predictions import Prediction, Size, least_nested
from fmp_actors.solver.source import MakeSettings, Search
from fmp_actors.store.checkpoints import digest

_NODES_PER_ACTOR = 100_000  # with fewer, an actor does not repay its start
NODES_PER_THREAD = 20_000
_MOST_THREADS = 4  # for nested; more would leave the coordinator most of the work
_WAIST = 0.05  # the share of the nodes in a level, beyond which they would too


class MemorySource:
    def __init__(self, model: Model, system: System, options: Options, driver: Driver) -> None:
        self._model, self.raster = model, model._raster
        self._system, self._graph, self._driver = system, system.graph, driver
        self.labels, self.size = system.labels, Size(system.graph.size, len(system.graph.indices))
        given = options.feedback_nodes(system.labels)
        self._given: Indices | None = None if given is None else given.astype(np.int32)
        assignment = options.assignment(model.labels)
        if isinstance(assignment, np.ndarray):
            self._division = Division(int(assignment.max()) + 1, assignment)
        elif assignment is None and driver.runtime.name == "ray":
            cpus = driver.runtime.capacity().cpus
            self._division = Division(min(cpus, 2 + self.size.nodes // _NODES_PER_ACTOR))
        else:
            self._division = Division(assignment or 1)
        self.partitions = self._division.parts
        self._free_to_divide = assignment is None and driver.runtime.name != "ray"

    @property
    def by_party(self) -> list[np.ndarray]:
        return self._layout.by_party

    @property
    def scale(self) -> Floats:
        return self._system.scale

    def fewest_feedback_nodes(self) -> int:
        return fewest_feedback_nodes(*count_degrees(self._graph.degrees))

    def given_nodes_leave_a_cycle(self) -> bool:
        return not core_of(self._graph, without=self._given).empty

    def find_feedback_vertex_set(self, most: int) -> Search:
        self._forest = None
        if self._given is not None:
            self._found = self._given
        elif smallest := obviously_smallest(self._graph):
            self._found, self._forest = smallest
        else:
            self._found = feedback_vertex_set(self._graph)
        return Search(len(self._found))

    def install_forest(self, settings: MakeSettings) -> None:
        forest = self._forest
        nodes = layouts.require_forest(self._system, self._found) if forest is None else forest
        self._install(
            layouts.forest_layout(self._graph, nodes, self._found, self._division), settings
        )

    def install_nested(
        self, settings: MakeSettings, fits: Callable[[Prediction], bool]
    ) -> Prediction | None:
        graph = self._graph
        is_hub = graph.degrees > hub_degree(*self.size[:2])
        if self._given is not None:
            is_hub |= flags_of(self._given, graph.size)
        hubs = where(is_hub)
        nodes, widest = layouts.near_their_neighbours(graph, hubs)
        # Any two levels of a search separate the graph, so no front need be larger.
        if not fits(least_nested(self.size, front=min(len(hubs) + 2 * widest, graph.size))):
            least = least_nested(self.size, estimate_largest_front(graph, hubs))
            if not fits(least):
                return least
        division = self._division
        if self._free_to_divide and widest < _WAIST * graph.size:
            division = Division(
                max(1, min(thread_count(), _MOST_THREADS, graph.size // NODES_PER_THREAD))
            )
        self._install(layouts.nested_layout(graph, nodes, hubs, division), settings)
        return None

    def install_loopy(self, k: int, rule: str, settings: MakeSettings) -> None:
        feedback = select_feedback(self._graph, k, rule) if self._given is None else self._given
        self._install(layouts.loopy_layout(self._graph, feedback, self._division), settings)

    def advice(self) -> str:
        return ""

    def fingerprint(self) -> str:
        J = self._model.J
        return digest([J.indptr, J.indices, J.data, self._model.h])

    def _install(self, layout: Layout, make_settings: MakeSettings) -> None:
        self._layout, self.feedback, self.partitions = layout, layout.feedback, layout.partitions
        settings = make_settings(
            len(self.feedback), lambda: cut_fraction(self._graph, layouts.owners(layout.by_party))
        )
        self._driver.prepare(settings)
        self._driver.install(partial(make_parties, self._system, layout, settings), self.partitions)
