"""Rasters as graphs: a node for each cell that exists, joined to those that share a face."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Floats
from fmp_actors.errors import InputError
from fmp_actors.graph.lattices import adjacency, lattice_edges
from fmp_actors.model.checks import in_node_order
from fmp_actors.model.labelled import Labelled, labelled
from fmp_actors.model.names import Labels, LazyLabels
from fmp_actors.model.neighbourhoods import Neighbourhood
from fmp_actors.model.nodata import NoData
from fmp_actors.model.readings import Readings, readings_of
from fmp_actors.system.memory import require_memory

#: For each axis. Together they are the least that tracemalloc measured, on 1 to 3 axes.
_BYTES_PER_CELL = 32
_BYTES_PER_NODE = 115


class Raster(NamedTuple):
    exists: Flags

    @property
    def labels(self) -> Labels:
        """Each cell's number in the whole raster, row by row."""
        whole = self.exists.all()
        return range(self.exists.size) if whole else np.flatnonzero(self.exists).tolist()

    def graph(self) -> Neighbourhood:
        exists = self.exists
        edges = lattice_edges(exists.shape)
        node_of = np.cumsum(exists, dtype=np.int64) - 1
        edges = node_of[edges[:, exists.ravel()[edges].all(axis=0)]]
        cells = _Cells(exists)
        return Neighbourhood(adjacency(len(cells), edges, np.ones(edges.shape[1])), cells)

    def spread(self, values: Any) -> Floats:
        """The last axis, of nodes, becomes the raster's axes. NaN fills the masked cells."""
        given = labelled(values, "values")
        array = given.values
        if given.axes and given.axes[-1] is not None:
            array = in_node_order(given, tuple(self.labels), "values", axis=-1)
        n = np.count_nonzero(self.exists)
        if array.shape[-1:] != (n,):
            raise InputError(f"values has the shape {array.shape}, but there are {n:,} nodes.")
        spread = np.full(array.shape[:-1] + self.exists.shape, np.nan)
        spread[..., self.exists] = array
        return spread


def raster_readings(
    array: Any, noise: Any, mask: Any, nodata: NoData = None
) -> tuple[Raster, Neighbourhood, Readings]:
    raster = labelled(array, "The raster", nodata)
    values = raster.values
    if values.ndim not in (1, 2, 3) or not values.size:
        raise InputError(f"A raster has 1 to 3 axes, and cells. This has the shape {values.shape}.")
    require_room_for_raster("The raster", values.shape)
    exists = np.ones(values.shape, bool) if mask is None else _mask(mask, raster)
    require_room_for_raster("The raster", values.shape, int(np.count_nonzero(exists)))
    spread = labelled(noise, "noise")
    noise = spread.values
    if noise.ndim:
        noise = spread.like(raster, "noise", "the raster")[exists]
    graph = Raster(exists).graph()
    return Raster(exists), graph, readings_of(values[exists], noise, graph.labels, nodata)


def require_room_for_raster(name: str, shape: tuple[int, ...], nodes: int = 0) -> None:
    """For its model. Until a mask has been seen, no cell is sure to be among the `nodes`."""
    size = len(shape) * (_BYTES_PER_CELL * math.prod(shape) + _BYTES_PER_NODE * nodes)
    require_memory(
        size,
        f"{name}, with {' × '.join(f'{length:,}' for length in shape)} cells,",
        "Cut out a part or take larger cells, as `gdal_translate` does with -srcwin or -outsize",
    )


def _mask(mask: Any, raster: Labelled) -> Flags:
    """Any one number above 0 may stand for True, as 255 does in GDAL's masks."""
    flags = labelled(mask, "mask").like(raster, "mask", "the raster")
    exists = (flags != 0) & ~np.isnan(flags)
    if not exists.any() or not 0 < flags[exists].min() == flags[exists].max():
        raise InputError(
            "mask must be True where a cell exists, and False elsewhere. One must exist."
        )
    return exists


class _Cells(LazyLabels):
    """Nodes by their places, such as (3, 4), for messages."""

    def __init__(self, exists: Flags) -> None:
        self._shape = exists.shape
        self._cells = np.flatnonzero(exists)

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, node: Any) -> Any:
        return tuple(map(int, np.unravel_index(self._cells[node], self._shape)))

    def at(self, nodes: np.ndarray) -> list[Hashable]:
        return [self[node] for node in nodes]
