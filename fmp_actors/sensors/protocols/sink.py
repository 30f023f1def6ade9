"""`sink`: collect the whole model at one mote, solve it there, and send each answer back."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices
from fmp_actors.errors import InputError
from fmp_actors.sensors.protocols.builtin import Builtin, Estimate
from fmp_actors.sensors.protocols.choices import ID_BYTES, OUT_OF_RANGE
from fmp_actors.sensors.protocols.given import Given
from fmp_actors.sensors.protocols.mote import HaltError
from fmp_actors.sensors.protocols.trees import Cargo, Gather, Scatter
from fmp_actors.solver.solver import solve


class MoteRow(NamedTuple):
    """A mote's edges to those numbered above it, so that each edge travels once."""

    ends: Indices
    weights: Floats
    h: float


def upper_row(mote: Builtin) -> MoteRow:
    above = mote.ends > mote.node
    return MoteRow(mote.ends[above], mote.weights[above], mote.h)


def rows_cargo(row_bytes: int, edge_bytes: int) -> Cargo:
    """Relays pack rows together. Each has an address, and a byte that counts its edges."""
    return Cargo(
        _packed,
        lambda rows: sum(
            ID_BYTES + 1 + row_bytes + edge_bytes * len(row.ends) for row in rows.values()
        ),
    )


def assembled(rows: dict[int, MoteRow], n: int) -> tuple[sp.csr_array, Floats]:
    """The scaled J's off-diagonal part, and h. A mote that sent no row has no edges."""
    empty = MoteRow(np.empty(0, np.int32), np.empty(0), 0.0)
    ends, weights, h = zip(*(rows.get(i, empty) for i in range(n)), strict=True)
    indptr = np.cumsum([0, *map(len, ends)])
    upper = sp.csr_array((np.concatenate(weights), np.concatenate(ends), indptr), (n, n))
    return upper + upper.T, np.array(h)


def _packed(parts: list[dict]) -> dict:
    return {mote: row for part in parts for mote, row in part.items()}


class Sink(Builtin):
    """In a later epoch the root has J and each mote its variance, so one number goes each way."""

    def __init__(self, given: Given) -> None:
        super().__init__(given)
        self._answer = Estimate(self._rounded_h(), 1.0, False)
        self._scatter = Scatter(self, given.tree, "answers", self._part, self._take)

    def begin(self) -> None:
        value = self.choices.value_bytes
        tree = self.given.tree
        self._answer = self._answer._replace(is_answer=False)
        if self.is_later:  # in the order of the first epoch's rows, so they need no addresses
            cargo = Cargo(_packed, lambda readings: value * len(readings))
            self._gather = Gather(self, tree, ("readings", 0), cargo, self._solve_again)
            self._gather.offer({self.node: self._rounded_h()})
        else:
            cargo = rows_cargo(value, ID_BYTES + value)
            self._gather = Gather(self, tree, ("rows", 0), cargo, self._solve)
            ends, weights, _ = upper_row(self)
            row = MoteRow(ends, self.choices.rounded(weights), self._rounded_h())
            self._gather.offer({self.node: row})

    def _rounded_h(self) -> float:
        return self.choices.rounded(np.array([self.h])).item()

    def _solve(self, rows: dict[int, MoteRow]) -> None:
        edges, h = assembled(rows, len(self.given.diagonal))
        self._J = edges + sp.eye_array(len(h))
        self._give(self._solved(h))

    def _solve_again(self, readings: dict[int, float]) -> None:
        h = np.zeros(len(self.given.diagonal))
        h[list(readings)] = list(readings.values())
        self._give(self._solved(h)[:, :1])

    def _solved(self, h: Floats) -> Floats:
        if not np.isfinite(h).all():
            raise HaltError(OUT_OF_RANGE)
        try:
            result = solve(self._J, h, method="nested", backend="inline")
        except InputError:
            raise HaltError("rounding left the model not positive definite") from None
        return np.column_stack([result.mean, result.variance])

    def _give(self, answers: Floats) -> None:
        self._scatter.give(dict(enumerate(self.choices.rounded(answers).tolist())))

    def _part(self, child: int, answers: dict[int, list[float]]) -> tuple[dict, int]:
        """In the order in which the rows came, so they need no addresses."""
        part = {below: answers[below] for below in self._gather.held[child]}
        return part, self.choices.value_bytes * sum(map(len, part.values()))

    def _take(self, answers: dict[int, list[float]]) -> None:
        mean, variance, *_ = *answers[self.node], self._answer.variance
        self._answer = Estimate(mean, variance, True)

    def _scaled_guess(self) -> Estimate:
        return self._answer
