"""How the parties of one run are made from their blocks."""

from typing import NamedTuple

from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.coordinator import Coordinator
from fmp_actors.protocol.feedback_system import FeedbackSystem
from fmp_actors.protocol.member import Member
from fmp_actors.protocol.messages import COORDINATOR
from fmp_actors.protocol.partition import Partition
from fmp_actors.protocol.post import Post
from fmp_actors.protocol.remainder import Remainder


class Roles(NamedTuple):
    remainder: type[Remainder]
    system: type[FeedbackSystem]
    settings: Settings

    def member(self, post: Post, block: Block) -> Member:
        if post.address == COORDINATOR:
            return Coordinator(post, block, self.settings, self.system)
        return Partition(post, block, self.settings, self.remainder)
