"""Routes of the fewest expected transmissions, over links that work both ways."""

import math
from collections.abc import Sequence
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from fmp_actors.errors import InputError
from fmp_actors.model.names import name_nodes
from fmp_actors.sensors.radio.links import Link, RadioLinks


class RoutingTree(NamedTuple):
    parent: list[int]  # negative at a root
    children: list[list[int]]


class Routes:
    """What any mote can work out from the map of the links, and from the deaths that it knows."""

    def __init__(self, links: RadioLinks, dead: frozenset[int] = frozenset()) -> None:
        self.links = links
        self.dead = dead
        delivery = links.delivery
        self._cost = [
            {
                b: 1 / (there * delivery[b][a])
                for b, there in row.items()
                if a in delivery[b] and a not in dead and b not in dead
            }
            for a, row in enumerate(delivery)
        ]
        self._paths: dict[tuple[int, int], tuple[Link, ...]] = {}
        self._trees: dict[tuple[int, ...], RoutingTree] = {}
        self._others = {dead: self}

    def without(self, dead: frozenset[int]) -> "Routes":
        if dead not in self._others:
            self._others[dead] = routes = Routes(self.links, dead)
            routes._others = self._others
        return self._others[dead]

    def seen_from(self, mote: int) -> "Routes":
        """To a mote, those that it can no longer reach are as good as dead."""
        beyond = np.flatnonzero(self._components != self._components[mote])
        return self.without(frozenset(beyond.tolist()))

    @cached_property
    def lost(self) -> frozenset[int]:
        """The dead, and all others outside the largest part that is still joined."""
        living = [mote not in self.dead for mote in range(len(self._cost))]
        largest = np.argmax(np.bincount(self._components, living))
        return self.dead | set(np.flatnonzero(self._components != largest).tolist())

    def path(self, origin: int, destination: int) -> tuple[Link, ...]:
        """Where there is no route, the one hop that a mote can only try."""
        if (path := self._paths.get((origin, destination))) is None:
            path = self._paths[origin, destination] = self._search(origin, destination)
        return path

    def tree(self, roots: Sequence[int]) -> RoutingTree:
        """Each mote hangs from its nearest root."""
        if (tree := self._trees.get(tuple(roots))) is None:
            tree = self._trees[tuple(roots)] = RoutingTree(
                self._parents(roots), [[] for _ in self._cost]
            )
            for mote, parent in enumerate(tree.parent):
                if parent >= 0:
                    tree.children[parent].append(mote)
        return tree

    @cached_property
    def centre(self) -> int:
        """The mote whose farthest is nearest, judged from a few outlying ones."""
        farthest = np.zeros(len(self._cost))
        outlier = next(mote for mote in range(len(self._cost)) if mote not in self.lost)
        for _ in range(6):
            farthest = np.maximum(farthest, dijkstra(self._matrix, indices=outlier))
            centre = int(np.argmin(farthest))
            distances = dijkstra(self._matrix, indices=centre)
            outlier = int(np.argmax(np.where(distances < math.inf, distances, -1)))
        return centre

    def root_after(self, root: int) -> int:
        """It stays the root for as long as it can."""
        return self.centre if root in self.lost else root

    def require_connected(self) -> None:
        if self.lost:
            raise InputError(
                f"The radio graph is cut in two: no links that work both ways join the motes of "
                f"{name_nodes(self.links.names, sorted(self.lost))} to the rest. Add range, power "
                "or links."
            )

    @cached_property
    def _matrix(self) -> sp.csr_array:
        indptr = np.cumsum([0, *map(len, self._cost)], dtype=np.int32)
        columns = np.array([b for row in self._cost for b in row], np.int32)
        costs = np.array([cost for row in self._cost for cost in row.values()], float)
        return sp.csr_array((costs, columns, indptr), (len(self._cost),) * 2)

    @cached_property
    def _components(self) -> np.ndarray:
        return connected_components(self._matrix, directed=False)[1]

    def _parents(self, roots: Sequence[int]) -> list[int]:
        """Dijkstra's. scipy's finds the same distances, but its versions break ties differently.

        Among equal routes a mote takes the parent that is nearest to a root, and then the highest.
        """
        parent = [-1] * len(self._cost)
        distance = [math.inf] * len(self._cost)
        for root in roots:
            distance[root] = 0.0
        frontier = sorted((0.0, -root) for root in map(int, roots))
        while frontier:
            cost, negated = heappop(frontier)
            if cost == distance[mote := -negated]:
                for neighbour, step in self._cost[mote].items():
                    if cost + step < distance[neighbour]:
                        distance[neighbour], parent[neighbour] = cost + step, mote
                        heappush(frontier, (cost + step, -neighbour))
        return parent

    def _search(self, origin: int, destination: int) -> tuple[Link, ...]:
        """Dijkstra's, ended at the destination, which is usually near."""
        link = self.links.link
        direct = self._cost[origin].get(destination, math.inf) <= 2  # no two hops cost less
        if direct or self._components[origin] != self._components[destination]:
            return (link(origin, destination),)
        previous: dict[int, int] = {}
        frontier = [(0.0, origin, -1)]
        while destination not in previous:
            cost, mote, before = heappop(frontier)
            if mote not in previous:
                previous[mote] = before
                for neighbour, step in self._cost[mote].items():
                    if neighbour not in previous:
                        heappush(frontier, (cost + step, neighbour, mote))
        links = []
        while destination != origin:
            links.append(link(previous[destination], destination))
            destination = previous[destination]
        return tuple(reversed(links))
