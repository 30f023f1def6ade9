"""`smooth_graph`, `smooth_raster` and `smooth_points`."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fmp_actors.arrays import Matrix
from fmp_actors.fitting.field import Field
from fmp_actors.fitting.fit import fit, parameters_of
from fmp_actors.fitting.grid import Grid
from fmp_actors.fitting.positions import positions_of
from fmp_actors.model.neighbourhoods import Points
from fmp_actors.model.networkx_graphs import neighbourhood_of
from fmp_actors.model.nodata import NoData
from fmp_actors.model.rasters import raster_readings
from fmp_actors.model.readings import readings_of
from fmp_actors.model.smoothing import Domain
from fmp_actors.runtime.progress import Progress
from fmp_actors.solver.options import Options, Partitions

if TYPE_CHECKING:
    import networkx as nx


def smooth_graph(
    G: "nx.Graph | Matrix",
    readings: ArrayLike | Mapping[Any, ArrayLike | None],
    *,
    noise: ArrayLike | Mapping[Any, float] | None = None,
    coupling: float | None = None,
    prior: str | None = None,
    tension: float | None = None,
    nodata: NoData = None,
    partitions: Partitions = None,
    backend: str = "auto",
    address: str | None = None,
    memory: float | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    progress: bool | Callable[[Progress], object] | None = False,
) -> Field:
    """Infer a smooth field on a graph, with error bars that are fitted to the readings.

    J = coupling·Q + diag(count / noise²), as in `Model.from_graph`. Whichever of noise, coupling
    and tension is left out is found by restricted maximum likelihood.

    Args:
        G: A networkx graph or an adjacency matrix.
        readings: A mapping from nodes to a value or a list of values, or an array with a row for
            each node and NaN for none.
        noise: The readings' standard deviation: one number, or one for each node.
        coupling: The weight of the prior. More is smoother.
        prior: With the Laplacian L, Q is L for "membrane", L² for "thin-plate", and L² + tension·L
            for "tension". The default is "membrane", unless a tension is given.
        tension: For that last prior alone.
        nodata: A number, or several, that stand for no reading. "none" says that none does.
        partitions: This, `backend`, `address`, `memory`, `scratch` and `progress` are those of
            `solve`.

    Returns:
        A `Field`, with `mean` and `std` in the order of the graph's nodes.

    Raises:
        InputError: An argument cannot be used, a connected part has no reading, or the readings
            are too few or constant.
        ResourceError: No exact method fits in memory.

    Example:
        >>> import networkx as nx
        >>> readings = {0: [1.0, 1.2], 1: [2.0, 1.8], 3: [2.9, 3.1]}
        >>> field = fmp.smooth_graph(nx.path_graph(4), readings)
        >>> field.mean.round(1), round(field.noise, 2)
        (array([1.1, 1.9, 2.4, 3. ]), 0.14)
    """
    options = Options.among(locals())
    domain = Domain(neighbourhood_of(G))
    given = parameters_of(domain, prior, noise is not None, coupling, tension)
    read = readings_of(readings, 1.0 if noise is None else noise, domain.graph.labels, nodata)
    return fit(domain, read, given, options)


def smooth_raster(
    array: ArrayLike,
    mask: ArrayLike | None = None,
    nodata: NoData = None,
    *,
    noise: ArrayLike | None = None,
    coupling: float | None = None,
    prior: str | None = None,
    tension: float | None = None,
    partitions: Partitions = None,
    backend: str = "auto",
    address: str | None = None,
    memory: float | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    progress: bool | Callable[[Progress], object] | None = False,
) -> Field:
    """Fill and smooth a raster, with error bars that are fitted to the cells that were observed.

    J = coupling·Q + diag(observed / noise²), as in `Model.from_raster`. Whichever of noise,
    coupling and tension is left out is found by restricted maximum likelihood.

    Args:
        array: The readings, along up to three axes, with NaN where a cell was not observed.
        mask: True where a cell exists. By default all do.
        nodata: A number, or several, that stand for no reading. "none" says that none does.
        noise: The readings' standard deviation: one number, or a raster of them.
        coupling: The weight of the prior. More is smoother.
        prior: With the Laplacian L, Q is L for "membrane", L² for "thin-plate", and L² + tension·L
            for "tension", which is the default.
        tension: For that last prior alone.
        partitions: This, `backend`, `address`, `memory`, `scratch` and `progress` are those of
            `solve`.

    Returns:
        A `Field`, with `mean` and `std` in the array's shape, and NaN off the mask.

    Raises:
        InputError: An argument cannot be used, a connected part of the mask has no reading, or
            the readings are too few or constant.
        ResourceError: No exact method fits in memory.

    Example:
        >>> heights = np.fromfunction(lambda row, column: np.sin(row / 3 + column / 4), (9, 9))
        >>> heights[4, 4] = np.nan  # it was 0.723
        >>> float(fmp.smooth_raster(heights).mean[4, 4].round(2))
        0.72
    """
    options = Options.among(locals())
    raster, graph, read = raster_readings(array, 1.0 if noise is None else noise, mask, nodata)
    domain = Domain(graph, raster)
    given = parameters_of(domain, prior, noise is not None, coupling, tension)
    return fit(domain, read, given, options)


def smooth_points(
    positions: Points,
    values: ArrayLike | Mapping[Any, ArrayLike | None],
    cell: float | None = None,
    *,
    noise: ArrayLike | Mapping[Any, float] | None = None,
    coupling: float | None = None,
    prior: str | None = None,
    tension: float | None = None,
    nodata: NoData = None,
    degrees: bool | None = None,
    partitions: Partitions = None,
    backend: str = "auto",
    address: str | None = None,
    memory: float | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    progress: bool | Callable[[Progress], object] | None = False,
) -> Field:
    """Infer a surface from scattered stations, with error bars that grow with distance from them.

    The surface is a raster with a margin around the stations, and each reading is its bilinear
    interpolation plus noise. Whichever of noise, coupling and tension is left out is found by
    restricted maximum likelihood.

    Args:
        positions: An array with x and y for each station, or a mapping from stations to those.
        values: The readings: an array with a row for each station and NaN for none, or a mapping
            from stations to a value or a list of values.
        cell: The side of a cell, in the positions' unit, or in kilometres for degrees. The default
            is about half the usual distance to the nearest station.
        noise: The readings' standard deviation: one number, or one for each station.
        coupling: The weight of the prior. Its meaning depends on `cell`.
        prior: With the raster's Laplacian L, Q is L for "membrane", L² for "thin-plate", and
            L² + tension·L for "tension", which is the default.
        tension: For that last prior alone.
        nodata: A number, or several, that stand for no reading. "none" says that none does.
        degrees: Whether the positions are longitudes and latitudes. By default they are only if
            they are in a DataFrame whose headings say so.
        partitions: This, `backend`, `address`, `memory`, `scratch` and `progress` are those of
            `solve`.

    Returns:
        A `Field`. Its `mean` and `std` are rasters with north in the first row, which cover its
        `extent`. Its `at` gives both anywhere there.

    Raises:
        InputError: An argument cannot be used, or the readings are too few or constant.
        ResourceError: The cells are too small for the memory.

    Example:
        >>> positions = np.random.default_rng(0).random((30, 2))
        >>> field = fmp.smooth_points(positions, np.sin(3 * positions[:, 0]), cell=0.1)
        >>> field.at([(0.5, 0.5)])[0].round(1)  # sin 1.5 is 0.997
        array([1.])
    """
    options = Options.among(locals())
    placed = positions_of(positions, degrees)
    read = readings_of(values, 1.0 if noise is None else noise, placed.labels, nodata)
    grid = Grid.around(placed, cell, options.memory_bytes())
    domain = grid.domain(placed)
    given = parameters_of(domain, prior, noise is not None, coupling, tension)
    return fit(domain, read, given, options, grid)
