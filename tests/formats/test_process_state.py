"""Warning filters belong to the caller, whose other threads may be using them."""

import struct
import sys
import warnings

import numpy as np
import pytest
import rasterio
import scipy.io

import fmp_actors as fmp
from fmp_actors.formats.rasters.loading import read_raster, write_geotiff

BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def changes(monkeypatch):
    """Those that this package makes to the filters."""
    made = []
    enter = warnings.catch_warnings.__enter__

    def recording(self):
        caller = sys._getframe(1).f_globals["__name__"]
        made.extend([caller] * caller.startswith("fmp_actors"))
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", recording)
    return made


def test_reading_a_matrix_leaves_the_filters_alone(tmp_path, saved, changes):
    scipy.io.savemat(tmp_path / "J.mat", {"J": np.eye(2)})
    assert fmp.load(tmp_path / "J.mat").n == 2
    assert fmp.load(saved(f"{BANNER}1 1 1\n1 1 2\n")).n == 1
    with pytest.raises(fmp.InputError, match="the file has 0"):
        fmp.load(saved(f"{BANNER}1 1 1\n\n% no entry\n"))
    assert not changes


def test_reading_and_writing_a_geotiff_leave_the_filters_alone(tmp_path, changes):
    profile = {"dtype": "float64", "transform": rasterio.Affine.scale(5, -5)}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 2, 2, 1, **profile) as file:
        file.write(np.eye(2), 1)
    write_geotiff(tmp_path / "r.tif", np.eye(2), np.eye(2), read_raster(tmp_path / "in.tif"))
    assert not changes


def test_the_program_does_not_warn_of_a_tiff_that_lies_nowhere(fmp_command):
    np.save("in.npy", np.eye(3))
    assert fmp_command("smooth", "in.npy", "-o", "r.tif")[0] == 0
    status, _, messages = fmp_command("smooth", "r.tif", "--band", 1, "-o", "again.tif")
    assert status == 0 and "geotransform" not in messages


def test_numbers_that_scipy_would_only_warn_of_are_refused(saved):
    from_a_vax = struct.pack("<5i", 2000, 2, 2, 0, 2) + b"J\0" + np.eye(2).tobytes()
    with pytest.raises(fmp.InputError, match="VAX"):
        fmp.load(saved(from_a_vax, "J.mat"))
