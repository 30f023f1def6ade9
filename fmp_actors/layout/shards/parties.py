"""The parties of a run from shards. Once it has a role, each hands other commands on to that."""

from abc import abstractmethod
from typing import Any

import numpy as np

from fmp_actors import cost_model
from fmp_actors.comm.commands import Command
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.party import Party
from fmp_actors.comm.reports import Convergence
from fmp_actors.elimination.footprint import footprint
from fmp_actors.errors import FmpError
from fmp_actors.graph.feedback_set import count_degrees
from fmp_actors.graph.numbering import renumber
from fmp_actors.graph.partition.separators import estimate_largest_front
from fmp_actors.graph.short_cycles import local_error_of_propagation
from fmp_actors.graph.subgraphs import induced, positions_of, where
from fmp_actors.layout.shards import blocks, commands
from fmp_actors.layout.shards.commands import Assignment
from fmp_actors.layout.shards.cycle_breaking import break_cycles
from fmp_actors.layout.shards.selection import select
from fmp_actors.layout.shards.separation import separate
from fmp_actors.layout.shards.survey import Shards, survey
from fmp_actors.model.scaling import require_in_range, unscaled
from fmp_actors.protocol.block import Block
from fmp_actors.protocol.commands import Refine
from fmp_actors.protocol.messages import LeftCliques
from fmp_actors.protocol.nested import find_structure
from fmp_actors.protocol.solver_party import SolverParty
from fmp_actors.system.heap import make_room


class _ShardParty(Party):
    """It remembers the last block that it cut, since the plan that is run was often the last."""

    _role: SolverParty | None = None
    _last: tuple[Assignment, Block] | None = None

    @property
    def convergence(self) -> Convergence:
        return self._role.convergence if self._role else Convergence()

    def answer(self, command: Command[object]) -> Coroutine[object]:
        match command:
            case commands.EstimateFront(assignment):
                block = yield from self._block_for(assignment)
                return estimate_largest_front(block.graph, np.empty(0, np.int32))
            case commands.Predict(assignment):
                structure = (yield from self._block_for(assignment)).structure
                assert structure is not None
                return footprint(structure.symbolic)
            case commands.TakeRole(assignment, roles):
                self._role = None  # frees the last one's memory first
                self._role = roles.party(self.comm, (yield from self._block_for(assignment)))
                return None
        assert self._role is not None
        match command:
            case commands.Describe():
                return self._role.block.nodes, self._role.block.scale
            case commands.RefineFromShard(assignment):
                command = Refine((yield from self._cut_equations(assignment)))
        return (yield from self._role.answer(command))

    def _block_for(self, assignment: Assignment) -> Coroutine[Block]:
        if self._last is None or self._last[0].turn != assignment.turn:
            self._last = None
            self._last = assignment._replace(thorough=None), (yield from self._cut(assignment))
        done, block = self._last
        if assignment.thorough not in (None, done.thorough):
            group = Group(self.comm, assignment.links)
            below = yield from group.gather(LeftCliques)
            structure, cliques = find_structure(
                block, assignment.links, below, bool(assignment.thorough)
            )
            group.send_up(cliques)
            self._last = assignment, block._replace(structure=structure)
        return self._last[1]

    @abstractmethod
    def _cut(self, assignment: Assignment) -> Coroutine[Block]: ...

    @abstractmethod
    def _cut_equations(self, assignment: Assignment) -> Coroutine[Block]: ...


class ShardPartition(_ShardParty):
    """It holds one shard, and takes part in the searches on the whole graph."""

    def __init__(self, address: int, shards: Shards) -> None:
        super().__init__(Communicator(address, shards.partitions))
        self._shards = shards

    def answer(self, command: Command[object]) -> Coroutine[object]:
        match command:
            case commands.Survey(zeros_are_edges):
                self._zeros_are_edges = zeros_are_edges
                return (yield from self._survey())
            case commands.BreakCycles():
                return (yield from break_cycles(self._local, command))
            case commands.Select():
                return (yield from select(self._local, command))
            case commands.Separate():
                return (yield from separate(self._local, command))
            case commands.Locate(nodes):
                return commands.Found(self._local.own_numbers(self._local.flags_of(nodes)))
            case commands.TryPropagation():
                own = induced(self._local.system.graph, where(self._local.mine))
                return local_error_of_propagation(own)
            case commands.Store():
                return self._store(command)
            case commands.TakeRole(_, roles) if not roles.settings.iterative:
                yield from super().answer(command)
                del self._local  # no other plan follows an exact one
                make_room(self._held)
                return None
        return (yield from super().answer(command))

    def _survey(self) -> Coroutine[commands.Census]:
        surveyed = yield from survey(self.partitions, self._shards, self._zeros_are_edges)
        self._local = local = surveyed.local
        self._labels = surveyed.labels
        graph = local.system.graph
        self._held = sum(array.nbytes for array in graph)
        self._held += cost_model.SHARD_BYTES_PER_NODE * graph.size
        degrees = graph.degrees
        cut_links = int(degrees[~local.mine].sum())
        ghosts = int(np.count_nonzero(~local.mine))
        counts = count_degrees(degrees[local.mine])
        return commands.Census(*counts, cut_links, ghosts, surveyed.zeros, self._held)

    def _cut(self, assignment: Assignment) -> Coroutine[Block]:
        return blocks.partition_block(self._local, self._local.system, assignment)

    def _cut_equations(self, assignment: Assignment) -> Coroutine[Block]:
        surveyed = yield from survey(self.partitions, self._shards, self._zeros_are_edges)
        yield from self.partitions.finish()
        local = surveyed.local
        system = unscaled(surveyed.J, surveyed.h, local.system.labels)
        del surveyed
        return (yield from blocks.partition_block(local, system, assignment))

    def _store(self, command: commands.Store) -> dict[str, Any] | FmpError:
        assert self._role is not None
        own = self._role.moments()
        nodes, (places,) = renumber(np.concatenate([self._role.block.nodes, command.feedback]))
        order = positions_of(places, len(places))
        joined = map(np.concatenate, zip(own, command.moments, strict=True))
        arrays = {
            name: each[order]
            for name, each in zip(own._fields, joined, strict=True)
            if len(each) == len(order)
        }
        try:  # an error waits for the other shards, so that the driver can clear up after all
            for name in ("mean", "variance"):
                require_in_range(arrays[name], self._shards.labels, f"the {name}", nodes)
            named = {} if self._labels is None else {"labels": self._labels}
            return command.write(self.address, {"nodes": nodes} | arrays | named)
        except FmpError as error:
            return error


class ShardBranch(_ShardParty):
    """A branch or the coordinator. Its rows come up the tree from the shards that have them."""

    def answer(self, command: Command[object]) -> Coroutine[object]:
        if isinstance(command, commands.Locate | commands.TryPropagation | commands.Store):
            return None
        return (yield from super().answer(command))

    def _cut(self, assignment: Assignment) -> Coroutine[Block]:
        return blocks.feedback_block(self.comm, assignment)

    def _cut_equations(self, assignment: Assignment) -> Coroutine[Block]:
        yield from self.partitions.finish()  # their survey
        return (yield from self._cut(assignment))
