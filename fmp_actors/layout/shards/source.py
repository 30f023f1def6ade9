"""A model in shards: the parties prepare it among themselves. The driver holds F, and no more."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NoReturn

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fmp_actors import cost_model
from fmp_actors.arrays import Flags, Floats, Matrix, Numbers, Offsets
from fmp_actors.comm.commands import Answer, Command
from fmp_actors.comm.communicator import Communicator
from fmp_actors.comm.messages import COORDINATOR, branch_at
from fmp_actors.comm.party import Party
from fmp_actors.comm.tree import Tree
from fmp_actors.cost import format_bytes
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.graph.feedback_set import fewest_feedback_nodes, obvious_degree
from fmp_actors.graph.partition.partitioning import hub_degree
from fmp_actors.layout.predictions import Prediction, Size, least_nested
from fmp_actors.layout.shards import commands
from fmp_actors.layout.shards.commands import Assignment, Found, Obstacle, RowOrder, Separator
from fmp_actors.layout.shards.parties import ShardBranch, ShardPartition
from fmp_actors.layout.source import ForestSearch, Layout
from fmp_actors.model.names import name_nodes
from fmp_actors.model.rasters import Raster
from fmp_actors.protocol.commands import Refined
from fmp_actors.protocol.roles import Roles
from fmp_actors.runtime.driver import Driver
from fmp_actors.store.checkpoints import digest
from fmp_actors.store.shards import ShardedModel, shards_of
from fmp_actors.thresholds import Thresholds

#: Rounds times entries, so that a small model may take many rounds. A judgement.
_STRIPPING_WORK = 10_000_000
#: Where more feedback nodes than this are sure to be needed, `nested` will be planned. A judgement.
_FEW_FEEDBACK_NODES = 100


class ShardSource:
    """Each shard is a partition, less its feedback nodes."""

    raster: Raster | None = None
    constraints = None

    def __init__(
        self,
        model: ShardedModel,
        zeros_are_edges: bool,
        given: Numbers | None,
        memory: int | None,
        thresholds: Thresholds,
        driver: Driver,
    ) -> None:
        self._thresholds = thresholds
        self._model = model
        self._driver = driver
        self.labels = model.labels
        self.partitions = model.partitions
        self.given = given
        least = cost_model.SHARD_BYTES_PER_ENTRY * shards_of(model).entries
        if least > (budget := memory or driver.runtime.capacity().memory):
            raise ResourceError(
                f"Just to hold the shards takes at least {format_bytes(least)}, and "
                f"{format_bytes(budget)} may be used. Use a larger cluster, or allow more memory."
            )
        self._flat = Tree.flat(self.partitions)
        driver.install(partial(_make_parties, model), self._flat)
        censuses = self._ask(commands.Survey(zeros_are_edges))
        self._degrees = np.concatenate([census.degrees for census in censuses])
        self._counts = np.concatenate([census.counts for census in censuses])
        links = int(self._degrees @ self._counts)
        held = sum(census.held for census in censuses)
        ghosts = sum(census.ghosts for census in censuses)
        gathered = cost_model.GATHERED_BYTES_PER_NODE * model.n
        self.size = Size(model.n, links, int(self._degrees.max()), ghosts, held, gathered)
        self.omits_zeros = not zeros_are_edges and any(census.zeros for census in censuses)
        self._cut = sum(census.cut_links for census in censuses) / max(links, 1)
        # Shards cut from a depth-first order need no more rounds than there are shards.
        self._rounds = max(200 + 2 * self.partitions, _STRIPPING_WORK // self.size.entries)
        self._turns: list[str] = []  # the layouts that the parties were given, one after another
        self._searches: dict[int, list[Found]] = {}

    def prepare_for_branches(self) -> None:
        """Put the shards of each branch on one machine now, so that none is analysed twice."""
        several = len(self._driver.runtime.capacity().machines) > 1
        if several and self.fewest_feedback_nodes() > _FEW_FEEDBACK_NODES:
            self._driver.place(self._separation[0].tree)

    def fewest_feedback_nodes(self) -> int:
        return fewest_feedback_nodes(self._degrees, self._counts)

    def given_nodes_leave_a_cycle(self) -> bool:
        return self._break_cycles(0)[0].obstacle is Obstacle.CYCLE

    def find_forest(self, most: int) -> ForestSearch[Assignment]:
        found = self._break_cycles(most)
        k = len(_joined(found))
        match found[0].obstacle:
            case Obstacle.CYCLE:
                raise InputError(
                    "The feedback set leaves a cycle, in the part of the graph with "
                    f"{name_nodes(self.labels, _joined(found))}. Add nodes to the set, or use "
                    "the method nested or approx."
                )
            case Obstacle.TOO_DEEP:
                crossings = f"a tree passes between shards more than {self._rounds:,} times"
                return ForestSearch(k, None, f"exact cannot run, because {crossings}")
            case Obstacle.TOO_MANY:
                return ForestSearch(k, None)
        return ForestSearch(k, partial(_flat_layout, found, RowOrder.LEAVES_FIRST, self.given))

    def separate(
        self, fits: Callable[[Prediction], bool], roomy: bool
    ) -> Layout[Assignment] | Prediction:
        layout, gathered = self._separation
        least = least_nested(self.size)._replace(peak=gathered)
        if fits(least) and not fits(least_nested(self.size, front=self.size.nodes)):
            least = least_nested(self.size, max(self._ask_each(commands.EstimateFront, layout)))
        return layout if fits(least) else least._replace(k=len(layout.feedback))

    def analyse(
        self, layout: Layout[Assignment], thorough: bool
    ) -> tuple[Layout[Assignment], list[Footprint]]:
        layout = layout._replace(parts=[each._replace(thorough=thorough) for each in layout.parts])
        return layout, self._ask_each(commands.Predict, layout)

    def select(self, k: int, rule: str) -> Layout[Assignment]:
        order = self.given
        if order is None:
            order = self._ask(commands.Select(k, rule, self._rounds))[0].nodes
        return _flat_layout(self._ask(commands.Locate(order)), RowOrder.BREADTH_FIRST, order)

    def local_error_of_propagation(self) -> float:
        return float(np.mean(self._ask(commands.TryPropagation())))

    def cut_fraction(self, layout: Layout[Assignment]) -> float:
        return self._cut

    def install(self, layout: Layout[Assignment], roles: Roles) -> None:
        if len(layout.parts) > len(self._flat.addresses):
            self._driver.place(layout.tree)
        self._driver.tree = layout.tree
        self._ask_each(partial(commands.TakeRole, roles=roles), layout)

    def refine(self, layout: Layout[Assignment]) -> list[Refined]:
        return self._ask_each(commands.RefineFromShard, layout)

    def describe(self, layout: Layout[Assignment]) -> tuple[list[np.ndarray], Floats]:
        blocks = self._driver.ask(commands.Describe())
        scale = np.empty(self.size.nodes)
        for nodes, values in blocks:
            scale[nodes] = values
        return [nodes for nodes, _ in blocks], scale

    def advice(self) -> str:
        """No shards could spare the edges of hubs, so those are no reason to regroup."""
        links = max(self.size.links, 1)
        hubs = self._degrees > hub_degree(self.size.nodes, links)
        of_hubs = min(1.0, 2 * float(self._degrees[hubs] @ self._counts[hubs]) / links)
        return f" {shards_of(self._model).advice(self._cut, of_hubs)}".rstrip()

    def fingerprint(self) -> str:
        checksums = "".join(record["sha256"] for record in shards_of(self._model).records)
        return hashlib.sha256(checksums.encode()).hexdigest()

    def updated(self, J: Matrix, h: ArrayLike | None) -> NoReturn:
        raise InputError(
            "An update needs a model in memory: from shards, no process holds J. Write new "
            "shards, and make a new Solver."
        )

    def may_lack_pairs(self, A: sp.csr_array) -> Flags:
        """No process holds the pattern, so only stored zeros are known to be missing from it."""
        return np.full(A.shape[0], self.omits_zeros)

    def widened(self, also: sp.csr_array | None) -> ShardedModel:
        return self._model

    @cached_property
    def _separation(self) -> tuple[Layout[Assignment], int]:
        """With the bytes that the branch with the most rows takes to gather them."""
        given = np.empty(0, np.int64) if self.given is None else self.given
        most_edges = self._thresholds.hub_degree or hub_degree(self.size.nodes, self.size.links)
        found = self._ask(commands.Separate(most_edges, given))
        tree = Tree(np.array([each.leaf for each in found]))
        nodes = _joined(found)
        party = tree.parties_at(np.concatenate([each.branches for each in found]))
        sizes = np.bincount(party, minlength=len(tree.addresses))
        most = int(sizes.max())
        links = np.bincount(party, np.concatenate([each.degrees for each in found])).max(initial=0)
        gathered = least_nested(Size(most, min(int(links), most * len(nodes)))).cost.memory
        feedback = nodes[np.argsort(party, stable=True)]
        return _assigned(found, RowOrder.AS_STORED, feedback, tree, sizes), gathered

    def _break_cycles(self, most: int) -> list[Found]:
        if most not in self._searches:
            obvious = obvious_degree(self._degrees, self._counts)
            search = commands.BreakCycles(
                self.given, most, self._rounds, self._thresholds.core_entries, obvious
            )
            self._searches[most] = self._ask(search)
        return self._searches[most]

    def _ask(self, command: Command[Answer]) -> list[Answer]:
        """The partitions' answers."""
        return self._driver.ask(command, self._flat)[:-1]

    def _ask_each(
        self, command: Callable[[Assignment], Command[Answer]], layout: Layout[Assignment]
    ) -> list[Answer]:
        name = layout.parts[0].row_order.name + digest([layout.feedback])
        if name not in self._turns[-1:]:
            self._turns.append(name)
        assignments = (each._replace(turn=len(self._turns)) for each in layout.parts)
        return self._driver.ask_each(list(map(command, assignments)), layout.tree)


def _flat_layout(
    found: list[Found], row_order: RowOrder, order: Numbers | None
) -> Layout[Assignment]:
    """F is in the order given, or else by partition. The coordinator has all of it."""
    feedback = _joined(found) if order is None else order
    sizes = np.append(np.zeros(len(found), int), len(feedback))
    return _assigned(found, row_order, feedback, Tree.flat(len(found)), sizes)


def _assigned(
    found: Sequence[Found | Separator],
    row_order: RowOrder,
    feedback: Numbers,
    tree: Tree,
    sizes: Offsets,
) -> Layout[Assignment]:
    """`found` has each shard's own feedback nodes, and `sizes` says how many each party holds."""
    rising = np.argsort(feedback)
    positions = rising[np.searchsorted(feedback, _joined(found), sorter=rising)].astype(np.int32)
    counts = [len(each.nodes) for each in found] + [0] * (len(sizes) - len(found))
    by_party = np.split(positions, np.cumsum(counts)[:-1])
    ends = np.cumsum(sizes).tolist()
    parts = [
        Assignment(row_order, links, feedback[own], own, stretch)
        for links, own, stretch in zip(
            tree.links, by_party, map(range, [0, *ends], ends), strict=True
        )
    ]
    return Layout(tree, feedback, parts)


def _make_parties(model: ShardedModel, is_wanted: Callable[[int], bool]) -> Iterator[Party]:
    count = model.partitions
    for host in filter(is_wanted, range(count)):
        yield ShardPartition(host, shards_of(model))
        # Which partitions host a branch is not known yet. One that is asked nothing costs nothing.
        yield ShardBranch(Communicator(branch_at(host), count))
    if is_wanted(COORDINATOR):
        yield ShardBranch(Communicator(COORDINATOR, count))


def _joined(found: Sequence[Found | Separator]) -> Numbers:
    return np.concatenate([each.nodes for each in found])
