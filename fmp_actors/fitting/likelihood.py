"""The restricted likelihood: the density of the readings once each island's level is taken out.

With m readings y = Bx + noise of precision W, a prior Q and c islands,

    -2 log ℓ = (m - c)·log 2π - log det W - log det⁺Q + log det J + q - Σ log(mᵢ / nᵢ),

where q = (y - Bμ)ᵀW(y - Bμ) + μᵀQμ, det⁺ is the product of the positive eigenvalues, and island i
has mᵢ readings and nᵢ nodes. Scaling W and Q together changes no mean, so J is eliminated in units
in which the readings and their noise are about 1, and that scale comes in closed form.
"""

import math
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.errors import NotPositiveDefiniteError
from fmp_actors.model.model import Model, smoothing_model
from fmp_actors.model.names import name_nodes
from fmp_actors.model.readings import Readings
from fmp_actors.model.smoothing import MEMBRANE, Domain, Prior
from fmp_actors.solver.options import Options
from fmp_actors.solver.solver import Solver, solver_with


class Parameters(NamedTuple):
    """Each is None while it has yet to be fitted."""

    prior: str
    noise: float | None  # as a factor on the noise that the readings come with
    coupling: float | None
    tension: float | None  # also None where the prior has none

    @property
    def unknown(self) -> list[str]:
        names = ["noise", "coupling"] + ["tension"] * (self.prior == "tension")
        return [name for name in names if getattr(self, name) is None]


class Score(NamedTuple):
    log_likelihood: float
    parameters: Parameters


class Likelihood:
    """Of the smoothing, which is the noise's variance times Q's mean diagonal, and the tension."""

    def __init__(
        self, domain: Domain, readings: Readings, given: Parameters, options: Options, on: ExitStack
    ) -> None:
        """Its solvers are closed with `on`."""
        self._domain = domain
        self._given = given
        self._options = options
        self._on = on
        self._of_field: Solver | None = None
        self._of_prior: Solver | None = None
        self._island = domain.islands(MEMBRANE)
        read = domain.islands_of(readings, MEMBRANE)
        counts = np.bincount(read)
        self.contrasts = len(read) - len(counts)
        self._rank = len(self._island) - len(counts)
        self.level, self.centred = centred(domain, readings, MEMBRANE)
        self._spread = float(abs(self.centred.values).max()) or 1.0
        self._typical_noise = math.exp(np.log(readings.noise).mean())
        self._scaled = Readings(
            readings.nodes, self.centred.values / self._spread, readings.noise / self._typical_noise
        )
        self._constant = np.log(counts / np.bincount(self._island)).sum()
        self._log_determinants: dict[float, float] = {}  # of L + tension·I, where it sums to zero
        L = domain.laplacian
        self.degree = float(L.diagonal().mean())
        self.squared_degree = float(L.data @ L.data) / L.shape[0]  # the mean diagonal of L²

    def smoothing_for(self, noise: float, coupling: float, tension: float | None) -> float:
        return coupling * self._diagonal(tension) * (noise * self._typical_noise) ** 2

    def first_smoothing(self) -> float:
        """For a given noise: as if a node could differ from its neighbours as the readings do."""
        variance = np.mean(self._scaled.values**2)
        return float((self._typical_noise / self._spread) ** 2 / variance)

    def score(self, smoothing: float, tension: float | None) -> Score:
        given = self._given
        diagonal = self._diagonal(tension)
        prior = Prior.named(given.prior, smoothing / diagonal, tension)
        solver, h = self.eliminate(self._scaled, prior)
        misfit = self._misfit(solver.mean(h), prior)
        if given.noise is not None:
            noise = self._typical_noise
        elif given.coupling is not None:
            noise = math.sqrt(smoothing / diagonal / given.coupling)
        else:
            noise = self._spread * math.sqrt(misfit / self.contrasts)
        deviance = (
            self.contrasts * (math.log(2 * math.pi) + 2 * math.log(noise))
            - self._rank * math.log(smoothing / diagonal)
            - self._log_determinant_of_prior(tension)
            + solver.logdet()
            + misfit * (self._spread / noise) ** 2
            - self._constant
        )
        coupling = given.coupling or smoothing / diagonal / noise / noise
        found = Parameters(
            given.prior, given.noise or noise / self._typical_noise, coupling, tension
        )
        return Score(float(-deviance / 2), found)

    def eliminate(self, readings: Readings, prior: Prior) -> tuple[Solver, Floats]:
        """The one solver of the field, now with that J and h; and h."""
        if self._of_field is None:
            model = smoothing_model(self._domain, readings, prior)
            self._of_field = self._on.enter_context(solver_with(model, self._options))
            return self._of_field, model.h
        J, h = self._domain.form(readings, prior)
        self._of_field.update(J, h)
        return self._of_field, h

    def _diagonal(self, tension: float | None) -> float:
        curvature, slope = Prior.named(self._given.prior, 1, tension)
        return curvature * self.squared_degree + slope * self.degree or 1.0

    def _misfit(self, mean: Floats, prior: Prior) -> float:
        """q, in the form in which an error of the means counts only squared."""
        sites, values, noise, _ = self._scaled
        misses = (values - (self._domain.sites @ mean)[sites]) / noise
        bends = self._domain.laplacian @ mean
        return float(misses @ misses + bends @ (prior.curvature * bends + prior.slope * mean))

    def _log_determinant_of_prior(self, tension: float | None) -> float:
        """With a coupling of 1. L² + tension·L is L·(L + tension·I)."""
        shifts = [0.0] if self._given.prior == "membrane" else [0.0, tension or 0.0]
        for shift in set(shifts) - set(self._log_determinants):
            try:
                self._log_determinants[shift] = self._shifted_log_determinant(shift)
            except NotPositiveDefiniteError:  # which speaks of constraints that are our own
                raise self._too_weakly_joined() from None
        return sum(self._log_determinants[shift] for shift in shifts)

    def _too_weakly_joined(self) -> NotPositiveDefiniteError:
        edges = sp.triu(-self._domain.laplacian, 1, "coo")
        weakest = np.argmin(np.where(edges.data > 0, edges.data, np.inf))
        ends = [edges.row[weakest], edges.col[weakest]]
        return NotPositiveDefiniteError(
            "The graph is too weakly joined for a fit in 64-bit floats: its weights reach from "
            f"{edges.data.max():g} down to {edges.data[weakest]:g}, between "
            f"{name_nodes(self._domain.labels, ends)}. Leave out the edges that are all but "
            "absent, or give them more weight.",
            ends,
        )

    def _shifted_log_determinant(self, shift: float) -> float:
        raster = self._domain.raster
        if raster is not None and raster.exists.all():
            waves = (2 * np.sin(np.pi * np.arange(n) / (2 * n)) for n in raster.exists.shape)
            eigenvalues = sum(np.ix_(*(wave**2 for wave in waves)), np.zeros(1))
            return float(np.log(eigenvalues.ravel()[1:] + shift).sum())
        n = len(self._island)
        J = self._domain.laplacian + shift * sp.eye_array(n)
        if self._of_prior is not None:
            self._of_prior.update(J)
            return self._of_prior.logdet()
        sums = sp.csr_array((np.ones(n), (self._island, np.arange(n))))
        # It is far smaller than the field's, and so does not repay a second set of actors.
        options = replace(
            self._options,
            method="auto",
            feedback=None,
            partitions=None,
            backend="inline",
            address=None,
        )
        self._of_prior = self._on.enter_context(
            solver_with(Model(J, constraints=(sums, 0)), options)
        )
        return self._of_prior.logdet()


def centred(domain: Domain, readings: Readings, prior: Prior) -> tuple[Floats, Readings]:
    """A level for each node, and the readings less theirs. So a large offset costs no digits."""
    read = domain.islands_of(readings, prior)
    level = np.zeros(read.max() + 1)
    level[read] = readings.values
    level += np.bincount(read, readings.values - level[read]) / np.bincount(read)
    return level[domain.islands(prior)], readings._replace(values=readings.values - level[read])
