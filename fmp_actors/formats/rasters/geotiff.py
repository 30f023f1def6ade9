"""GeoTIFF, through rasterio."""

import glob
import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.atomic import replacing
from fmp_actors.formats.extras import require_extra
from fmp_actors.formats.rasters.georeference import Georeference, RasterFile
from fmp_actors.formats.text import first_bytes, is_gzipped, open_seekable
from fmp_actors.model.checks import MOST_NODES, real_array
from fmp_actors.model.nodata import NoData, blank_markers, unpacked
from fmp_actors.model.rasters import require_room_for_raster
from fmp_actors.system.memory import require_memory

_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF, in either byte order
#: What GDAL adds to a file's whole name for its overviews, its mask and its statistics.
_SIDECAR = re.compile(r"(\.(ovr|msk|aux|aux\.xml))+", re.IGNORECASE)


def is_tiff(path: Path) -> bool:
    return first_bytes(path).startswith(_MAGIC)


def read_geotiff(path: Path, nodata: NoData, band: int | str | None) -> RasterFile:
    with _opened(path) as dataset:
        index = _choose_band(path, dataset, band)
        if dataset.height * dataset.width > MOST_NODES:
            raise InputError(
                f"{path} has {dataset.height:,} × {dataset.width:,} cells, and a model in memory "
                f"at most {MOST_NODES:,}. Cut out a part with `gdal_translate -srcwin`."
            )
        require_room_for_raster(str(path), dataset.shape)
        tile = 8 * math.prod(dataset.block_shapes[index])  # it may be larger than the raster
        require_memory(tile, f"One tile of {path}", "Write it again with smaller tiles")
        stored = dataset.read(index + 1, masked=True)  # by its nodata value or mask
        for alpha in set(_alpha_bands(dataset)) - {index}:  # GDAL heeds only some of them
            stored[~(dataset.read(alpha + 1) > 0)] = np.ma.masked
        declared = dataset.nodatavals[index]
        scale = dataset.scales[index]
        offset = dataset.offsets[index]
        notes = [f"band {index + 1} of {dataset.count} was read"] if dataset.count > 1 else []
        georeference = _georeference(dataset)
    values = blank_markers(real_array(stored.data, str(path)), declared)
    values[np.ma.getmaskarray(stored)] = np.nan
    if holes := np.count_nonzero(np.isnan(values)):
        notes.append(f"{path.name} declares {holes:,} of its {values.size:,} cells missing")
    if (scale, offset) != (1, 0):
        notes.append(f"each value is {scale:g} × the stored number + {offset:g}, as declared")
    values = unpacked(values, scale, offset, nodata, str(path))
    return RasterFile(values, "a GeoTIFF", georeference, notes)


def write_bands(path: Path, bands: dict[str, Floats], georeference: Georeference) -> None:
    """In doubles, with NaN for nodata. The file appears whole or not at all."""
    profile = placement(georeference)
    stack = np.stack(list(bands.values()))
    count, height, width = stack.shape
    profile.update(count=count, height=height, width=width, dtype="float64", nodata=np.nan)
    with _rasterio("Writing a GeoTIFF") as rasterio, rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", compress="deflate", bigtiff="if_safer", **profile) as tiff:
            tiff.write(stack)
            tiff.descriptions = tuple(bands)
        with replacing(path, _sidecars(path)) as file:
            file.write(memory.getbuffer())


def placement(georeference: Georeference) -> dict[str, Any]:
    """rasterio's keywords for it. Raises InputError if no GeoTIFF could be written with them."""
    crs, transform, control_points = georeference
    with _rasterio("Writing a GeoTIFF") as rasterio:
        try:
            return {
                "crs": rasterio.CRS.from_wkt(crs) if crs else None,
                "transform": transform and rasterio.Affine(*transform),
                "gcps": control_points or None,
            }
        except rasterio.errors.CRSError as error:
            raise InputError(
                "The raster's .prj file is not well-known text, so its coordinate system would be "
                "lost. Convert the raster with `gdal_translate RASTER raster.tif`."
            ) from error


def _sidecars(path: Path) -> list[Path]:
    """The files beside `path` that GDAL would take to describe a new file of that name."""
    found: list[Path] = []
    for tiff in {path.absolute(), Path(os.path.realpath(path))}:
        beside = tiff.parent.glob(f"{glob.escape(tiff.name)}.*")
        found += [each for each in beside if _SIDECAR.fullmatch(each.name, len(tiff.name))]
        # One such as r.tfw or r.aux may be another raster's, so GDAL is asked. It also lists files
        # that a whole scene shares, and those stay.
        with suppress(InputError), _opened(tiff) as dataset:  # or there is no earlier GeoTIFF
            listed = map(Path, dataset.files[1:])
            found += [each for each in listed if each.with_suffix("") == tiff.with_suffix("")]
    return found


@contextmanager
def _rasterio(purpose: str) -> Iterator[Any]:
    rasterio = require_extra("rasterio", "rasters", purpose)
    with rasterio.Env():
        yield rasterio


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with _rasterio(f"Reading the GeoTIFF {path}") as rasterio, ExitStack() as stack:
        source = path.absolute()  # where it lies, so that a world file beside it is found
        if is_gzipped(path):
            with open_seekable(path) as (file, _):
                source = stack.enter_context(rasterio.MemoryFile(file.read())).name
        try:
            yield stack.enter_context(rasterio.open(source, driver="GTiff"))
        except rasterio.errors.RasterioError as error:
            cause = error.__cause__ or error
            raise InputError(f"{path} is a damaged TIFF, or was cut short: {cause}") from error


def _choose_band(path: Path, dataset: Any, band: int | str | None) -> int:
    """Its index from 0. An alpha band only says which cells are missing."""
    names = [name or "" for name in dataset.descriptions]
    if band is None:
        found = [i for i in range(dataset.count) if i not in _alpha_bands(dataset)]
    else:
        wanted = str(band).strip().casefold()
        found = [i for i in range(dataset.count) if wanted == str(i + 1)]
        found = found or [i for i, name in enumerate(names) if wanted == name.strip().casefold()]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f"{i} ({name})" if name else str(i) for i, name in enumerate(names, 1))
    problem = "several bands" if band is None else f"no one band {band!r}"
    raise InputError(f"{path} has {problem}. Choose with --band among {listed}.")


def _alpha_bands(dataset: Any) -> list[int]:
    return [i for i, colour in enumerate(dataset.colorinterp) if colour.name == "alpha"]


def _georeference(dataset: Any) -> Georeference:
    control_points, their_crs = dataset.gcps
    crs = dataset.crs or their_crs
    transform = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    return Georeference(crs.to_wkt() if crs else None, transform, control_points)
