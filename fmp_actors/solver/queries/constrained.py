"""A model with constraints, eliminated on its parties. `conditioning` has the equations."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.elimination.numeric import Edges
from fmp_actors.errors import NotPositiveDefiniteError
from fmp_actors.layout.source import ConstrainedValues, Revision
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.model.scaling import require_in_range
from fmp_actors.protocol.commands import Moments
from fmp_actors.solver import verdicts
from fmp_actors.solver.methods.method import Computation, Method
from fmp_actors.solver.queries.conditioning import Correction, Pins, Responses, choose_pins
from fmp_actors.solver.queries.queries import Queries

WHY_EXACT = (
    "Constraints need an exact method, since their correction is subtracted from the variances and "
    "would magnify the error of an estimate."
)
_EPSILON = float(np.finfo(float).eps)
_ROUNDINGS = 4  # in an entry of the small system, beside its condition number; a judgement
_FIXED = 500 * _EPSILON  # a variance that the equations leave so little of is zero but for rounding


def constrained(shifted: Computation, nodes: Numbers | None = None) -> Computation:
    """From the elimination of J with a slight shift, which serves only to choose nodes to pin."""
    method = shifted.method
    if (values := method.source.constraints) is None:
        return shifted
    equations = values.equations
    island = values.islands()
    if nodes is None:
        with method.context.phases.phase("constrain"):
            nodes = choose_pins(_responses(method, equations.rows, island), equations.precision)
    return _conditioned(method, values, Pins(nodes, island))


def with_the_same_pins(earlier: Computation, source: Revision) -> Computation | None:
    """They mostly serve for new values too, which saves an elimination. None where they do not."""
    if earlier.pins and (values := source.constraints):
        with suppress(NotPositiveDefiniteError):
            found = _conditioned(earlier.method, values, earlier.pins)
            return found if found.digits is None else None
    return None


def _conditioned(earlier: Method, values: ConstrainedValues, pins: Pins) -> Computation:
    equations = values.equations
    labels = earlier.source.labels
    nodes = pins.nodes
    try:
        pinned = earlier.reloaded(values.pinned(nodes)).eliminate()
    except NotPositiveDefiniteError as error:  # with the shift it was, so it is only singular
        raise _left_free(labels, np.array(error.nodes)) from None
    method = pinned.method
    with method.context.phases.phase("constrain"):
        entries = np.sqrt(equations.precision[nodes]), nodes, np.arange(len(nodes) + 1)
        B = sp.vstack([equations.rows, sp.csr_array(entries, (len(nodes), len(labels)))], "csr")
        correction = Correction(equations, B, _responses(method, B, pins.island))
    if correction.condition * verdicts.rounding_shift(method.source.size.largest_degree) > 2:
        size = abs(correction.weakest)
        raise _left_free(labels, np.flatnonzero(size > size.max() / 2))
    own_error = max(_ROUNDINGS * _EPSILON * correction.condition, equations.error)
    return replace(
        pinned,
        queries=_ConstrainedQueries(method.queries, correction, values.h, labels),
        log_determinant=pinned.log_determinant + correction.log_determinant,
        condition=max(pinned.condition, correction.condition, equations.error / _EPSILON),
        rounding_error=max(pinned.rounding_error, own_error),
        pins=pins,
    )


def _responses(method: Method, B: sp.csr_array, island: np.ndarray) -> Responses:
    return Responses.to(B, island, method.queries.means, method.problem.budget)


class _ConstrainedQueries:
    def __init__(self, pinned: Queries, correction: Correction, h: Floats, labels: Labels) -> None:
        self._pinned = pinned
        self._correction = correction
        self._h = h
        self._labels = labels

    def moments(self) -> Moments:
        mean, variance, _ = self._pinned.moments()
        nodes = np.arange(len(mean))
        return Moments(
            mean + self._correction.of_means(mean[:, None])[:, 0],
            _corrected(variance, self._correction.of_pairs(nodes, nodes)),
        )

    def means(self, h: Floats) -> Floats:
        means = self._pinned.means(h)
        means += self._correction.of_means(means)
        require_in_range(means, self._labels, "the mean")
        return means

    def covariance(self, nodes: Numbers) -> Floats:
        covariance = self._pinned.covariance(nodes)
        change = self._correction.of_covariance(nodes)
        free = _corrected(covariance.diagonal(), change.diagonal()) > 0
        return np.where(np.outer(free, free), covariance + change, 0)

    def variances_by_solving(self, A: sp.csr_array) -> Floats:
        return _corrected(self._pinned.variances_by_solving(A), self._correction.of_combinations(A))

    def edges(self) -> Edges:
        rows, columns, values = self._pinned.edges()
        change = self._correction.of_pairs(rows, columns)
        own = rows == columns
        free = np.empty(len(self._h), bool)
        free[rows[own]] = _corrected(values[own], change[own]) > 0
        return Edges(rows, columns, np.where(free[rows] & free[columns], values + change, 0))

    def samples(self, count: int, seed: int) -> Floats:
        samples = self._pinned.samples(count, seed)
        pinned_mean = self._pinned.means(self._h[:, None])
        shift = self._correction.of_means(pinned_mean)
        random = np.random.default_rng(seed).spawn(1)[0]  # a stream that no party has
        for piece in self._pinned.pieces(count):
            deviations = samples[piece].T - pinned_mean
            samples[piece] += (shift + self._correction.of_draws(deviations, random)).T
        return samples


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
