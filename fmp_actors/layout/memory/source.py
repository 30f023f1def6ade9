"""A model in memory: the driver searches the whole graph, and cuts it into blocks."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from fmp_actors import cost_model
from fmp_actors.arrays import Flags, Floats, Indices, Matrix, Numbers
from fmp_actors.comm.communicator import Communicator
from fmp_actors.comm.messages import host_of
from fmp_actors.comm.party import Party
from fmp_actors.elimination.footprint import Footprint, footprint
from fmp_actors.elimination.quadratic_forms import quadratic_forms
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
from fmp_actors.layout.block_builder import Numbering, cut_block
from fmp_actors.layout.memory import numbering as search
from fmp_actors.layout.memory.numbering import Division, OwnNodes
from fmp_actors.layout.memory.values import on_whole_pattern, rescaled
from fmp_actors.layout.predictions import Prediction, Size, least_nested
from fmp_actors.layout.source import ConstrainedValues, ForestSearch, Layout
from fmp_actors.model.model import Model, provenance_of, with_precision
from fmp_actors.model.scaling import Scaled, System, unscaled, with_pins
from fmp_actors.model.stored_zeros import missing_from, pattern_of, with_zeros
from fmp_actors.protocol import commands
from fmp_actors.protocol.block import Block, Structure
from fmp_actors.protocol.messages import LeftCliques
from fmp_actors.protocol.nested import find_structure
from fmp_actors.protocol.roles import Roles
from fmp_actors.runtime.driver import Driver
from fmp_actors.store.checkpoints import digest
from fmp_actors.system.memory import require_memory
from fmp_actors.system.threads import in_threads, thread_count
from fmp_actors.thresholds import Thresholds

_NODES_PER_ACTOR = 100_000  # with fewer, an actor does not repay its start
_MOST_THREADS = 4  # partitions, for nested; further threads share their subtrees and large fronts


def useful_actors(nodes: int) -> int:
    return 2 + nodes // _NODES_PER_ACTOR


class MemorySource:
    def __init__(
        self,
        scaled: Scaled,
        given: Numbers | None,
        assignment: Indices | int | None,
        thresholds: Thresholds,
        driver: Driver,
    ) -> None:
        """`assignment` has each node's partition, or is their number."""
        self._first = scaled.model
        self._driver = driver
        self._thresholds = thresholds
        self.labels = scaled.system.labels
        self.raster = provenance_of(scaled.model).raster
        self.given = given
        self._take(scaled)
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

    @property
    def constraints(self) -> ConstrainedValues | None:
        scaled = self._scaled
        if (equations := provenance_of(scaled.model).constraints) is None:
            return None
        return ConstrainedValues(
            equations,
            scaled.model.h,
            islands=lambda: connected_components(pattern_of(scaled.J), directed=False)[1],
            pinned=lambda pins: self._with(with_pins(scaled, pins)),
        )

    def fewest_feedback_nodes(self) -> int:
        return fewest_feedback_nodes(*count_degrees(self._graph.degrees))

    def given_nodes_leave_a_cycle(self) -> bool:
        return not core_of(self._graph, without=self._given).empty

    def find_forest(self, most: int) -> ForestSearch[OwnNodes]:
        feedback, forest = self._feedback_vertex_set

        def layout() -> Layout[OwnNodes]:
            system = self._scaled.system
            nodes = search.require_forest(system, feedback) if forest is None else forest
            return search.forest_layout(self._graph, nodes, feedback, self._division)

        return ForestSearch(len(feedback), layout)

    def separate(
        self, fits: Callable[[Prediction], bool], roomy: bool
    ) -> Layout[OwnNodes] | Prediction:
        graph = self._graph
        given = flags_of(np.empty(0, np.int32) if self._given is None else self._given, graph.size)
        thresholds = self._thresholds
        alone = self.partitions == 1 and graph.size < 2 * thresholds.nodes_per_thread
        # No search would pay.
        if alone and (roomy or fits(least_nested(self.size, front=graph.size // 2))):
            return search.nested_layout(graph, where(~given), where(given), self._division)
        most = thresholds.hub_degree or hub_degree(self.size.nodes, self.size.links)
        hubs = where(given | (graph.degrees > most))
        nodes, widest = search.near_their_neighbours(graph, hubs)
        # Any two levels of a search separate the graph, so no front need be larger.
        if not fits(least_nested(self.size, front=min(len(hubs) + 2 * widest, graph.size))):
            least = least_nested(self.size, estimate_largest_front(graph, hubs))
            if not fits(least):
                return least
        division = self._division
        if self._free_to_divide and widest < thresholds.waist * graph.size:
            division = Division(
                max(
                    1, min(thread_count(), _MOST_THREADS, graph.size // thresholds.nodes_per_thread)
                )
            )
        return search.nested_layout(graph, nodes, hubs, division)

    def analyse(
        self, layout: Layout[OwnNodes], thorough: bool
    ) -> tuple[Layout[OwnNodes], list[Footprint]]:
        pattern = self._scaled.system._replace(graph=self._graph)
        cut = partial(cut_block, pattern, _numbering(layout))
        tree = layout.tree
        found: dict[int, tuple[Structure, LeftCliques]] = {}  # by address

        def find(party: int) -> None:
            links = tree.links[party]
            below = [found[child][1] for child in links.children]
            found[tree.addresses[party]] = find_structure(cut(party), links, below, thorough)

        for level in tree.levels:
            in_threads(find, level)
        structures = [found[address][0] for address in tree.addresses]
        parts = [OwnNodes(_numbering(layout), each) for each in structures]
        return layout._replace(parts=parts), [footprint(each.symbolic) for each in structures]

    def select(self, k: int, rule: str) -> Layout[OwnNodes]:
        weighted = self._scaled.system.graph
        feedback = select_feedback(weighted, k, rule) if self._given is None else self._given
        return search.loopy_layout(self._graph, feedback, self._division)

    def local_error_of_propagation(self) -> float:
        return local_error_of_propagation(self._scaled.system.graph)

    def cut_fraction(self, layout: Layout[OwnNodes]) -> float:
        return cut_fraction(
            self._graph, search.owners(_numbering(layout).by_party, self.partitions)
        )

    def install(self, layout: Layout[OwnNodes], roles: Roles) -> None:
        make_parties = partial(_make_parties, self._scaled.system, layout, roles)
        self._driver.install(make_parties, layout.tree)

    def load(self, layout: Layout[OwnNodes]) -> None:
        self._driver.ask_each(list(map(commands.Load, _cut_blocks(self._scaled.system, layout))))

    def refine(self, layout: Layout[OwnNodes]) -> list[commands.Refined]:
        equations = unscaled(self._scaled.J, self._scaled.model.h, self.labels)
        return self._driver.ask_each(list(map(commands.Refine, _cut_blocks(equations, layout))))

    def describe(self, layout: Layout[OwnNodes]) -> tuple[list[np.ndarray], Floats]:
        return _numbering(layout).by_party, self._scaled.system.scale

    def advice(self) -> str:
        return ""

    def fingerprint(self) -> str:
        J = self._scaled.J
        return digest([J.indptr, J.indices, J.data, self._scaled.model.h])

    def updated(self, J: Matrix, h: ArrayLike | None) -> Self:
        return self._with(rescaled(self._first, self._scaled, J, h))

    def may_lack_pairs(self, A: sp.csr_array) -> Flags:
        return np.isnan(quadratic_forms(pattern_of(A), self._scaled.J)[0])

    def widened(self, also: sp.csr_array | None) -> Model:
        J = on_whole_pattern(self._first, self._scaled.model.J)
        return with_precision(
            self._first, J if also is None else with_zeros(J, missing_from(J, also))
        )

    def _with(self, scaled: Scaled) -> Self:
        source = copy.copy(self)
        source._scaled = scaled
        if scaled.omits_zeros != self.omits_zeros:
            source._take(scaled)
        return source

    def _take(self, scaled: Scaled) -> None:
        """Values on a pattern that has not been searched yet."""
        self._scaled = scaled
        self.omits_zeros = scaled.omits_zeros
        self._graph = graph = scaled.system.graph.pattern
        self.size = Size(graph.size, len(graph.indices), int(graph.degrees.max()))
        vars(self).pop("_feedback_vertex_set", None)

    @cached_property
    def _given(self) -> Indices | None:
        return None if self.given is None else self.given.astype(np.int32)

    @cached_property
    def _feedback_vertex_set(self) -> tuple[Indices, Indices | None]:
        """And the forest that it leaves, if the search came by that."""
        if self._given is not None:
            return self._given, None
        return obviously_smallest(self._graph) or (feedback_vertex_set(self._graph), None)


def _numbering(layout: Layout[OwnNodes]) -> Numbering:
    return layout.parts[0].numbering


def _cut_blocks(
    system: System, layout: Layout[OwnNodes], parties: Sequence[int] = ()
) -> Iterator[Block]:
    """Of those parties, or of all. Only a few are cut at a time, so that each can be sent away."""
    cut = partial(cut_block, system, _numbering(layout))
    parties = parties or range(len(layout.parts))
    step = min(thread_count(), layout.tree.partitions)
    for first in range(0, len(parties), step):
        yield from in_threads(cut, parties[first : first + step])


def _make_parties(
    system: System, layout: Layout[OwnNodes], roles: Roles, is_wanted: Callable[[int], bool]
) -> Iterator[Party]:
    tree, _, parts = layout
    parties = [party for party, address in enumerate(tree.addresses) if is_wanted(host_of(address))]
    for party, block in zip(parties, _cut_blocks(system, layout, parties), strict=False):
        comm = Communicator(tree.addresses[party], tree.partitions)
        yield roles.party(comm, block._replace(structure=parts[party].structure))
