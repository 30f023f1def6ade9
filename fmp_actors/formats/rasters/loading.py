"""A raster from a file of any format, recognised by its content, and results on its grid."""

import os
from pathlib import Path

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.atomic import writable_path
from fmp_actors.formats.foreign import refuse_foreign
from fmp_actors.formats.numpy_files import NPY_MAGIC, read_npy
from fmp_actors.formats.rasters import geotiff
from fmp_actors.formats.rasters.esri_ascii import is_esri_ascii, read_esri_ascii
from fmp_actors.formats.rasters.georeference import RasterFile
from fmp_actors.formats.tables.readers.parts import has_parts
from fmp_actors.formats.text import first_bytes
from fmp_actors.model.checks import real_array
from fmp_actors.model.nodata import NoData, blank_markers
from fmp_actors.model.rasters import require_room_for_raster

GEOTIFF_SUFFIXES = (".tif", ".tiff")

#: Of a cell. A judgement: a header written in text may have rounded the grid.
_SAME_PLACE = 0.01


def is_raster(path: Path) -> bool:
    """Whether the file is a .npy array, a TIFF or an ESRI ASCII grid."""
    if has_parts(path):
        return False
    return first_bytes(path).startswith(NPY_MAGIC) or geotiff.is_tiff(path) or is_esri_ascii(path)


def read_raster(path: Path, nodata: NoData = None, band: int | str | None = None) -> RasterFile:
    """The raster in a file, with NaN for the markers that it declares or `nodata` names.

    `band` is a number from 1 or a name, and is needed where a GeoTIFF has several. Raises
    InputError for any other file. Markers that nobody named are left for `Model.from_raster` to
    refuse, since a mask may leave them out.
    """
    if geotiff.is_tiff(path):
        return geotiff.read_geotiff(path, nodata, band)
    if not is_raster(path):
        if not first_bytes(path).strip():
            raise InputError(f"{path} is empty.")
        refuse_foreign(path)
        raise InputError(f"{path} is no raster: neither .npy, GeoTIFF nor an ESRI ASCII grid.")
    if band not in (None, 1, "1"):
        raise InputError(f"{path} has no bands to choose among. Leave out --band.")
    if is_esri_ascii(path):
        return read_esri_ascii(path, nodata)
    values = real_array(read_npy(path), str(path))
    require_room_for_raster(str(path), values.shape)
    return RasterFile(blank_markers(values, nodata), "a .npy array")


def read_mask(path: Path, raster: RasterFile) -> Floats:
    """A mask for `raster`, with 0 where the file has a hole.

    Raises InputError if both files say where their cells lie, and disagree.
    """
    mask = read_raster(path)
    if mask.values.shape == raster.values.shape and not _same_grid(mask, raster):
        raise InputError(
            f"The cells of the mask {path} lie elsewhere than the raster's. Put it on the "
            "raster's grid, as `rio warp --like` does."
        )
    return np.where(np.isnan(mask.values), 0, mask.values)


def check_geotiff(raster: RasterFile) -> None:
    """Raise InputError if `write_geotiff` could not work. It is cheap, so call it before a run."""
    if raster.values.ndim != 2:
        raise InputError(
            f"A GeoTIFF's bands have two axes, but the raster has the shape {raster.values.shape}. "
            "Write a .npz file instead."
        )
    geotiff.placement(raster.georeference)


def write_geotiff(
    path: str | os.PathLike[str], mean: Floats, std: Floats, raster: RasterFile
) -> None:
    """Write the bands "mean" and "std", with the coordinate system and transform of `raster`.

    Both are in the raster's shape, with NaN off its mask. The file appears whole or not at all.
    """
    check_geotiff(raster)
    bands = {"mean": mean, "std": std}
    geotiff.write_bands(writable_path(path, GEOTIFF_SUFFIXES), bands, raster.georeference)


def _same_grid(first: RasterFile, second: RasterFile) -> bool:
    ours = first.georeference.transform
    theirs = second.georeference.transform
    if ours is None or theirs is None:
        return True
    rows, columns = first.values.shape
    corners = np.array([[0, columns, 0], [0, 0, rows], [1, 1, 1]])
    apart = np.subtract(ours, theirs).reshape(2, 3) @ corners
    cell = np.abs(np.reshape(ours, (2, 3))[:, :2]).max()
    return bool(np.abs(apart).max() <= _SAME_PLACE * cell)
