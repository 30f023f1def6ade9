"""A netCDF variable gives the same readings through every library that opens it."""

import warnings

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

import fmp_actors as fmp

with warnings.catch_warnings(action="ignore"):  # its wheels may warn of numpy's version
    import netCDF4

NAN = np.nan
PACKED = {"scale_factor": np.float32(0.01), "add_offset": np.float32(200)}
RANGE = {"valid_range": np.int16([3, 15001])}

#: The stored numbers, their attributes, and the readings.
VARIABLES = {
    "range": (np.int16([2, 3, 15001, 15002]), PACKED | RANGE, [NAN, 200.03, 350.01, NAN]),
    "falling": (
        np.int16([2, 3, 15001, 15002]),
        RANGE | {"scale_factor": -2.0},
        [NAN, -6, -30002, NAN],
    ),
    "least": (np.int16([-4, 0, 7]), {"valid_min": np.int16(0)}, [NAN, 0, 7]),
    "greatest": (np.float32([0, 0.1, 0.2]), {"valid_max": np.float32(0.1)}, [0, 0.1, NAN]),
    "unsigned": (
        np.uint16([7, 40000, 65535]).view(np.int16),
        {"_Unsigned": "true", "_FillValue": np.int16(-1), "scale_factor": 0.5},
        [3.5, 20000, NAN],
    ),
    "unsigned range": (
        np.uint8([0, 1, 200, 250, 251]).view(np.int8),
        {"_Unsigned": "true", "valid_range": np.uint8([1, 250]).view(np.int8)},
        [NAN, 1, 200, 250, NAN],
    ),
}


def written(path, stored, attributes, format="NETCDF4"):
    attributes = dict(attributes)
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.createDimension("x", len(stored))
        fill = attributes.pop("_FillValue", None)
        variable = file.createVariable("v", stored.dtype, ("x",), fill_value=fill)
        variable[:] = stored
        variable.setncatts(attributes)
    return path


def assert_reads(variable, expected):
    model = fmp.Model.from_raster(variable)
    has_a_reading = model.J.sum(axis=1) > 0.5
    np.testing.assert_allclose(np.where(has_a_reading, model.h, NAN), expected, rtol=1e-6)


def assert_xarray_and_h5py_read(path, expected):
    for decoding in (True, False):
        with xr.open_dataset(path, mask_and_scale=decoding) as file:
            assert_reads(file["v"], expected)
            assert_reads(file["v"][::-1], expected[::-1])
    with h5py.File(path) as file:
        assert_reads(file["v"], expected)


@pytest.mark.parametrize("name", VARIABLES)
def test_every_library_gives_the_same_readings(tmp_path, name):
    *variable, expected = VARIABLES[name]
    with netCDF4.Dataset(path := written(tmp_path / "a.nc", *variable)) as file:
        assert_reads(file["v"], expected)
    assert_xarray_and_h5py_read(path, expected)
    classic = written(tmp_path / "b.nc", *variable, "NETCDF3_CLASSIC")
    with scipy.io.netcdf_file(classic, mmap=False) as file:
        assert_reads(file.variables["v"], expected)


def test_limits_in_floats_beside_packed_integers_are_unpacked_ones(tmp_path):
    attributes = PACKED | {"valid_range": np.float32([150, 350])}
    path = written(tmp_path / "a.nc", np.int16([-5001, -5000, 15000, 15001]), attributes)
    assert_xarray_and_h5py_read(path, [NAN, 150, 350, NAN])
    with netCDF4.Dataset(path) as file:
        assert_reads(file["v"], [NAN, 150, 350, NAN])


def test_limits_do_not_outlast_a_change_of_unit(tmp_path):
    attributes = {"valid_range": np.float32([150, 350])}
    kelvin = xr.load_dataset(written(tmp_path / "a.nc", np.float32([270, 280, 500]), attributes))[
        "v"
    ]
    with xr.set_options(keep_attrs=True):
        assert_reads(kelvin - 273, [-3, 7, 227])
        with pytest.warns(UserWarning, match="outside its valid_range"):
            assert_reads(kelvin + 1, [271, 281, 501])


def test_limits_that_the_caller_gives_hold():
    assert_reads(xr.DataArray([1.0, 5, 9], attrs={"valid_range": [0, 5]}), [1, 5, NAN])
    with pytest.raises(fmp.InputError, match="not a least and a greatest"):
        fmp.Model.from_raster(xr.DataArray([1.0], attrs={"valid_range": [0, 5, 9]}))
