"""`exact`: BP on a forest whose trees may span partitions."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.messages import Batch
from fmp_actors.elimination.numeric import Edges
from fmp_actors.kernels import forest, gains
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE, Block, Settings
from fmp_actors.protocol.messages import Share
from fmp_actors.protocol.remainder import Remainder


class Crossing(NamedTuple):
    """The parents of one stage whose children lie across the border with one neighbour."""

    neighbour: int
    stage: int
    parents: Indices  # by rising global number, as the neighbour has them too


class Stage(NamedTuple):
    start: int
    stop: int
    below: list[Crossing]  # own parents, with children elsewhere
    above: list[Crossing]  # ghost parents, whose last children here are of this stage


class ForestRemainder(Remainder):
    """A node's stage is the most cut edges on any path up to it from a leaf.

    So a stage needs messages only from earlier stages, and a batch is sent as soon as its inputs
    are complete. A ghost's row collects the messages for it on the way up, and receives its means
    on the way down.
    """

    def __init__(self, block: Block, settings: Settings, group: Group) -> None:
        super().__init__(block, settings, group)
        self._forest = forest.root_forest(block.graph, self.n, block.stages)
        self._forest.precision[self.n :] = 0.0
        self._stages = _schedule(block, self._forest.parent)

    def eliminate(self, h: Floats) -> Coroutine[Share]:
        share = yield from super().eliminate(h)
        broken = np.isinf(self._forest.precision[: self.n])
        return replace(share, broken=self.block.nodes[broken])

    def solve_first(self, X: Floats) -> Coroutine[Floats]:
        self.partial_variance = variance = np.empty(len(X))

        def up(start: int, stop: int) -> None:
            forest.pass_precisions_up(self._forest, start, stop, SMALLEST_EIGENVALUE)
            forest.pass_potentials_up(self._forest, start, stop, X)

        def down(start: int, stop: int) -> None:
            forest.pass_variances_down(self._forest, start, stop, variance)
            forest.pass_means_down(self._forest, start, stop, X)

        yield from self._sweep_up(up, self._forest.precision, X)
        yield from self._sweep_down(down, variance, X)
        return X

    def solve_again(self, X: Floats, rough: bool) -> Coroutine[Floats]:
        yield from self._sweep_up(lambda a, b: forest.pass_potentials_up(self._forest, a, b, X), X)
        yield from self._means_down(X)
        return X

    def draw(self, noise: Floats, feedback_draws: Floats) -> Coroutine[Floats]:
        X = self.with_ghosts(noise * np.sqrt(self._forest.precision[: self.n, None]))
        yield from self._means_down(X)
        return X[: self.n] - self.G[: self.n] @ feedback_draws

    def edge_covariances(self, feedback_covariance: Floats) -> Edges:
        coupling = self.block.coupling
        P_F = feedback_covariance
        children, parents, tree = forest.parent_covariances(self._forest, self.partial_variance)
        tree += gains.covariance_correction(self.G, P_F, children, parents)
        J_TF = coupling._replace(indices=self.block.touched[coupling.indices])
        return Edges(
            np.concatenate([children, coupling.rows]),
            np.concatenate([parents, coupling.indices + len(self.G)]),
            np.concatenate([tree, gains.feedback_covariances(self.G, P_F, J_TF)]),
        )

    def log_determinant(self) -> float:
        return float(np.log(self._forest.precision[: self.n]).sum())

    def _means_down(self, X: Floats) -> Coroutine[None]:
        return self._sweep_down(lambda a, b: forest.pass_means_down(self._forest, a, b, X), X)

    def _sweep_up(self, step: Callable[[int, int], None], *arrays: Floats) -> Coroutine[None]:
        for stage in self._stages:
            for link in stage.below:
                batch = yield from self.group.comm.receive(link.neighbour, Batch, link.stage)
                for array, rows in zip(arrays, batch.arrays, strict=True):
                    array[link.parents] += rows
            step(stage.start, stage.stop)
            self._send(stage.above, arrays, direction=1)

    def _sweep_down(self, step: Callable[[int, int], None], *arrays: Floats) -> Coroutine[None]:
        for stage in reversed(self._stages):
            for link in stage.above:
                batch = yield from self.group.comm.receive(link.neighbour, Batch, -link.stage)
                for array, rows in zip(arrays, batch.arrays, strict=True):
                    array[link.parents] = rows
            step(stage.start, stage.stop)
            self._send(stage.below, arrays, direction=-1)

    def _send(self, links: list[Crossing], arrays: tuple[Floats, ...], direction: int) -> None:
        for link in links:
            batch = Batch(tuple(array[link.parents] for array in arrays))
            self.group.comm.send(link.neighbour, batch, topic=direction * link.stage)


def _schedule(block: Block, parent: Indices) -> list[Stage]:
    n = len(block.nodes)
    stage = block.stages
    cut = np.flatnonzero(block.graph.indices >= n)
    own = np.searchsorted(block.graph.indptr, cut, "right") - 1
    ghost = block.graph.indices[cut]
    owner = block.ghost_owners[ghost - n]
    rises = parent[own] == ghost

    below = defaultdict(list)
    above = defaultdict(list)
    parents = own[~rises]
    for link, _ in _links(owner[~rises], parents, stage[parents], block.nodes[parents]):
        below[link.stage].append(link)
    parents = ghost[rises]
    child_stage = stage[own[rises]]
    for link, edges in _links(owner[rises], parents, stage[parents], block.ghosts[parents - n]):
        above[int(child_stage[edges].max())].append(link)

    starts = np.flatnonzero(np.diff(stage[:n], prepend=-1)).tolist()
    return [
        Stage(start, stop, below[int(stage[start])], above[int(stage[start])])
        for start, stop in zip(starts, [*starts[1:], n], strict=False)
    ]


def _links(
    owners: Indices, parents: np.ndarray, stages: Indices, numbers: Numbers
) -> Iterator[tuple[Crossing, np.ndarray]]:
    """Group cut edges by neighbour and parent's stage. Yields each link with its edges."""
    order = np.lexsort((numbers, owners, stages))
    changes = np.flatnonzero(np.diff(owners[order]) | np.diff(stages[order])) + 1
    for edges in np.split(order, changes) if len(order) else ():
        distinct = edges[np.diff(numbers[edges], prepend=-1) != 0]
        yield Crossing(int(owners[edges[0]]), int(stages[edges[0]]), parents[distinct]), edges
