"""A raster as a file holds it: its cells, and where on Earth they lie."""

from collections.abc import Sequence
from typing import NamedTuple

from fmp_actors.arrays import Floats


class Georeference(NamedTuple):
    crs: str | None = None  # the coordinate system, as well-known text
    transform: tuple[float, ...] | None = None  # a … f: x = a·column + b·row + c, y = d·… + f
    control_points: Sequence[object] = ()  # rasterio's, which a scan has in place of a transform


class RasterFile(NamedTuple):
    values: Floats  # NaN in the holes
    kind: str  # such as "a GeoTIFF"
    georeference: Georeference = Georeference()
    notes: Sequence[str] = ()  # for the summary
