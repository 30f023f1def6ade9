"""How the parties of one run are made from their blocks."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from fmp_actors.comm.communicator import Communicator
from fmp_actors.comm.messages import COORDINATOR
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.coordinator import Coordinator
from fmp_actors.protocol.partition import Partition
from fmp_actors.protocol.remainder import Remainder
from fmp_actors.protocol.solver_party import SolverParty

MakeParty: TypeAlias = Callable[[Communicator, Block, Settings], SolverParty]


class Roles(NamedTuple):
    make: MakeParty
    settings: Settings

    def party(self, comm: Communicator, block: Block) -> SolverParty:
        return self.make(comm, block, self.settings)


def with_gains(
    remainder: type[Remainder], comm: Communicator, block: Block, settings: Settings
) -> SolverParty:
    """The paper's parties, where the partitions solve T in that way."""
    if comm.address == COORDINATOR:
        return Coordinator(comm, block, settings)
    return Partition(comm, block, settings, remainder)
