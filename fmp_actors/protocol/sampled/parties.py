"""The partitions and the coordinator of `sampled`. No node is set aside, so F is empty."""

import math
from functools import partial

import numpy as np

from fmp_actors import cost_model
from fmp_actors.arrays import Floats, Indices
from fmp_actors.comm.commands import Command
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import COORDINATOR
from fmp_actors.comm.reports import Convergence, StopReason
from fmp_actors.graph.partition.cells import NodeCells, find_cells, grow_windows
from fmp_actors.graph.subgraphs import where
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol import commands
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.coordinator import Coordinator
from fmp_actors.protocol.loopy import CgRemainder
from fmp_actors.protocol.messages import FeedbackCovariance
from fmp_actors.protocol.partition import Partition
from fmp_actors.protocol.sampled.commands import GROUP, Design, Drawn, Sample, Trial, TryWindows
from fmp_actors.protocol.sampled.halo import Halo
from fmp_actors.protocol.sampled.square_root import LOOSEST, SquareRoot
from fmp_actors.protocol.sampled.windows import Terms, WindowBatch
from fmp_actors.protocol.solver_party import SolverParty
from fmp_actors.system.threads import in_threads
from fmp_actors.system.ticks import tick

_DEEPEST = 32  # layers of a halo, each of which takes four rounds. A judgement
_TRIED_AT_ONCE = 4096  # nodes of cells. A judgement: their windows fit in a few tens of MB
_SAMPLE_TOLERANCE = 1e-5  # for `Samples`. It would take ten billion of them to show this
_NONE: Indices = np.empty(0, np.int32)


def sampled_party(comm: Communicator, block: Block, settings: Settings) -> SolverParty:
    if comm.address == COORDINATOR:
        return SampledCoordinator(comm, block, settings)
    return SampledPartition(comm, block, settings)


class SampledCoordinator(Coordinator):
    """It has no nodes, and only replies to the partitions' collectives."""

    def _draw(self, noise: Floats) -> Coroutine[Floats]:
        yield from self.group.finish()
        return noise


class SampledPartition(Partition):
    """What a command finds depends on that command alone. The rest is kept only to save work."""

    _remainder: CgRemainder

    def __init__(self, comm: Communicator, block: Block, settings: Settings) -> None:
        super().__init__(comm, block, settings, CgRemainder)
        self._cells: NodeCells | None = None

    def _eliminate(self, block: Block, h: Floats) -> Coroutine[Floats]:
        """After a loss it comes again, and all partitions must then be alike."""
        self._root: SquareRoot | None = None
        self._halo = Halo(block, self.group)
        self._pilot: Floats | None = None
        self._passes = self._draws = 0
        self._partial = np.ones(len(block.nodes))
        self._squares = np.zeros(len(block.nodes))
        self._by_draw: list[Floats] = []
        return super()._eliminate(block, h)

    def answer(self, command: Command[object]) -> Coroutine[object]:
        if isinstance(command, TryWindows | Sample | commands.Samples):
            self._remainder.convergence = Convergence()  # whatever became of an earlier question
        match command:
            case TryWindows():
                return (yield from self._try_windows(command))
            case Sample():
                return (yield from self._sample(command))
        return (yield from super().answer(command))

    def moments(self) -> commands.Moments:
        """The standard errors are infinite if nothing was drawn."""
        N = self._draws
        errors = np.full(len(self._squares), np.inf)
        if N:  # √(2/N) of the correction, and a little more since that is itself an estimate
            errors = self._squares / N * math.sqrt((2 * N + 8) / ((N - 2) * (N - 4)))
        scale = self.block.scale
        return super().moments()._replace(variance_error=errors * scale * scale)

    def _variances(self) -> Coroutine[Floats]:
        yield from self._from_above(FeedbackCovariance)
        return self._partial + self._squares / max(self._draws, 1)

    def _draw(self, noise: Floats) -> Coroutine[Floats]:
        root = yield from self._square_root()
        draws = yield from root.times(noise, _SAMPLE_TOLERANCE)
        yield from self.group.finish()
        return draws

    def _try_windows(self, command: TryWindows) -> Coroutine[Trial]:
        cells = self._cells_of(command.size)
        count = math.ceil(command.part * cells.number)
        chosen = np.random.default_rng(0).permutation(cells.number)[:count].astype(np.int32)
        depth = yield from self._agree_on_depth(cells, chosen)
        graph, columns = yield from self._halo.reach(depth)
        root = yield from self._square_root()
        if self._pilot is None:
            self._pilot = yield from self._make_draws(command.seed, range(1), LOOSEST)
        draws = [(yield from self._halo.around(self._pilot))]

        sums = np.zeros(5)
        largest = 0.0
        for some in _in_batches(chosen, _TRIED_AT_ONCE // command.size):
            batch = WindowBatch(grow_windows(graph, len(cells.nodes), columns, cells, some))
            largest = max(largest, batch.bytes / len(some))
            if largest <= command.room:
                terms = batch.terms(draws, _NONE)
                cost = batch.footprint.seconds, batch.seconds_per_draw, batch.footprint.operations
                sums += len(terms.nodes), _shares(terms.partial, terms.squares, GROUP), *cost
        shares, seconds, per_draw, operations = sums[1:] * len(cells.nodes) / max(sums[0], 1)
        return Trial(
            depth=depth,
            shares=shares,
            seconds=seconds,
            seconds_per_draw=per_draw + root.operations(LOOSEST) / cost_model.FLOPS_PER_SECOND,
            operations=3 * operations,
            operations_per_draw=root.operations(LOOSEST),
            bytes_per_cell=largest,
            bytes_per_draw=columns * self._pilot.itemsize,
        )

    def _agree_on_depth(self, cells: NodeCells, chosen: Indices) -> Coroutine[int]:
        """One more layer than windows take on average, or than they would on a plane."""
        if self.comm.partitions == 1:
            return 0
        graph = self.block.graph
        columns = graph.size + len(self.block.ghosts)
        layers = grow_windows(graph, graph.size, columns, cells, chosen).layers
        layers = np.where(layers > 0, layers, cells.size**0.5 / 3)
        total, count = yield from self.group.sum(layers.sum(), len(layers))
        return min(round(total / count) + 1, _DEEPEST)

    def _sample(self, command: Sample) -> Coroutine[Drawn]:
        design = command.design
        self._pilot = None
        check_nodes = where(np.isin(self.block.nodes, design.check_nodes))
        broken = [_NONE]
        for count in command.passes[self._passes :]:
            found_broken = yield from self._make_pass(design, count, command.tolerance, check_nodes)
            broken.append(found_broken)
        rising = np.argsort(design.check_nodes)
        found = np.searchsorted(design.check_nodes, self.block.nodes[check_nodes], sorter=rising)
        return Drawn(
            shares=_shares(self._partial, self._squares, self._draws),
            positions=rising[found],
            partial=self._partial[check_nodes],
            terms=np.hstack(self._by_draw),
            broken=self._halo.numbers_of(np.concatenate(broken)),
        )

    def _make_pass(
        self, design: Design, count: int, tolerance: float, check_nodes: Indices
    ) -> Coroutine[Indices]:
        """Returns the nodes at which windows broke down."""
        graph, columns = yield from self._halo.reach(design.depth)
        first = 1 + self._draws // GROUP
        batches = _in_batches(
            np.arange(first, first + count // GROUP), design.draws_at_once // GROUP
        )
        checkpoint = self.settings.checkpoint
        root = yield from self._square_root()
        # A draw depends on the whole model, and on the partition's own nodes.
        run = (
            checkpoint.fingerprint if checkpoint else "",
            root.interval,
            design.seed,
            tolerance,
            self.block.nodes,
        )
        of_draws = [self._memo(f"draws{place}", *run, some) for place, some in enumerate(batches)]
        of_pass = self._memo(
            f"pass{self._passes}",
            *run,
            first,
            count,
            design.size,
            design.depth,
            check_nodes,
        )
        sums = of_pass.recall(list)
        if (yield from self._any_lacks(sums)):
            draws = []
            for some, memo in zip(batches, of_draws, strict=True):
                own = memo.recall(next)
                if (yield from self._any_lacks(own)):
                    own = yield from self._make_draws(
                        design.seed, range(some[0], some[-1] + 1), tolerance
                    )
                    memo.keep([own])
                else:
                    tick(len(some) * GROUP * root.operations(tolerance))
                assert own is not None
                draws.append((yield from self._halo.around(own)))
                del own
            if sums is None:
                sums = self._through_windows(graph, columns, design, draws, check_nodes)
                of_pass.keep(sums)
            if checkpoint:
                yield from self.group.allreduce()  # all have kept their sums
        for memo in of_draws:
            memo.forget()
        assert sums is not None
        self._partial, squares, by_draw, broken = sums
        self._squares += squares
        self._by_draw.append(by_draw)
        self._passes += 1
        self._draws += count
        return broken

    def _any_lacks(self, saved: object) -> Coroutine[bool]:
        """What partitions make together, all must make again if one has not saved it."""
        return not self.settings.checkpoint or bool((yield from self.group.max(saved is None)))

    def _through_windows(
        self, graph: Graph, columns: int, design: Design, draws: list[Floats], check_nodes: Indices
    ) -> list[np.ndarray]:
        """P^T_ii, the sums of squares, each draw's terms at the check nodes, and broken nodes."""
        cells = self._cells_of(design.size)
        squares = np.zeros(len(self._partial))
        by_draw = np.zeros((len(check_nodes), sum(X.shape[1] for X in draws)))

        def add(some: Indices) -> Indices:
            windows = grow_windows(graph, len(cells.nodes), columns, cells, some)
            terms: Terms = WindowBatch(windows).terms(draws, check_nodes)
            self._partial[terms.nodes] = terms.partial
            squares[terms.nodes] = terms.squares
            by_draw[np.searchsorted(check_nodes, terms.nodes[terms.watched])] = terms.by_draw
            return terms.broken

        everything = np.arange(cells.number, dtype=np.int32)
        broken = in_threads(add, _in_batches(everything, design.cells_at_once))
        return [self._partial, squares, by_draw, np.concatenate([_NONE, *broken])]

    def _make_draws(self, seed: int, groups: range, tolerance: float) -> Coroutine[Floats]:
        root = yield from self._square_root()
        Z: Floats = np.empty((len(self.block.nodes), len(groups) * GROUP), root.dtype)

        def fill(place: int) -> None:
            random = np.random.default_rng([seed, groups[place], self.address])
            noise = random.standard_normal((len(Z), GROUP), Z.dtype)
            Z[:, place * GROUP : (place + 1) * GROUP] = noise

        in_threads(fill, range(len(groups)))
        return (yield from root.times(Z, tolerance))

    def _square_root(self) -> Coroutine[SquareRoot]:
        remainder = self._remainder
        if self._root is None:
            solve = partial(_solve_shifted, remainder)
            self._root = SquareRoot(remainder.operator, solve, remainder.steps)
            self._verified = yield from self._root.verify(self._probe_means)
        if not self._verified:
            remainder.convergence = Convergence(StopReason.NO_SQUARE_ROOT)
        return self._root

    def _cells_of(self, size: int) -> NodeCells:
        if self._cells is None or self._cells.size != size:
            self._cells = find_cells(self.block.graph, size)
        return self._cells


def _shares(partial_variance: Floats, squares: Floats, draws: int) -> float:
    """The sum of the corrections, each over its variance."""
    return float(np.sum(squares / (draws * partial_variance + squares)))


def _solve_shifted(remainder: CgRemainder, shift: float, B: Floats) -> Coroutine[Floats]:
    shifted = CgRemainder(remainder.block.shifted(shift), remainder.settings, remainder.group)
    X = yield from shifted.solve_again(shifted.with_ghosts(B), rough=False)
    if not shifted.convergence.reached:
        remainder.convergence = shifted.convergence
    return X[: len(B)] / (1 + shift)


def _in_batches(items: np.ndarray, size: int) -> list[np.ndarray]:
    size = max(1, size)
    return [items[start : start + size] for start in range(0, len(items), size)]
