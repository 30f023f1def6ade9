"""A raster around scattered stations, and bilinear interpolation from its cells."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.cost import format_bytes
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.formats.rasters.georeference import Georeference
from fmp_actors.formats.tables.positions import EARTH_RADIUS, Positions
from fmp_actors.model.amounts import require_amount
from fmp_actors.model.checks import MOST_NODES
from fmp_actors.model.rasters import Raster
from fmp_actors.model.smoothing import Domain, Stations
from fmp_actors.runtime.machine import local_capacity

_KM_PER_DEGREE = EARTH_RADIUS * math.pi / 180
_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
#: Cells beyond the stations, and at least a share of the longer side. The prior flattens slopes at
#: the border, and these keep that away from the readings. A judgement.
_MARGIN = 8
_MARGIN_SHARE = 0.05
#: The default cell is half the usual gap between stations, but the longer side gets from 50 to 400
#: of them: enough for a map, and few enough to fit within a minute.
_SIDES = (50, 400)
_BYTES_PER_CELL = 1000  # at least, for the matrices of a fit and their factor
_STRETCHED = 1.2  # a cell's width beside its height, from which the summary says so; a judgement


class Grid(NamedTuple):
    """The first row is the northern one."""

    left: float
    top: float
    width: float  # of a cell, in the coordinates' unit
    height: float
    shape: tuple[int, int]
    geographic: bool

    @classmethod
    def around(cls, positions: Positions, cell: float | None, memory: int | None) -> "Grid":
        """On the globe `cell` is in kilometres, and cells are square at the middle latitude."""
        points = _two_coordinates(positions.unwrapped())
        middle = points.min(axis=0) / 2 + points.max(axis=0) / 2
        unit = np.ones(2)
        if positions.geographic:
            unit = _KM_PER_DEGREE * np.array([math.cos(math.radians(middle[1])), 1])
        plane = (points - middle) * unit
        cell = _usual_cell(plane) if cell is None else require_amount("cell", cell)
        with np.errstate(over="ignore"):
            spans = np.ceil(np.round(np.ptp(plane, axis=0) / cell, 6))
            sides = spans + 1 + 2 * max(_MARGIN, np.ceil(_MARGIN_SHARE * spans.max()))
            cells = sides.prod()
        memory = memory or local_capacity().memory
        if cells > min(MOST_NODES, memory / _BYTES_PER_CELL):
            raise ResourceError(
                f"Cells of {cell:g}{' km' * positions.geographic} would make a raster of "
                f"{sides[1]:,.0f} × {sides[0]:,.0f}, which does not fit in {format_bytes(memory)}. "
                "Choose larger cells."
            )
        width, height = (cell / unit).tolist()
        columns, rows = map(int, sides)
        left = float(middle[0]) - width * columns / 2
        top = float(middle[1]) + height * rows / 2
        return cls(left, top, width, height, (rows, columns), positions.geographic)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        rows, columns = self.shape
        return self.left, self.left + self.width * columns, self.top - self.height * rows, self.top

    @property
    def axis_names(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self.geographic else ("x", "y")

    @property
    def georeference(self) -> Georeference:
        transform = self.width, 0, self.left, 0, -self.height, self.top
        return Georeference(_WGS84 if self.geographic else None, transform)

    def axes(self) -> tuple[Floats, Floats]:
        """The x of each column's centre, and the y of each row's."""
        rows, columns = (np.arange(count) + 0.5 for count in self.shape)
        return self.left + self.width * columns, self.top - self.height * rows

    def centres(self) -> dict[str, Floats]:
        """The coordinates of each cell, row by row."""
        return dict(zip(self.axis_names, map(np.ravel, np.meshgrid(*self.axes())), strict=True))

    def domain(self, positions: Positions) -> Domain:
        raster = Raster(np.ones(self.shape, bool))
        stations = Stations(self.interpolation(positions.coordinates), positions.labels)
        return Domain(raster.graph(), raster, stations)

    def interpolation(self, points: Floats) -> sp.csr_array:
        """A row for each point, with the weights of the four cells whose centres surround it."""
        x, y = _two_coordinates(points).T
        left, right, bottom, top = self.extent
        if self.geographic:
            x = x - 360 * np.round((x - (left + right) / 2) / 360)
        if len(outside := np.flatnonzero((x < left) | (x > right) | (y < bottom) | (y > top))):
            raise InputError(
                f"The position {tuple(points[outside[0]].tolist())} is outside the surface, which "
                f"reaches from ({left:g}, {bottom:g}) to ({right:g}, {top:g})."
            )
        rows, columns = self.shape
        column, across = _between_centres((x - left) / self.width, columns)
        row, down = _between_centres((top - y) / self.height, rows)
        cells = (row * columns + column)[:, None] + np.array([0, 1, columns, columns + 1])
        weights = down[:, :, None] * across[:, None, :]
        entries = weights.ravel(), cells.ravel(), np.arange(0, cells.size + 1, 4)
        return sp.csr_array(entries, (len(points), rows * columns))

    def describe(self) -> str:
        rows, columns = self.shape
        cell = f"{self.height * _KM_PER_DEGREE:.4g} km" if self.geographic else f"{self.width:.4g}"
        return f"{rows:,} × {columns:,} cells of {cell}, numbered row by row from the north-west"

    def notes(self) -> list[str]:
        if not self.geographic:
            return []
        _, _, bottom, top = self.extent
        latitudes = np.clip([bottom, top, np.clip(0, bottom, top)], -89, 89)
        stretch = np.cos(np.radians(latitudes)) * self.width / self.height
        if max(stretch.max(), 1 / stretch.min()) < _STRETCHED:
            return []
        return [
            f"cells are from {stretch.min():.2g} to {stretch.max():.2g} times as wide as high, but "
            "count as square: so large a region is better given in projected coordinates"
        ]


def _two_coordinates(points: Floats) -> Floats:
    if points.shape[1] != 2:
        raise InputError(
            f"A surface needs two coordinates for each position, but these have {points.shape[1]}."
        )
    return points


def _usual_cell(plane: Floats) -> float:
    from scipy.spatial import KDTree

    if not (side := np.ptp(plane, axis=0).max()):
        raise InputError("All the stations are at one place, so they give no surface.")
    distinct = np.unique(plane / side, axis=0)
    gap = np.median(KDTree(distinct).query(distinct, k=[2])[0])
    return float(side * np.clip(gap / 2, 1 / _SIDES[1], 1 / _SIDES[0]))


def _between_centres(distance: Floats, count: int) -> tuple[np.ndarray, Floats]:
    """The cell before each point along one axis, and the weights of that cell and the next."""
    place = np.clip(distance - 0.5, 0, count - 1)
    before = np.minimum(place.astype(np.int64), count - 2)
    return before, np.column_stack([before + 1 - place, place - before])
