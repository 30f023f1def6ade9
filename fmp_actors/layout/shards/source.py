"""A model in shards: the parties prepare it among themselves. The driver holds F, and no more."""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fmp_actors import cost_model
from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.comm.commands import Answer, Command
from fmp_actors.comm.communicator import Communicator
from fmp_actors.comm.messages import COORDINATOR, branch_at
from fmp_actors.comm.party import Party
from fmp_actors.comm.tree import Tree
from fmp_actors.cost import format_bytes
from fmp_actors.elimination.footprint import Footprint
from fmp_actors.errors import FmpError, InputError, ResourceError
from fmp_actors.graph.feedback_set import fewest_feedback_nodes, obvious_degree
from fmp_actors.graph.partition.partitioning import hub_degree
from fmp_actors.layout.predictions import Prediction, Size, least_nested
from fmp_actors.layout.shards import commands
from fmp_actors.layout.shards.commands import Assignment, Found, Obstacle, RowOrder, Separator
from fmp_actors.layout.shards.parties import ShardBranch, ShardPartition
from fmp_actors.layout.source import ForestSearch
from fmp_actors.model.names import name_nodes
from fmp_actors.model.rasters import Raster
from fmp_actors.protocol.commands import Moments, Refined
from fmp_actors.protocol.roles import Roles
from fmp_actors.runtime.driver import Driver
from fmp_actors.solver.options import Options
from fmp_actors.store import results
from fmp_actors.store.checkpoints import digest
from fmp_actors.store.folder import Draft
from fmp_actors.store.shards import ShardedModel, shards_of

#: A judgement: the coordinator searches a reduced core of this size in about a second.
_CORE_ENTRIES = 2_000_000
#: Rounds times entries, so that a small model may take many rounds. A judgement.
_STRIPPING_WORK = 10_000_000


class ShardLayout(NamedTuple):
    """Each shard is a partition, less its feedback nodes."""

    tree: Tree
    feedback: Numbers  # those of each branch in turn, and then the coordinator's
    sizes: list[int]  # how many each of those has
    positions: list[Indices]  # by shard: where its own feedback nodes are in F
    row_order: RowOrder
    thorough: bool | None = None  # see `Assignment`

    def assignments(self, turn: int) -> list[Assignment]:
        ends = np.cumsum([0] * len(self.positions) + self.sizes).tolist()
        stretches = map(range, [0, *ends], ends)
        positions = self.positions + [np.empty(0, np.int32)] * len(self.sizes)
        return [
            Assignment(turn, self.row_order, links, self.feedback[own], own, stretch, self.thorough)
            for links, own, stretch in zip(self.tree.links, positions, stretches, strict=True)
        ]


class ShardSource:
    raster: Raster | None = None

    def __init__(
        self, model: ShardedModel, zeros_are_edges: bool, options: Options, driver: Driver
    ) -> None:
        self._model = model
        self._driver = driver
        self.labels = model.labels
        self.partitions = model.partitions
        self.given = options.feedback_nodes(self.labels)
        least = cost_model.SHARD_BYTES_PER_ENTRY * shards_of(model).entries
        if least > (budget := options.memory_bytes() or driver.runtime.capacity().memory):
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
        self.size = Size(model.n, links, int(self._degrees.max()), ghosts, held)
        self.omits_zeros = not zeros_are_edges and any(census.zeros for census in censuses)
        self._cut = sum(census.cut_links for census in censuses) / max(links, 1)
        # Shards cut from a depth-first order need no more rounds than there are shards.
        self._rounds = max(200 + 2 * self.partitions, _STRIPPING_WORK // self.size.entries)
        self._turns: list[str] = []  # the layouts that the parties were given, one after another
        self._searches: dict[int, list[Found]] = {}

    def fewest_feedback_nodes(self) -> int:
        return fewest_feedback_nodes(self._degrees, self._counts)

    def given_nodes_leave_a_cycle(self) -> bool:
        return self._break_cycles(0)[0].obstacle is Obstacle.CYCLE

    def find_forest(self, most: int) -> ForestSearch[ShardLayout]:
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
        return ForestSearch(k, partial(_layout, found, RowOrder.LEAVES_FIRST, self.given))

    def separate(self, fits: Callable[[Prediction], bool]) -> ShardLayout | Prediction:
        given = np.empty(0, np.int64) if self.given is None else self.given
        command = commands.Separate(hub_degree(self.size.nodes, self.size.links), given)
        found = self._ask(command)
        tree = Tree(np.array([each.leaf for each in found]))
        nodes = _joined(found)
        party = tree.parties_at(np.concatenate([each.branches for each in found]))
        sizes = np.bincount(party, minlength=len(tree.addresses))[self.partitions :]
        layout = _layout(found, RowOrder.AS_STORED, nodes[np.argsort(party, stable=True)])
        layout = layout._replace(tree=tree, sizes=sizes.tolist())
        most = int(sizes.max())
        links = np.bincount(party, np.concatenate([each.degrees for each in found])).max(initial=0)
        gathered = least_nested(Size(most, min(int(links), most * len(nodes)))).cost.memory
        least = least_nested(self.size)._replace(peak=gathered)
        if fits(least):
            self._driver.place(tree)
        if fits(least) and not fits(least_nested(self.size, front=self.size.nodes)):
            least = least_nested(self.size, max(self._ask_each(commands.EstimateFront, layout)))
        return layout if fits(least) else least._replace(k=len(nodes))

    def analyse(self, layout: ShardLayout, thorough: bool) -> tuple[ShardLayout, list[Footprint]]:
        layout = layout._replace(thorough=thorough)
        return layout, self._ask_each(commands.Predict, layout)

    def select(self, k: int, rule: str) -> ShardLayout:
        order = self.given
        if order is None:
            order = self._ask(commands.Select(k, rule, self._rounds))[0].nodes
        return _layout(self._ask(commands.Locate(order)), RowOrder.BREADTH_FIRST, order)

    def local_error_of_propagation(self) -> float:
        return float(np.mean(self._ask(commands.TryPropagation())))

    def cut_fraction(self, layout: ShardLayout) -> float:
        return self._cut

    def install(self, layout: ShardLayout, roles: Roles) -> None:
        self._driver.tree = layout.tree
        self._ask_each(partial(commands.TakeRole, roles=roles), layout)

    def refine(self, layout: ShardLayout) -> list[Refined]:
        return self._ask_each(commands.RefineFromShard, layout)

    def describe(self, layout: ShardLayout) -> tuple[list[np.ndarray], Floats]:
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

    def store(
        self, layout: ShardLayout, draft: Draft, of_feedback: Moments, summary: dict[str, Any]
    ) -> results.StoredResults:
        """Have each partition write its shard's results, those of its feedback nodes included."""
        write = partial(results.write_one, draft)
        mean, variance, _ = of_feedback
        orders = [
            commands.Store(write, layout.feedback[own], Moments(mean[own], variance[own]))
            for own in [*layout.positions, np.empty(0, np.int32)]
        ]
        records = []
        for record in self._driver.ask_each(orders, self._flat)[:-1]:
            if isinstance(record, FmpError):
                raise record
            records.append(record)
        fields = {"nodes": self._model.n, "first_label": shards_of(self._model).first_label}
        draft.publish(records, fields | summary)
        return results.StoredResults(draft.folder.url)

    def _break_cycles(self, most: int) -> list[Found]:
        if most not in self._searches:
            obvious = obvious_degree(self._degrees, self._counts)
            search = commands.BreakCycles(self.given, most, self._rounds, _CORE_ENTRIES, obvious)
            self._searches[most] = self._ask(search)
        return self._searches[most]

    def _ask(self, command: Command[Answer]) -> list[Answer]:
        """The partitions' answers."""
        return self._driver.ask(command, self._flat)[:-1]

    def _ask_each(
        self, command: Callable[[Assignment], Command[Answer]], layout: ShardLayout
    ) -> list[Answer]:
        name = layout.row_order.name + digest([layout.feedback])
        if name not in self._turns[-1:]:
            self._turns.append(name)
        assignments = layout.assignments(len(self._turns))
        return self._driver.ask_each(list(map(command, assignments)), layout.tree)


def _layout(
    found: Sequence[Found | Separator], row_order: RowOrder, order: Numbers | None = None
) -> ShardLayout:
    """F is in the order given, or else by partition. The coordinator has all of it."""
    nodes = _joined(found)
    feedback = nodes if order is None else order
    rising = np.argsort(feedback)
    positions = rising[np.searchsorted(feedback, nodes, sorter=rising)].astype(np.int32)
    ends = np.cumsum([len(each.nodes) for each in found])
    by_shard = np.split(positions, ends[:-1])
    return ShardLayout(Tree.flat(len(found)), feedback, [len(nodes)], by_shard, row_order)


def _make_parties(model: ShardedModel) -> list[Party]:
    count = model.partitions
    # Which partitions host a branch is not known yet. One that is asked nothing costs nothing.
    others = [*map(branch_at, range(count)), COORDINATOR]
    return [
        *(ShardPartition(address, shards_of(model)) for address in range(count)),
        *(ShardBranch(Communicator(address, count)) for address in others),
    ]


def _joined(found: Sequence[Found | Separator]) -> Numbers:
    return np.concatenate([each.nodes for each in found])
