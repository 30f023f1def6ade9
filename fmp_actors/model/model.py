"""A Gaussian model in information form."""

import copy
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices
from fmp_actors.errors import InputError
from fmp_actors.model import checks
from fmp_actors.model.measurements import measurement_form
from fmp_actors.model.names import Labels, count_of
from fmp_actors.model.networkx_graphs import information_form, neighbourhood_of
from fmp_actors.model.nodata import NoData
from fmp_actors.model.rasters import Raster, raster_readings
from fmp_actors.model.readings import readings_of
from fmp_actors.model.smoothing import smoothing_form
from fmp_actors.model.stored_zeros import missing_from, without_zeros


class Model:
    """p(x) ∝ exp(-½ xᵀJx + hᵀx), so the means are J⁻¹h and the covariance is J⁻¹.

    J is any scipy sparse or dense array, real and symmetric; h defaults to zeros. `labels` name the
    nodes in messages and saved results. The model keeps read-only copies of what it is given.
    Whether J is positive definite is found out by solving.

    Here and in the builders, an array may also be of pandas, xarray or netCDF4. Where it and the
    nodes both have labels they are matched, and one that is unknown raises InputError.
    """

    _raster: Raster | None = None

    def __init__(self, J: Any, h: Any = None, labels: Iterable[Hashable] | None = None) -> None:
        matrix, self._rounding, self._labels = checks.labelled_precision(J, labels)
        n = matrix.shape[0]
        checks.require_finite(matrix, self._labels)
        self._J = checks.symmetric(without_zeros(matrix), self._rounding, self._labels)
        self._zeros = missing_from(self._J, matrix)
        named = isinstance(labels, range) and not isinstance(h, np.ndarray | None)
        names = tuple(self._labels) if named else self._labels  # a range alone counts as no labels
        self._h = np.zeros(n) if h is None else _one_potential(h, names)
        for array in (self._J.data, self._J.indices, self._J.indptr, self._h):
            array.flags.writeable = False

    @classmethod
    def from_networkx(cls, G: Any) -> "Model":
        """The model on an undirected graph, with the graph's nodes as labels, in their order.

        The attribute "precision" is J_ii on a node and the signed J_ij on an edge. A node's
        "potential" is h_i, and 0 if absent. Parallel edges add up.
        """
        return cls(*information_form(G))

    @classmethod
    def from_graph(
        cls, G: Any, readings: Any, noise: Any = 1.0, coupling: float = 1.0, nodata: NoData = None
    ) -> "Model":
        """A smooth field on a graph, given noisy readings of some nodes.

        J = coupling·L + diag(count / noise²) and h = (sum of readings) / noise², where L is the
        Laplacian of the edges' "weight", which is 1 if absent.

        G is a networkx graph or an adjacency matrix. An edge that goes both ways counts once.
        `readings` maps nodes to a value or a list of values, or is an array with a row for each
        node and NaN for none. `noise` is their standard deviation: one number, or one by node.

        `nodata` is a number, or several, that stand for no reading. A well-known marker such as
        -9999 that lies far from the other readings raises InputError, unless `nodata` is "none".
        """
        graph = neighbourhood_of(G)
        given = readings_of(readings, noise, graph.labels, nodata)
        return cls(*smoothing_form(graph, given, coupling), graph.labels)

    @classmethod
    def from_raster(
        cls,
        array: Any,
        noise: Any = 1.0,
        coupling: float = 1.0,
        prior: str = "membrane",
        mask: Any = None,
        nodata: NoData = None,
    ) -> "Model":
        """A smooth field on a raster of up to three axes, with NaN where it was not observed.

        J = coupling·Q + diag(observed / noise²) and h = array / noise², or 0 where unobserved. Q is
        L for the prior "membrane" and L² for "thin-plate", where L is the Laplacian that joins
        cells which share a face.

        `noise` is a standard deviation, or a raster of them. `mask` is True where a cell exists.
        Those cells are the nodes, row by row; `to_raster` puts values back in their places.
        `nodata` names the markers of unobserved cells, as for `from_graph`.
        """
        raster, graph, given = raster_readings(array, noise, mask, nodata)
        model = cls(*smoothing_form(graph, given, coupling, prior), raster.labels)
        model._raster = raster
        return model

    @classmethod
    def from_measurements(
        cls, A: Any, y: Any, noise: Any = 1.0, prior_precision: float = 0.0, nodata: NoData = None
    ) -> "Model":
        """The unknowns x behind the measurements y = Ax + noise.

        J = AᵀWA + prior_precision·I and h = AᵀWy, where W = diag(1 / noise²). `noise` is a standard
        deviation: one number, or one for each row of A. With markers in `nodata`, as for
        `from_graph`, the rows whose y is missing are left out; without, they raise InputError.
        """
        return cls(*measurement_form(A, y, noise, prior_precision, nodata))

    def to_raster(self, values: Any) -> Floats:
        """Values by node, such as means or samples, in the raster's shape and NaN off its mask."""
        if self._raster is None:
            raise InputError("This model has no raster. Build one with Model.from_raster.")
        return self._raster.spread(values)

    @property
    def J(self) -> sp.csr_array:
        """The precision matrix."""
        return self._J

    @property
    def h(self) -> Floats:
        """The potential."""
        return self._h

    @property
    def labels(self) -> Labels:
        return self._labels

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self._h)

    def __repr__(self) -> str:
        edges = (self._J.nnz - np.count_nonzero(self._J.diagonal())) // 2
        return f"<Model of {count_of(self.n, 'node')} and {count_of(edges, 'edge')}>"


class Provenance(NamedTuple):
    """What the rest of this package may know of a model, beyond its public attributes."""

    raster: Raster | None
    rounding: float  # the ε of the type in which J was given
    zeros: Indices  # see `stored_zeros`


def provenance_of(model: Model) -> Provenance:
    return Provenance(model._raster, model._rounding, model._zeros)


def with_potential(model: Model, h: Any) -> Model:
    """It shares J, which has been checked."""
    model = copy.copy(model)
    model._h = _one_potential(h, model.labels)
    model._h.flags.writeable = False
    return model


def _one_potential(h: Any, labels: Labels) -> Floats:
    given = checks.unmasked(h, "h")
    row = given.values.shape[:1] == (1,) and given.values.size == len(labels) > 1
    array = checks.in_node_order(given, labels, "h", axis=-1 if row else 0)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim > 1:
        raise InputError(f"h must be one vector, but its shape is {array.shape}. See Solver.mean.")
    return checks.potentials(array, labels)
