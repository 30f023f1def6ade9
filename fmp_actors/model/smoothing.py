"""J and h for a smooth field on a graph, given noisy readings of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.model.amounts import require_amount, require_choice
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.model.neighbourhoods import Neighbourhood
from fmp_actors.model.rasters import Raster
from fmp_actors.model.readings import Readings
from fmp_actors.model.stored_zeros import missing_from, pattern_of, with_zeros

PRIORS = ("membrane", "thin-plate", "tension")


class Prior(NamedTuple):
    """Q = curvature·L² + slope·L, where L is the Laplacian."""

    curvature: float
    slope: float

    @classmethod
    def named(cls, name: str, coupling: float, tension: float | None = None) -> "Prior":
        name = prior_name(name, tension)
        coupling = require_amount("coupling", coupling, may_be_zero=True)
        if name != "tension":
            return cls(0.0, coupling) if name == "membrane" else cls(coupling, 0.0)
        if tension is None:
            raise InputError(
                "The prior tension needs a number for tension. Give one, or let smooth_raster, "
                "smooth_graph or --fit find it."
            )
        return cls(coupling, coupling * require_amount("tension", tension, may_be_zero=True))


MEMBRANE = Prior(0.0, 1.0)


def prior_name(name: str, tension: float | None) -> str:
    name = name.replace("_", "-") if isinstance(name, str) else name
    require_choice("prior", name, PRIORS)
    if tension is not None and name != "tension":
        raise InputError(f"A {name} has no tension. Choose the prior tension, or leave it out.")
    return name


class Stations(NamedTuple):
    """Places between the nodes, at which a field is read."""

    weights: sp.csr_array  # a row for each, which interpolates as many nodes as any other
    labels: Labels


@dataclass(frozen=True)
class Domain:
    """Where a field lives. Its readings are at sites: the stations if any, or else the nodes."""

    graph: Neighbourhood
    raster: Raster | None = None
    stations: Stations | None = None

    @property
    def labels(self) -> Labels:
        """Those of the model. A raster's graph names its cells by row and column, for messages."""
        return (self.raster or self.graph).labels

    def form(self, readings: Readings, prior: Prior) -> tuple[sp.csr_array, Floats]:
        """J = Q + Bᵀ·diag(Σ 1 / noise²)·B and h = Bᵀ·(Σ reading / noise²), with B the sites."""
        precision, h = self.information(readings)
        B = self.sites
        self._require_a_reading_on_each(self.islands(prior), B.T @ precision > 0)
        J = self.precision(prior) + B.T @ (sp.diags_array(precision) @ B)
        if self.stations and not prior.curvature:  # a cell's corners are then not all neighbours
            J = with_zeros(J, missing_from(J, pattern_of(self._squared)))
        return J, h

    def information(self, readings: Readings) -> tuple[Floats, Floats]:
        """Σ 1 / noise² for each site, and h."""
        precision, potential = readings.information((self.stations or self.graph).labels)
        return precision, self.sites.T @ potential

    def precision(self, prior: Prior) -> sp.csr_array:
        """Q."""
        with np.errstate(over="ignore"):
            Q = prior.slope * self.laplacian
            Q = Q + prior.curvature * self._squared if prior.curvature else Q
        if not np.isfinite(Q.data).all():
            raise InputError("The prior is beyond the range of 64-bit floats. Lower the coupling.")
        return Q

    def islands(self, prior: Prior) -> np.ndarray:
        """For each node, a number for the part of the graph that the prior holds together."""
        return self._components if any(prior) else np.arange(len(self.graph.labels))

    def islands_of(self, readings: Readings, prior: Prior) -> np.ndarray:
        return self.islands(prior)[self.sites.indices[self.sites.indptr[readings.nodes]]]

    def places_of(self, readings: Readings) -> np.ndarray:
        """A number for each, which only those at the very same place share."""
        if self.stations is None:
            return readings.nodes
        rows = self.stations.weights[readings.nodes]
        width = rows.nnz // rows.shape[0]
        entries = np.hstack([rows.indices.reshape(-1, width), rows.data.reshape(-1, width)])
        return np.unique(entries, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def sites(self) -> sp.csr_array:
        n = len(self.graph.labels)
        return self.stations.weights if self.stations else sp.eye_array(n, format="csr")

    @cached_property
    def laplacian(self) -> sp.csr_array:
        weights = self.graph.weights
        return sp.diags_array(weights.sum(axis=1), format="csr") - weights

    @cached_property
    def _squared(self) -> sp.csr_array:
        return (self.laplacian @ self.laplacian).sorted_indices()

    @cached_property
    def _components(self) -> np.ndarray:
        return connected_components(self.graph.weights, directed=False)[1]

    def _require_a_reading_on_each(self, island: np.ndarray, read: np.ndarray) -> None:
        if len(adrift := np.flatnonzero(np.bincount(island, read)[island] == 0)):
            raise NotPositiveDefiniteError(unreached(name_nodes(self.graph.labels, adrift)), adrift)


def unreached(nodes: str) -> str:
    return (
        f"No reading reaches {nodes}, directly or through neighbours, so nothing fixes the level "
        "there. Give each connected part a reading, join it to the rest, or leave it out."
    )
