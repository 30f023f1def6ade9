"""Who sends its share to whom."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.comm.messages import COORDINATOR, branch_at
from fmp_actors.graph.partition.partition_tree import ROOT, paths_of


class TreeLinks(NamedTuple):
    """A party's neighbours in the tree, by address."""

    parent: int | None
    children: tuple[int, ...]


class Tree:
    """The partitions are its leaves, and the coordinator is its root. Branches lie between.

    Parties are listed in one order everywhere: the partitions, the branches from the lowest up,
    and last the coordinator. The first partition of a branch's second half hosts it, so that none
    hosts two. `leaves` are numbered as in `graph.partition_tree`.
    """

    def __init__(self, leaves: Numbers) -> None:
        self.partitions = len(leaves)
        #: The partitions from left to right, so that those of each branch are together.
        self.order: list[int] = np.argsort(paths_of(leaves), stable=True).tolist()
        places: list[int] = leaves.tolist()
        under = defaultdict(list)
        for partition in self.order:
            for height in range(1, places[partition].bit_length()):
                under[places[partition] >> height].append(partition)
        self._branches = sorted(under, reverse=True)
        first = dict(zip(places, range(len(places)), strict=True))
        first |= {place: partitions[0] for place, partitions in under.items()}
        address = {place: branch_at(first[2 * place + 1]) for place in self._branches[:-1]}
        address[ROOT] = COORDINATOR

        # Each of these is by party.
        self.addresses = [*range(len(places)), *(address[place] for place in self._branches)]
        self.under = [[p] for p in range(len(places))] + [under[b] for b in self._branches]
        parents = [address.get(place >> 1) for place in places + self._branches]
        children = defaultdict(list)
        for child, parent in zip(self.addresses, parents, strict=True):
            children[parent].append(child)
        self.links = [
            TreeLinks(parent, tuple(children[own]))
            for own, parent in zip(self.addresses, parents, strict=True)
        ]

    @classmethod
    def flat(cls, partitions: int) -> "Tree":
        """With no branches: every partition reports to the coordinator."""
        return cls(np.full(partitions, 2 * ROOT, np.int64))

    @property
    def levels(self) -> list[range]:
        """The parties in groups that can work at once, from the partitions up."""
        depths = np.frexp(self._branches)[1]
        ends = self.partitions + np.flatnonzero(np.diff(depths, prepend=0, append=0))
        return list(map(range, [0, *ends], ends))

    def parties_at(self, branches: Numbers) -> Numbers:
        """The position, in the list of parties, of each of those places in the tree."""
        return len(self.addresses) - 1 - np.searchsorted(self._branches[::-1], branches)
