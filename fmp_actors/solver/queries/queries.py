"""The questions that an eliminated model answers. Every answer is checked here before it leaves."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.commands import Answer
from fmp_actors.comm.reports import Convergence
from fmp_actors.elimination.numeric import Edges
from fmp_actors.errors import ConvergenceError
from fmp_actors.layout.installed import InstalledModel
from fmp_actors.model.scaling import require_in_range
from fmp_actors.protocol import commands
from fmp_actors.protocol.commands import Moments
from fmp_actors.runtime.driver import Driver
from fmp_actors.solver.planning.budget import Budget

_COLUMNS_AT_ONCE = 16  # two cache lines in each row
_VALUES_AT_ONCE = 2**20  # a judgement: on a small model, enough to repay a round of messages


class Questions(Protocol):
    """What a `Solver` asks. `Queries` answers for J, and constraints wrap that."""

    def moments(self) -> Moments: ...

    def means(self, h: Floats) -> Floats: ...

    def covariance(self, nodes: Numbers) -> Floats: ...

    def variances_by_solving(self, A: sp.csr_array) -> Floats: ...

    def edges(self) -> Edges: ...

    def samples(self, count: int, seed: int) -> Floats: ...


class Queries:
    def __init__(
        self,
        model: InstalledModel,
        driver: Driver,
        budget: Budget,
        most_columns: int,
        why_no_answer: Callable[[Convergence], str | None],
    ) -> None:
        self._model = model
        self._driver = driver
        self._budget = budget
        self._labels = model.source.labels
        self._n = model.source.size.nodes
        self._columns_at_once = min(most_columns, max(_COLUMNS_AT_ONCE, _VALUES_AT_ONCE // self._n))
        self._why_no_answer = why_no_answer

    def moments(self) -> Moments:
        """Unchecked, since the last iterate of a failed run is reported too."""
        arrays = zip(*self._driver.ask(commands.Marginals()), strict=True)
        return Moments(*(self._model.gather(each) for each in arrays if any(map(len, each))))

    def means(self, h: Floats) -> Floats:
        means = self._solve(h)
        require_in_range(means, self._labels, "the mean")
        return means

    def covariance(self, nodes: Numbers) -> Floats:
        self._require_room(3 * len(nodes) ** 2, "The covariance")
        covariance = np.empty((len(nodes), len(nodes)))
        for piece in self.pieces(len(nodes)):
            block, scales = self._columns(nodes, nodes[piece], diagonal_only=False)
            with np.errstate(over="ignore"):
                covariance[:, piece] = block * scales
        require_in_range(covariance.diagonal(), self._labels, "the variance", nodes)
        require_in_range(covariance, self._labels, "a covariance", nodes)
        return covariance / 2 + covariance.T / 2

    def variances(self, nodes: Numbers, at_once: int) -> Floats:
        """By a solve for each node, so right whatever the method."""
        scaled, scales = self.scaled_variances(nodes, at_once)
        return scaled * scales * scales

    def scaled_variances(self, nodes: Numbers, at_once: int) -> tuple[Floats, Floats]:
        """Those of J with a unit diagonal, and the nodes' scales."""
        pieces = np.array_split(nodes, -(-len(nodes) // at_once))
        blocks, scales = zip(*(self._columns(some, some, True) for some in pieces), strict=True)
        scale = np.concatenate(scales)
        return np.concatenate([block.diagonal() for block in blocks]) / scale, scale

    def variances_by_solving(self, A: sp.csr_array) -> Floats:
        """aᵀJ⁻¹a for each row a. Unchecked."""
        variances = np.empty(A.shape[0])
        for piece in self.pieces(A.shape[0]):
            columns = A[piece].T.toarray(order="C")
            variances[piece] = np.einsum("ij,ij->j", columns, self._solve(columns))
        return variances

    def edges(self) -> Edges:
        """J⁻¹ on the diagonal, and on each edge once."""
        self._require_room(3 * self._model.source.size.entries, "The edge covariance")
        answers = self._driver.ask(commands.EdgeCovariances())
        rows, columns, values = (np.concatenate(part) for part in zip(*answers, strict=True))
        scale = self._model.scale
        with np.errstate(over="ignore"):
            values = values * scale[rows] * scale[columns]
        own = rows == columns  # no covariance is larger than both its variances
        require_in_range(values[own], self._labels, "the variance", rows[own])
        return Edges(rows, columns, values)

    def samples(self, count: int, seed: int) -> Floats:
        self._require_room(count * self._n, f"{count:,} samples")
        samples = np.empty((count, self._n))
        for piece in self.pieces(count):
            command = commands.Samples(len(samples[piece]), seed, piece.start)
            draws = self._model.gather(self.converged(self._driver.ask(command)))
            require_in_range(draws, self._labels, "the mean")  # no deviation is beyond 1e170
            samples[piece] = draws.T
        return samples

    def converged(self, answers: list[Answer]) -> list[Answer]:
        """Those of the last command, unless its iteration failed."""
        if failure := self._why_no_answer(self._driver.convergence):
            raise ConvergenceError(failure)
        return answers

    def pieces(self, columns: int) -> list[slice]:
        """Columns in groups that are worth a round of messages, and that fit in memory."""
        step = self._columns_at_once
        return [slice(start, start + step) for start in range(0, columns, step)]

    def _solve(self, h: Floats) -> Floats:
        means = np.empty_like(h)
        for piece in self.pieces(h.shape[1]):
            rows = self._model.scatter(h[:, piece])
            answers = self._driver.ask_each([commands.Means(each) for each in rows])
            means[:, piece] = self._model.gather(self.converged(answers))
        return means

    def _columns(
        self, rows: Numbers, columns: Numbers, diagonal_only: bool
    ) -> tuple[Floats, Floats]:
        """A block of J⁻¹, once each column is multiplied by the scale that comes with it."""
        block = np.empty((len(rows), len(columns)))
        command = commands.Covariances(rows, columns, diagonal_only)
        answers = self.converged(self._driver.ask(command))
        for answer in answers:
            block[answer.positions] = answer.values
        return block, np.sum([answer.scales for answer in answers], axis=0)

    def _require_room(self, doubles: int, what: str) -> None:
        self._budget.require_room(8 * doubles, what, "Ask for less at a time")


def symmetric_matrix(edges: Edges, n: int) -> sp.csr_array:
    rows, columns, values = edges
    off = rows != columns
    ends = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    return sp.csr_array((np.concatenate([values, values[off]]), ends), (n, n))
