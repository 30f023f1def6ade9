"""How the parties of one run are made from their blocks."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from fmp_actors.comm.communicator import Post
from fmp_actors.comm.messages import COORDINATOR
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.coordinator import Coordinator
from fmp_actors.protocol.member import Member
from fmp_actors.protocol.partition import Partition
from fmp_actors.protocol.remainder import Remainder

MakeMember: TypeAlias = Callable[[Post, Block, Settings], Member]


class Roles(NamedTuple):
    make: MakeMember
    settings: Settings

    def member(self, post: Post, block: Block) -> Member:
        return self.make(post, block, self.settings)


def with_gains(remainder: type[Remainder], post: Post, block: Block, settings: Settings) -> Member:
    """The paper's parties, where the partitions solve T in that way."""
    if post.address == COORDINATOR:
        return Coordinator(post, block, settings)
    return Partition(post, block, settings, remainder)
