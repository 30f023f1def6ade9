"""What all parties have in common: answering the driver for their own nodes."""

from abc import abstractmethod
from typing import Any, NoReturn

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.commands import Command
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.group import Group
from fmp_actors.comm.messages import COORDINATOR, ProtocolError
from fmp_actors.comm.party import Party
from fmp_actors.elimination.numeric import Edges
from fmp_actors.kernels.noise import uniform_by_node
from fmp_actors.protocol import commands, refinement
from fmp_actors.protocol.block import Block, Settings
from fmp_actors.protocol.checkpoint import Memo
from fmp_actors.protocol.messages import Breakdown, FeedbackCovariance, FeedbackValues

#: Nodes that a party names. A judgement: a message lists at most ten.
_PEAKS = 8


class _BreakdownError(Exception):
    """Ends the coroutine of `Eliminate`, in every party. The argument is the `Breakdown`."""


class SolverParty(Party):
    """A party that owns nodes. Inside it, all is scaled to a unit diagonal."""

    def __init__(self, comm: Communicator, block: Block, settings: Settings) -> None:
        super().__init__(comm)
        self.block = block
        self.settings = settings
        self.group = Group(comm, block.structure.links) if block.structure else self.partitions

    def answer(self, command: Command[object]) -> Coroutine[object]:
        scale = self.block.scale[:, None]
        match command:
            case commands.Load(block):
                self.block = block._replace(structure=self.block.structure)
                return None
            case commands.Eliminate(shift):
                return (yield from self._eliminate_with_probe(shift))
            case commands.Refine(equations):
                return (yield from self._refine(equations))
            case commands.Marginals(report):
                self._scaled_variance = yield from self._variances()
                return self.moments() if report else commands.Moments(np.empty(0), np.empty(0))
            case commands.ProposeCheckNodes(count, seed):
                return self._candidates(count, seed)
            case commands.Means(h):
                return (yield from self._means(h))
            case commands.Covariances():
                return (yield from self._covariances(command))
            case commands.EdgeCovariances():
                variance, (rows, columns, values) = yield from self._edge_covariances()
                own = self.block.nodes
                return Edges(
                    np.append(rows, own), np.append(columns, own), np.append(values, variance)
                )
            case commands.Samples(count, seed, first):
                random = np.random.default_rng([seed, first, self.address - COORDINATOR])
                noise = random.standard_normal((len(scale), count))
                return self._mean[:, None] + (yield from self._draw(noise)) * scale
        raise ProtocolError(f"The driver sent {self.address} a {type(command).__name__}.")

    def moments(self) -> commands.Moments:
        """After `Marginals`."""
        scale = self.block.scale
        return commands.Moments(self._mean, self._scaled_variance * scale * scale)

    def _eliminate_with_probe(self, shift: float) -> Coroutine[commands.Eliminated | Breakdown]:
        """A random potential beside h shows what h may hide: that J is singular or indefinite."""
        block = self.block
        self._equations: Block | None = None
        self._steps = 0  # of refinement, for each solve
        z = (uniform_by_node(block.nodes, seed=0) - 0.5) * 12**0.5  # variance 1
        try:
            means = yield from self._eliminate(block.shifted(shift), np.column_stack([block.h, z]))
        except _BreakdownError as error:
            return error.args[0]
        self._mean = means[:, 0] * block.scale
        self._probe_means = np.ascontiguousarray(means[:, 1])
        return commands.Eliminated(
            log_determinant=self._log_determinant() - 2 * float(np.log(block.scale).sum()),
            probe=self._probe(z, self._probe_means, self._probe_residual()),
        )

    def _probe(self, z: Floats, x: Floats, residual: float) -> commands.Probe:
        size = np.abs(x)
        peaks = np.flatnonzero(~(size < size.max(initial=0) / 2))
        peaks = peaks[np.argsort(-size[peaks], stable=True)[:_PEAKS]]
        sums = np.array([z @ x, x @ x, residual])
        return commands.Probe(sums, self.block.nodes[peaks], size[peaks])

    def _refine(self, equations: Block) -> Coroutine[commands.Refined]:
        self._equations = equations
        scale = self.block.scale
        x = self._probe_means

        def size(column: Floats) -> Coroutine[float]:
            own = np.abs(column / scale).max(initial=0) if self.convergence.reached else np.inf
            return self.group.max(own)

        h = np.column_stack([equations.h, np.zeros(len(x))])
        X = np.column_stack([self._mean, x * scale])
        error = yield from refinement.refine_and_measure(X, h, self._correction, size)
        self._mean = X[:, 0].copy()
        self._steps = refinement.steps_for(error)
        if error < refinement.NOTABLE_ERROR:
            return commands.Refined(error, None)
        sharper = yield from self._solve(x[:, None], rough=False)
        return commands.Refined(error, self._probe(x, sharper[:, 0], 0.0))

    def _means(self, h: Floats, rough: bool = False) -> Coroutine[Floats]:
        """In the model's own units."""
        scale = self.block.scale[:, None]
        X = (yield from self._solve(h * scale, rough)) * scale
        for _ in range(0 if rough else self._steps):
            X += yield from self._correction(h, X)
        return X

    def _correction(self, h: Floats, X: Floats) -> Coroutine[Floats]:
        assert self._equations is not None
        scale = self.block.scale[:, None]
        residual = yield from self._residual(self._equations, h, X)
        return (yield from self._solve(residual * scale, rough=False)) * scale

    def _covariances(self, command: commands.Covariances) -> Coroutine[commands.Columns]:
        scale = self.block.scale
        own_rows, own_columns = self._find(command.columns)
        units = np.zeros((len(scale), len(command.columns)))
        units[own_rows, own_columns] = 1 / scale[own_rows]
        solved = yield from self._means(units, rough=command.diagonal_only)
        scales = np.zeros(len(command.columns))
        scales[own_columns] = scale[own_rows]
        rows, positions = self._find(command.rows)
        return commands.Columns(positions, solved[rows], scales)

    def _find(self, nodes: Numbers) -> tuple[Numbers, Numbers]:
        """For those of `nodes` that are this party's: their rows, and their places in `nodes`."""
        rows = np.flatnonzero(np.isin(self.block.nodes, nodes))
        found, positions = np.nonzero(self.block.nodes[rows, None] == nodes)
        return rows[found], positions

    def _candidates(self, count: int, seed: int) -> commands.Candidates:
        importance = self._importance() / self._scaled_variance
        priority = importance / uniform_by_node(self.block.nodes, seed, stream=1)
        rows = np.flatnonzero(importance > 0)
        if len(rows) > count:
            rows = rows[np.argpartition(-priority[rows], count)[:count]]
        variance = self.moments().variance
        return commands.Candidates(
            self.block.nodes[rows], variance[rows], importance[rows], priority[rows]
        )

    def _memo(self, what: str, *inputs: object) -> Memo:
        return Memo(self.settings.checkpoint, what, self.address, *inputs)

    def _from_above(self, kind: type[FeedbackValues | FeedbackCovariance]) -> Coroutine[Floats]:
        """The values in the parent's message."""
        body: Any = yield from self.group.from_above(kind | Breakdown)
        if isinstance(body, Breakdown):
            self._break_down(body)
        return body.values

    def _break_down(self, breakdown: Breakdown) -> NoReturn:
        self.group.broadcast(breakdown)
        raise _BreakdownError(breakdown)

    def _importance(self) -> Floats:
        """A guess, up to a factor, at the error of each scaled variance."""
        return np.zeros(len(self.block.nodes))

    def _probe_residual(self) -> float:
        return 0.0

    @abstractmethod
    def _eliminate(self, block: Block, h: Floats) -> Coroutine[Floats]:
        """Eliminate this block afresh, and return the means for the columns of h."""

    @abstractmethod
    def _solve(self, h: Floats, rough: bool) -> Coroutine[Floats]: ...

    @abstractmethod
    def _residual(self, equations: Block, h: Floats, X: Floats) -> Coroutine[Floats]:
        """h - JX on the own rows, in the model's own units and rounded only once."""

    @abstractmethod
    def _variances(self) -> Coroutine[Floats]: ...

    @abstractmethod
    def _edge_covariances(self) -> Coroutine[tuple[Floats, Edges]]:
        """With the variances, which the same sweep finds."""

    @abstractmethod
    def _draw(self, noise: Floats) -> Coroutine[Floats]: ...

    @abstractmethod
    def _log_determinant(self) -> float: ...
