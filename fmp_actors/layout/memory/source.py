"""A model in memory: the driver searches the whole graph, and cuts it into blocks."""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from fmp_actors import cost_model
from fmp_actors.arrays import Floats, Indices
from fmp_actors.comm.communicator import Communicator
from fmp_actors.comm.party import Party
from fmp_actors.elimination.footprint import Footprint, footprint
from fmp_actors.graph.feedback_set import (
    count_degrees,
    feedback_vertex_set,
    fewest_feedback_nodes,
    obviously_smallest,
)
from fmp_actors.graph.fringes import core_of
from fmp_actors.graph.partition.partitioning import cut_fraction, hub_degree
from fmp_actors.graph.partition.separators import estimate_largest_front
from fmp_actors.graph.selection import select_feedback
from fmp_actors.graph.short_cycles import local_error_of_propagation
from fmp_actors.graph.subgraphs import flags_of, where
from fmp_actors.layout.block_builder import cut_block, cut_blocks
from fmp_actors.layout.memory import numbering as layouts
from fmp_actors.layout.memory.numbering import Division, MemoryLayout
from fmp_actors.layout.predictions import Prediction, Size, least_nested
from fmp_actors.layout.source import ForestSearch
from fmp_actors.model.model import provenance_of
from fmp_actors.model.scaling import Scaled, System, unscaled
from fmp_actors.protocol import commands
from fmp_actors.protocol.block import Structure
from fmp_actors.protocol.messages import LeftCliques
from fmp_actors.protocol.nested import find_structure
from fmp_actors.protocol.roles import Roles
from fmp_actors.runtime.driver import Driver
from fmp_actors.solver.options import Options
from fmp_actors.store.checkpoints import digest
from fmp_actors.system.memory import require_memory
from fmp_actors.system.threads import in_threads, thread_count

_NODES_PER_ACTOR = 100_000  # with fewer, an actor does not repay its start
NODES_PER_THREAD = 20_000  # with fewer, dividing the graph takes longer than a thread saves
_MOST_THREADS = 4  # partitions, for nested; further threads share their subtrees and large fronts
_WAIST = 0.05  # the share of the nodes in a level, beyond which separators take most of the work


def useful_actors(nodes: int) -> int:
    return 2 + nodes // _NODES_PER_ACTOR


class MemorySource:
    def __init__(self, scaled: Scaled, options: Options, driver: Driver) -> None:
        self.scaled = scaled
        self._driver = driver
        self._graph = graph = scaled.system.graph.pattern
        self.labels = scaled.system.labels
        self.raster = provenance_of(scaled.model).raster
        self.omits_zeros = scaled.omits_zeros
        self.size = Size(graph.size, len(graph.indices), int(graph.degrees.max()))
        self.given = options.feedback_nodes(self.labels)
        assignment = options.assignment(self.labels)
        if isinstance(assignment, np.ndarray):
            self._division = Division(int(assignment.max()) + 1, assignment)
        elif assignment is None and driver.runtime.name == "ray":
            cpus = driver.runtime.capacity().cpus
            self._division = Division(min(cpus, useful_actors(self.size.nodes)))
        else:
            self._division = Division(assignment or 1)
        self.partitions = self._division.parts
        size = cost_model.BYTES_PER_PARTITION * self.partitions
        require_memory(size, f"{self.partitions:,} partitions", "Use fewer")
        self._free_to_divide = assignment is None and driver.runtime.name != "ray"

    def fewest_feedback_nodes(self) -> int:
        return fewest_feedback_nodes(*count_degrees(self._graph.degrees))

    def given_nodes_leave_a_cycle(self) -> bool:
        return not core_of(self._graph, without=self._given).empty

    def find_forest(self, most: int) -> ForestSearch[MemoryLayout]:
        feedback, forest = self._feedback_vertex_set

        def layout() -> MemoryLayout:
            system = self.scaled.system
            nodes = layouts.require_forest(system, feedback) if forest is None else forest
            return layouts.forest_layout(self._graph, nodes, feedback, self._division)

        return ForestSearch(len(feedback), layout)

    def separate(self, fits: Callable[[Prediction], bool]) -> MemoryLayout | Prediction:
        graph = self._graph
        given = flags_of(np.empty(0, np.int32) if self._given is None else self._given, graph.size)
        alone = self.partitions == 1 and graph.size < 2 * NODES_PER_THREAD
        if alone and fits(least_nested(self.size, front=graph.size // 2)):  # no search would pay
            return layouts.nested_layout(graph, where(~given), where(given), self._division)
        hubs = where(given | (graph.degrees > hub_degree(self.size.nodes, self.size.links)))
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
        return layouts.nested_layout(graph, nodes, hubs, division)

    def analyse(self, layout: MemoryLayout, thorough: bool) -> tuple[MemoryLayout, list[Footprint]]:
        cut = partial(cut_block, self.scaled.system._replace(graph=self._graph), layout)
        tree = layout.tree
        found: dict[int, tuple[Structure, LeftCliques]] = {}  # by address

        def find(party: int) -> None:
            links = tree.links[party]
            below = [found[child][1] for child in links.children]
            found[tree.addresses[party]] = find_structure(cut(party), links, below, thorough)

        for level in tree.levels:
            in_threads(find, level)
        structures = tuple(found[address][0] for address in tree.addresses)
        footprints = [footprint(each.symbolic) for each in structures]
        return layout._replace(structures=structures), footprints

    def select(self, k: int, rule: str) -> MemoryLayout:
        weighted = self.scaled.system.graph
        feedback = select_feedback(weighted, k, rule) if self._given is None else self._given
        return layouts.loopy_layout(self._graph, feedback, self._division)

    def local_error_of_propagation(self) -> float:
        return local_error_of_propagation(self.scaled.system.graph)

    def cut_fraction(self, layout: MemoryLayout) -> float:
        return cut_fraction(self._graph, layouts.owners(layout.by_party, self.partitions))

    def install(self, layout: MemoryLayout, roles: Roles) -> None:
        make_parties = partial(_make_parties, self.scaled.system, layout, roles)
        self._driver.install(make_parties, layout.tree)

    def load(self, layout: MemoryLayout, scaled: Scaled) -> "MemorySource":
        """Give the installed parties new values on the same pattern, and return their source."""
        self._driver.ask_each([commands.Load(block) for block in cut_blocks(scaled.system, layout)])
        source = copy.copy(self)
        source.scaled = scaled
        return source

    def refine(self, layout: MemoryLayout) -> list[commands.Refined]:
        equations = unscaled(self.scaled.J, self.scaled.model.h, self.labels)
        return self._driver.ask_each(list(map(commands.Refine, cut_blocks(equations, layout))))

    def describe(self, layout: MemoryLayout) -> tuple[list[np.ndarray], Floats]:
        return layout.by_party, self.scaled.system.scale

    def advice(self) -> str:
        return ""

    def fingerprint(self) -> str:
        J = self.scaled.J
        return digest([J.indptr, J.indices, J.data, self.scaled.model.h])

    @cached_property
    def _given(self) -> Indices | None:
        return None if self.given is None else self.given.astype(np.int32)

    @cached_property
    def _feedback_vertex_set(self) -> tuple[Indices, Indices | None]:
        """And the forest that it leaves, if the search came by that."""
        if self._given is not None:
            return self._given, None
        return obviously_smallest(self._graph) or (feedback_vertex_set(self._graph), None)


def _make_parties(system: System, layout: MemoryLayout, roles: Roles) -> Iterator[Party]:
    for party, block in enumerate(cut_blocks(system, layout)):
        structure = layout.structures[party] if layout.structures else None
        yield roles.party(
            Communicator(layout.tree.addresses[party], layout.tree.partitions),
            block._replace(structure=structure),
        )
