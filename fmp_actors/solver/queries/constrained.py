"""A model with constraints, eliminated on its parties. `conditioning` has the equations."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.elimination.numeric import Edges
from fmp_actors.errors import NotPositiveDefiniteError
from fmp_actors.layout.memory.source import MemorySource
from fmp_actors.model.constraints import Constraints
from fmp_actors.model.model import provenance_of
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.model.scaling import Scaled, require_in_range, with_pins
from fmp_actors.model.stored_zeros import pattern_of
from fmp_actors.protocol.commands import Moments
from fmp_actors.runtime.driver import Driver
from fmp_actors.solver import verdicts
from fmp_actors.solver.computation import Computation
from fmp_actors.solver.planning.plan import Plan, Problem
from fmp_actors.solver.queries.conditioning import Correction, Responses, choose_pins
from fmp_actors.solver.queries.queries import Queries

WHY_EXACT = (
    "Constraints need an exact method, since their correction is subtracted from the variances and "
    "would magnify the error of an estimate."
)
_EPSILON = float(np.finfo(float).eps)
_ROUNDINGS = 4  # in an entry of the small system, beside its condition number; a judgement
_FIXED = 500 * _EPSILON  # a variance that the equations leave so little of is zero but for rounding


class ConstrainedComputation(Computation):
    """The parties are first given J with a slight shift, which serves only to choose the pins."""

    source: MemorySource

    def start(self) -> None:
        super().start()
        self._pin_afresh()

    def load(self, scaled: Scaled) -> None:
        with suppress(NotPositiveDefiniteError):  # the same pins mostly serve, and save a step
            self._condition(scaled)
            if self.digits is None:
                return
        super().load(scaled)
        self._pin_afresh()

    def _pin_afresh(self) -> None:
        scaled = self.source.scaled
        constraints = _constraints_of(scaled)
        self._island = connected_components(pattern_of(scaled.J), directed=False)[1]
        with self.phases.phase("constrain"):
            self._pins = choose_pins(self._responses(constraints.rows), constraints.precision)
        self._condition(scaled)

    def _condition(self, scaled: Scaled) -> None:
        constraints = _constraints_of(scaled)
        labels = self.source.labels
        pins = self._pins
        try:
            super().load(with_pins(scaled, pins))
        except NotPositiveDefiniteError as error:  # with the shift it was, so it is only singular
            raise _left_free(labels, np.array(error.nodes)) from None
        with self.phases.phase("constrain"):
            entries = np.sqrt(constraints.precision[pins]), pins, np.arange(len(pins) + 1)
            B = sp.vstack(
                [constraints.rows, sp.csr_array(entries, (len(pins), len(labels)))], "csr"
            )
            correction = Correction(constraints, B, self._responses(B))
        if correction.condition * verdicts.rounding_shift(self.source.size.largest_degree) > 2:
            size = abs(correction.weakest)
            raise _left_free(labels, np.flatnonzero(size > size.max() / 2))
        self.log_determinant += correction.log_determinant
        self.condition = max(self.condition, correction.condition, constraints.error / _EPSILON)
        own_error = max(_ROUNDINGS * _EPSILON * correction.condition, constraints.error)
        self.rounding_error = max(self.rounding_error, own_error)
        self.queries = _ConstrainedQueries(
            self.plan, self._problem, self._driver, correction, scaled.model.h
        )

    def _responses(self, B: sp.csr_array) -> Responses:
        return Responses.to(B, self._island, self.queries.means, self._problem.budget)


class _ConstrainedQueries(Queries):
    def __init__(
        self, plan: Plan, problem: Problem, driver: Driver, correction: Correction, h: Floats
    ) -> None:
        super().__init__(plan, problem, driver)
        self._correction = correction
        self._h = h

    def moments(self) -> Moments:
        mean, variance, _ = super().moments()
        nodes = np.arange(len(mean))
        return Moments(
            mean + self._correction.of_means(mean[:, None])[:, 0],
            _corrected(variance, self._correction.of_pairs(nodes, nodes)),
        )

    def means(self, h: Floats) -> Floats:
        means = super().means(h)
        means += self._correction.of_means(means)
        require_in_range(means, self._labels, "the mean")
        return means

    def covariance(self, nodes: Numbers) -> Floats:
        covariance = super().covariance(nodes)
        change = self._correction.of_covariance(nodes)
        free = _corrected(covariance.diagonal(), change.diagonal()) > 0
        return np.where(np.outer(free, free), covariance + change, 0)

    def variances_by_solving(self, A: sp.csr_array) -> Floats:
        return _corrected(super().variances_by_solving(A), self._correction.of_combinations(A))

    def edges(self) -> Edges:
        rows, columns, values = super().edges()
        change = self._correction.of_pairs(rows, columns)
        own = rows == columns
        free = np.empty(self._n, bool)
        free[rows[own]] = _corrected(values[own], change[own]) > 0
        return Edges(rows, columns, np.where(free[rows] & free[columns], values + change, 0))

    def samples(self, count: int, seed: int) -> Floats:
        samples = super().samples(count, seed)
        pinned_mean = super().means(self._h[:, None])
        shift = self._correction.of_means(pinned_mean)
        random = np.random.default_rng(seed).spawn(1)[0]  # a stream that no party has
        for piece in self._pieces(count):
            deviations = samples[piece].T - pinned_mean
            samples[piece] += (shift + self._correction.of_draws(deviations, random)).T
        return samples


def _constraints_of(scaled: Scaled) -> Constraints:
    constraints = provenance_of(scaled.model).constraints
    assert constraints is not None
    return constraints


def _corrected(variance: Floats, change: Floats) -> Floats:
    return np.where(variance + change <= _FIXED * variance, 0, variance + change)


def _left_free(labels: Labels, nodes: Numbers) -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        "J is too ill-conditioned for 64-bit floats even under the constraints, or they leave a "
        f"direction free: {name_nodes(labels, nodes)} can move, perhaps with others, in a way that "
        "neither J nor the equations resist beyond rounding. Add a reading or a stronger prior "
        "there, or an equation that fixes it, such as a sum to zero on each island.",
        nodes,
    )
