"""Which machine hosts each partition, and how many of its cores each party may use."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from fmp_actors.comm.messages import COORDINATOR, host_of
from fmp_actors.comm.tree import Tree

#: Machines of one kind differ by up to this factor in their free memory. A judgement.
_ALIKE = 1.05


def machine_by_actor(tree: Tree, memories: Sequence[int]) -> dict[int, int]:
    """Each machine gets a run of the tree's order, in proportion to its memory.

    `memories` rise, and the coordinator goes to the largest.
    """
    ends = np.cumsum(np.add(memories, 1.0))
    middles = (np.arange(tree.partitions) + 0.5) / tree.partitions
    machines = np.searchsorted(ends / ends[-1], middles).tolist()
    return dict(zip(tree.order, machines, strict=True)) | {COORDINATOR: len(memories) - 1}


def cores_by_party(
    tree: Tree, homes: Mapping[int, str], cores: Mapping[str, int]
) -> dict[int, int]:
    """The partitions under a party wait while it works, so it takes their share of its machine."""
    hosted = Counter(homes[partition] for partition in range(tree.partitions))
    shares = {}
    for address, under in zip(tree.addresses, tree.under, strict=True):
        home = homes[host_of(address)]
        idle = sum(homes[partition] == home for partition in under)
        shares[address] = max(1, cores[home] * idle // hosted[home]) if idle else cores[home]
    return shares


def new_homes(
    lost: Sequence[int],
    homes: Mapping[int, str],
    memories: Mapping[str, int],
    working: Sequence[str],
    needed: int,
) -> dict[int, str] | None:
    """For each lost actor, its own machine or else the emptiest. None if there is no room.

    All the actors in `homes` share the `needed` bytes. A machine may be as full as any was before.
    """
    each = needed / len(homes)
    fullest = max(
        1, *(count * each / memories[home] for home, count in Counter(homes.values()).items())
    )
    found = {actor: homes[actor] for actor in lost if homes[actor] in working}
    hosted = Counter(homes.values())
    for actor in (actor for actor in lost if actor not in found):
        loads = {home: (hosted[home] + 1) / memories[home] for home in working}
        if not loads or min(loads.values()) * each > fullest * _ALIKE:
            return None
        found[actor] = min(loads, key=loads.__getitem__)
        hosted[found[actor]] += 1
    return found
