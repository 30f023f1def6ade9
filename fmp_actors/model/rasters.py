"""Rasters as graphs: a node for each cell that exists, joined to those that share a face."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Floats
from fmp_actors.errors import InputError
from fmp_actors.graph.lattices import adjacency, lattice_edges
from fmp_actors.model.checks import real_array
from fmp_actors.model.names import Labels, LazyLabels
from fmp_actors.model.neighbourhoods import Neighbourhood
from fmp_actors.model.nodata import NoData
from fmp_actors.model.readings import Readings, readings_of, with_gaps


class Raster(NamedTuple):
    exists: Flags

    @property
    def labels(self) -> Labels:
        """Each cell's number in the whole raster, row by row."""
        whole = self.exists.all()
        return range(self.exists.size) if whole else np.flatnonzero(self.exists).tolist()

    def spread(self, values: Any) -> Floats:
        """The last axis, of nodes, becomes the raster's axes. NaN fills the masked cells."""
        array, n = real_array(values, "values"), np.count_nonzero(self.exists)
        if array.shape[-1:] != (n,):
            raise InputError(f"values has the shape {array.shape}, but there are {n:,} nodes.")
        spread = np.full(array.shape[:-1] + self.exists.shape, np.nan)
        spread[..., self.exists] = array
        return spread


def raster_readings(
    array: Any, noise: Any, mask: Any, nodata: NoData = None
) -> tuple[Raster, Neighbourhood, Readings]:
    values = with_gaps(array, "The raster")
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(f"A raster has 2 or 3 axes, and cells. This has the shape {values.shape}.")
    exists = np.ones(values.shape, bool) if mask is None else _mask(mask, values.shape)
    noise = with_gaps(noise, "noise")
    if noise.ndim:
        _require_shape("noise", noise, values.shape)
        noise = noise[exists]
    edges = lattice_edges(values.shape)
    node_of = np.cumsum(exists, dtype=np.int64) - 1
    edges = node_of[edges[:, exists.ravel()[edges].all(axis=0)]]
    cells = _Cells(exists)
    graph = Neighbourhood(adjacency(len(cells), edges, np.ones(edges.shape[1])), cells)
    return Raster(exists), graph, readings_of(values[exists], noise, cells, nodata)


def _mask(mask: Any, shape: tuple[int, ...]) -> Flags:
    flags = real_array(mask, "mask")
    _require_shape("mask", flags, shape)
    if not (np.isin(flags, (0, 1)).all() and flags.any()):
        raise InputError(
            "mask must be True where a cell exists, and False elsewhere. One must exist."
        )
    return flags.astype(bool)


def _require_shape(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}, but the raster has {shape}.")


class _Cells(LazyLabels):
    """Nodes by their places, such as (3, 4), for messages."""

    def __init__(self, exists: Flags) -> None:
        self._shape, self._cells = exists.shape, np.flatnonzero(exists)

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, node: Any) -> Any:
        return tuple(map(int, np.unravel_index(self._cells[node], self._shape)))

    def at(self, nodes: np.ndarray) -> list[Hashable]:
        return [self[node] for node in nodes]
