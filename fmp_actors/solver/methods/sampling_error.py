"""What the check nodes of `sampled` say: how sure its error is, and whether it is biased.

CheckNodes are nodes drawn at random, for which the term g_iᵀx_F of every draw is known.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from fmp_actors.arrays import Floats
from fmp_actors.protocol.loopy import CHECK_SHARE

#: The mean of |x| for a standard normal x, which turns a standard error into an expected error.
MEAN_DEVIATION = (2 / np.pi) ** 0.5
_FALSE_ALARMS = 1e-7  # the chance of one, for each of the four ways in which the check can fail


class CheckNodes(NamedTuple):
    """All is scaled to a unit diagonal."""

    partial: Floats
    terms: Floats

    @property
    def correction(self) -> Floats:
        return np.mean(self.terms**2, axis=1)

    @property
    def variance(self) -> Floats:
        return self.partial + self.correction

    def first(self, count: int) -> "CheckNodes":
        return CheckNodes(self.partial[:count], self.terms[:count])

    def spread(self) -> float:
        """The factor within which the true mean error lies around the expected one, at 95%.

        All nodes share the draws. If two terms have the correlation ρ, the two errors have ρ², and
        their sizes about ρ⁴. Where one mode of the model dominates, errors do not average out.
        """
        weights = self.correction / self.variance
        if not weights.sum() > 0:
            return 1.0
        weights /= weights.sum()
        together = weights @ self._correlations() ** 4 @ weights
        return float(1 + 2 * np.sqrt((1 / MEAN_DEVIATION**2 - 1) * together))

    def contradict(self, exact: Floats, accuracy: float, tolerance: float) -> bool:
        """Whether chance cannot explain how far the variances are from these, solved for each node.

        N times a correction over its true value is χ² with N degrees of freedom. Each node is held
        to that, and so is their mean, which shows a smaller bias. `tolerance` is that of the draws.
        """
        count, draws = self.terms.shape
        slack = CHECK_SHARE * accuracy * exact + 2 * tolerance * (exact - self.partial).clip(0)
        truth = np.clip(self.correction, exact - self.partial - slack, exact - self.partial + slack)
        if np.any(truth < 0) or not np.isfinite(truth).all():
            return True
        ratios = np.divide(self.correction, truth, out=np.ones(count), where=truth > 0)
        together = np.mean(self._correlations() ** 2)
        freedom = np.append(np.full(count, draws), draws / max(together, 1 / count))
        statistic = freedom * np.append(ratios, ratios.mean())
        chance = np.minimum(chdtr(freedom, statistic), chdtrc(freedom, statistic))
        return bool(np.any(chance * np.append(np.full(count, count), 1) < _FALSE_ALARMS))

    def _correlations(self) -> Floats:
        lengths = np.linalg.norm(self.terms, axis=1, keepdims=True)
        units = np.divide(self.terms, lengths, out=np.zeros_like(self.terms), where=lengths > 0)
        return units @ units.T
