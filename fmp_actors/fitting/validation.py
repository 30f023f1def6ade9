"""How well each reading is predicted by the others, with no refit.

A reading y of precision w, at a site of mean μ and variance v, has the leverage wv. Left out, it
would be missed by (y - μ) / (1 - wv), and that miss has the variance 1 / (w·(1 - wv)).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import special

from fmp_actors.arrays import Floats
from fmp_actors.elimination.quadratic_forms import quadratic_forms
from fmp_actors.fitting.likelihood import centred
from fmp_actors.model.readings import Readings
from fmp_actors.model.smoothing import Domain, Prior
from fmp_actors.solver.solver import Solver

LEVEL = 0.95
DEVIATIONS = float(special.ndtri((1 + LEVEL) / 2))  # 1.96
#: Error bars are in doubt below this coverage, or below this ratio of the misses to their
#: deviations, at which 99.9% are covered; unless that has this chance anyway. All are judgements.
_TOO_FEW = 0.9
_TOO_WIDE = 0.6
_CHANCE = 0.01
#: 1 - wv must exceed this share of the terms of wv, to keep five digits.
_RESOLVED = 1e-10
_MORE_NOISE = 30.0  # a factor on the noise, which gains three digits
_MOST_TRIES = 210  # which span the doubles; one or two are the rule


class Validation(NamedTuple):
    """For each reading. Both are NaN for the only reading of an island."""

    residuals: Floats
    deviations: Floats  # what the model expects of them

    @classmethod
    def none(cls, readings: Readings) -> "Validation":
        return cls(*np.full((2, len(readings.values)), np.nan))

    @property
    def size(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.residuals)))

    @property
    def rmse(self) -> float:
        known = self.residuals[~np.isnan(self.residuals)]
        return float(np.hypot.reduce(known)) / math.sqrt(len(known)) if len(known) else math.nan

    @property
    def hits(self) -> int:
        return int(np.count_nonzero(abs(self.residuals) <= DEVIATIONS * self.deviations))

    @property
    def coverage(self) -> float:
        return self.hits / self.size if self.size else math.nan

    def doubt(self) -> str:
        """Why the error bars do not suit the readings, if chance cannot explain it."""
        count = self.size
        if not count:
            return ""
        if self.coverage < _TOO_FEW and special.bdtr(self.hits, count, LEVEL) < _CHANCE:
            return f"their 95% intervals hold {self.hits:,} of {count:,}"
        # Coverage cannot tell bars that are a little too wide from those that are far too wide.
        spread = math.sqrt(np.nanmean((self.residuals / self.deviations) ** 2))
        if spread < _TOO_WIDE and special.chdtr(count, count * spread**2) < _CHANCE:
            return f"the misses are only {spread:.2g} times the size that the bars predict"
        return ""

    def describe(self) -> str:
        if not self.size:
            return "no reading has another on its island to be predicted by"
        return (
            f"leaving one out, readings are missed by {self.rmse:.4g} (RMS), and {self.hits:,} of "
            f"{self.size:,} lie in their 95% intervals ({self.coverage:.1%})"
        )


def leave_one_out(
    solver: Solver,
    domain: Domain,
    readings: Readings,
    prior: Prior,
    covariance: sp.csr_array | None = None,
) -> Validation:
    """The solver holds the J of these readings, and may be left with another.

    `covariance` is its edge covariance, if that is at hand.

    Where the noise is so slight that wv rounds to 1, it is raised until 1 - wv shows. That is still
    too slight to change what the others predict.
    """
    readings = centred(domain, readings, prior)[1]
    island = domain.islands_of(readings, prior)
    alone = np.bincount(island)[island] == 1
    for _ in range(_MOST_TRIES):
        sites, values, noise, _ = readings
        variance, terms = _variances_at_sites(solver, domain, covariance)
        slack = 1 - variance[sites] / noise / noise
        lost = ~alone & (slack < _RESOLVED * terms[sites] / noise / noise)
        if not lost.any():
            break
        readings = readings._replace(
            noise=np.where(lost, _more_noise(domain, readings, prior), noise)
        )
        solver.update(domain.form(readings, prior)[0])
        covariance = None
    mean = solver.mean(domain.information(readings)[1])
    slack[alone | lost] = np.nan
    return Validation((values - (domain.sites @ mean)[sites]) / slack, noise / np.sqrt(slack))


def _more_noise(domain: Domain, readings: Readings, prior: Prior) -> Floats:
    sites, _, noise, _ = readings
    if domain.stations is not None:
        return _MORE_NOISE * noise
    # The others cannot predict a node better than they would if its neighbours were known.
    others = (domain.information(readings)[0][sites] - 1 / noise**2).clip(0)
    others += domain.precision(prior).diagonal()[sites]
    enough = _MORE_NOISE * np.sqrt(_RESOLVED / np.where(others > 0, others, np.inf))
    return np.maximum(_MORE_NOISE * noise, enough)


def _variances_at_sites(
    solver: Solver, domain: Domain, covariance: sp.csr_array | None
) -> tuple[Floats, Floats]:
    """And the size of the terms that each is the sum of."""
    if domain.stations is None:
        variance = solver.marginals().variance
        return variance, variance
    return quadratic_forms(
        domain.sites, solver.edge_covariance() if covariance is None else covariance
    )
