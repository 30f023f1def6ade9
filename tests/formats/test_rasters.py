import gzip
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.vrt import WarpedVRT

import fmp_actors as fmp
from fmp_actors.formats.rasters.loading import read_mask, read_raster, write_geotiff

NAN = np.nan
STORED = np.array([[10, -32768, 30], [40, 50, 60]], np.int16)
CELLS = np.array([[10, NAN, 30], [40, 50, 60]])
TRANSFORM = rasterio.Affine(25, 0, 500_000, 0, -25, 4_100_050)
GRID = (
    "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 4100000\ncellsize 25\nNODATA_value -1\n"
    "10 -1 30\n40 50 60\n"
)


@pytest.fixture
def tiff(tmp_path):
    def write(*bands, name="in.tif", settings=None, **profile):
        profile = {"crs": "EPSG:32633", "transform": TRANSFORM, "nodata": -32768} | profile
        path = tmp_path / name
        with rasterio.open(path, "w", "GTiff", 3, 2, len(bands), dtype="int16", **profile) as file:
            file.write(np.stack(bands))
            for key, value in (settings or {}).items():
                setattr(file, key, value)
        return path

    return write


def test_a_geotiff_is_read_with_its_holes_gzipped_or_not(tiff, saved):
    for path in (tiff(STORED), saved(gzip.compress(tiff(STORED).read_bytes()), "packed")):
        assert_array_equal(read_raster(path).values, CELLS)
        assert_array_equal(read_raster(path, "none").values, CELLS)
        assert_array_equal(read_raster(path, 50).values, np.where(CELLS == 50, NAN, CELLS))


def test_scale_and_offset_do_not_disguise_a_marker(tiff):
    packing = {"scales": [0.5], "offsets": [100]}
    assert_array_equal(read_raster(tiff(STORED, settings=packing)).values, CELLS / 2 + 100)
    undeclared = tiff(STORED, settings=packing, nodata=None)
    with pytest.raises(fmp.InputError, match="--nodata -32768"):
        read_raster(undeclared)
    assert_array_equal(read_raster(undeclared, -32768).values, CELLS / 2 + 100)


def test_one_of_several_bands_must_be_chosen(tiff):
    path = tiff(STORED * 0, STORED, settings={"descriptions": ("rain", "Height")})
    for band in (2, "2", "height"):
        assert_array_equal(read_raster(path, band=band).values, CELLS)
    for band in (None, 3):
        with pytest.raises(fmp.InputError, match=r"--band among 1 \(rain\), 2 \(Height\)"):
            read_raster(path, band=band)


@pytest.mark.parametrize(
    "content",
    [
        GRID,
        GRID.replace("\n", ",\n").replace("ncols 3", '"ncols" "3"'),
        GRID.upper().replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(GRID.encode("utf-8-sig"), mtime=0),
        GRID.replace("30\n40 ", "30 40\n\n").replace("50 60", "50\n60"),
        GRID.replace("xllcorner 500000", "xllcenter 500012,5").replace("40", "40,000"),
        GRID.replace("cellsize 25", "dx 25\ndy 25").replace("-1", "nan"),
        GRID + "\nProjection UTM\nZone 33\n1 2 3\n",
    ],
)
def test_an_esri_grid_is_read_as_gdal_reads_its_plain_form(saved, content):
    raster = read_raster(saved(content, "grid.txt"))
    with rasterio.open(saved(GRID, "plain.asc")) as plain:
        assert_array_equal(raster.values, plain.read(1, masked=True).astype(float).filled(NAN))
        assert rasterio.Affine(*raster.georeference.transform) == plain.transform == TRANSFORM


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GRID.replace("50 60", "5O 60"), "line 8: '5O' is not a number"),
        (GRID.replace("30\n40", "30 40\n"), "line 7: 4 cells, but ncols is 3"),
        (GRID[:-9] + "END\n", "line 8: 'END' is not a number"),
        (GRID + "NA 80 90\n", "announces 2 × 3 cells, but has 9"),
        (GRID.replace(" 60", " 1,260") + "Units m,s\n", "may have a decimal comma"),
        (GRID[:-9], "announces 2 × 3 cells, but has 3"),
        (GRID.replace(" 60", " 1,260"), "line 8: '1,260' may have a decimal comma"),
        (GRID.replace("nrows 2", "nrows 2.5"), "nrows is a whole number"),
        (GRID.replace("cellsize 25\n", ""), "a cellsize above 0"),
        (b"II*\0\x08\0\0\0\xff\xff", "damaged TIFF"),
        (b"CDF\x01\0\0\0\0", "netCDF.*gdal_translate"),
        ("", "is empty"),
        ("a,b\n1,2\n", "no raster"),
    ],
)
def test_a_bad_raster_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(fmp.InputError, match=cause):
        read_raster(saved(content, "raster"))


def test_results_are_two_named_bands_on_the_inputs_grid(tiff, saved, tmp_path):
    saved(rasterio.CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"), "grid.prj")
    for source in (tiff(STORED), saved(GRID, "grid.asc")):
        write_geotiff(tmp_path / "out.tif", CELLS / 7, CELLS / 9, read_raster(source))
        with rasterio.open(tmp_path / "out.tif") as written:
            assert (written.crs.to_epsg(), written.transform) == (32633, TRANSFORM)
            assert written.descriptions == ("mean", "std")
            assert_array_equal(written.read(), [CELLS / 7, CELLS / 9])
            assert_array_equal(written.read(1, masked=True).mask, np.isnan(CELLS))


def test_control_points_are_carried_over(tiff, tmp_path):
    points = [GroundControlPoint(*point) for point in [(0, 0, 5, 9), (2, 0, 5, 7), (0, 3, 8, 9)]]
    scan = read_raster(tiff(STORED, transform=None, gcps=points))
    write_geotiff(tmp_path / "out.tif", CELLS, CELLS, scan)
    with rasterio.open(tmp_path / "out.tif") as written:
        assert [point.x for point in written.gcps[0]] == [5, 5, 8]
        assert written.gcps[1].to_epsg() == 32633


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_an_array_is_written_unplaced_and_a_failure_leaves_the_old_file(tmp_path):
    np.save(tmp_path / "flat.npy", STORED)
    np.save(tmp_path / "deep.npy", [STORED])
    out = tmp_path / "out.tif"
    write_geotiff(out, CELLS, CELLS, read_raster(tmp_path / "flat.npy"))
    with pytest.raises(fmp.InputError, match="two axes"):
        write_geotiff(out, CELLS[None], CELLS[None], read_raster(tmp_path / "deep.npy"))
    assert_array_equal(read_raster(out, band="std").values, CELLS)


def test_a_mask_has_no_cell_in_its_holes_and_must_share_the_grid(tiff, saved):
    raster = read_raster(saved(GRID, "grid.asc"))
    flags = np.where(STORED < 0, STORED, 1)
    assert read_mask(tiff(flags), raster).tolist() == [[1, 0, 1], [1, 1, 1]]
    moved = rasterio.Affine(25, 0, 500_025, 0, -25, 4_100_050)
    with pytest.raises(fmp.InputError, match="lie elsewhere"):
        read_mask(tiff(flags, transform=moved), raster)


def test_without_rasterio_the_error_gives_the_install_command(tiff, monkeypatch):
    path = tiff(STORED)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(fmp.InputError, match="pip install rasterio"):
        read_raster(path)


def test_a_public_elevation_model_is_read(data):
    raster = read_raster(data / "fields/elev.tif")
    assert raster.values.shape == (90, 95)
    assert (np.nanmin(raster.values), np.nanmax(raster.values)) == (141, 547)  # as terra prints


def test_the_sidecars_of_an_earlier_result_go_with_it(tiff, tmp_path):
    raster = read_raster(tiff(STORED))
    write_geotiff(path := tmp_path / "r[1].tif", CELLS * 0 + 7, CELLS, raster)
    outside = {"TIFF_USE_OVR": True, "GDAL_TIFF_INTERNAL_MASK": False}
    with rasterio.Env(**outside), rasterio.open(path, "r+") as file:
        file.write_mask(np.zeros((2, 3), np.uint8))
        file.build_overviews([2])
    with rasterio.open(path) as file:
        file.stats()
        assert {"r[1].tif.ovr", "r[1].tif.msk"} <= {each.name for each in tmp_path.iterdir()}
    mine = {"r[1].tif.txt", "r[1].tif.ovr.old", "r[1].csv", "r[1].tfw", "r[1].png.ovr"}
    for name in mine:
        (tmp_path / name).write_text("mine")
    write_geotiff(path, np.full((2, 3), 9.0), CELLS, raster)
    assert {each.name for each in tmp_path.iterdir()} == {"in.tif", path.name, *mine}
    with rasterio.open(path) as file:
        assert_array_equal(file.read(1, out_shape=(1, 2), masked=True).filled(0), [[9, 9]])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_world_file_does_not_place_the_next_result(tiff, tmp_path):
    unplaced = read_raster(tiff(STORED, crs=None, transform=None))
    path = tiff(STORED, name="r.tif", crs=None, tfw="yes", profile="baseline")
    assert read_raster(path).georeference.transform
    write_geotiff(path, CELLS, CELLS, unplaced)
    assert read_raster(path, band=1).georeference.transform is None


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16", "uint8"])
@pytest.mark.parametrize("bands", [1, 2])
def test_cells_that_a_warp_leaves_transparent_are_missing(tmp_path, dtype, bands):
    cells = np.array([[0, 20, 30], [40, 50, 60]], dtype)
    profile = {"crs": "EPSG:32633", "transform": TRANSFORM, "dtype": dtype}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 3, 2, bands, **profile) as file:
        file.write(np.stack([cells] * bands))
    wider = {"transform": TRANSFORM, "width": 4, "height": 2, "add_alpha": True}
    with rasterio.open(tmp_path / "in.tif") as file, WarpedVRT(file, **wider) as warped:
        rasterio.shutil.copy(warped, tmp_path / "warped.tif", driver="GTiff")
    values = read_raster(tmp_path / "warped.tif", band=None if bands == 1 else 2).values
    assert_array_equal(values, [[0, 20, 30, NAN], [40, 50, 60, NAN]])


def test_text_below_an_esri_grid_is_noted(saved):
    assert "from line 9" in read_raster(saved(GRID + "NOTES\n", "grid.asc")).notes[-1]


def test_an_esri_grid_that_gdal_wrote_is_read(tiff, tmp_path):
    rasterio.shutil.copy(tiff(STORED), tmp_path / "grid.asc", driver="AAIGrid")
    assert_array_equal(read_raster(tmp_path / "grid.asc").values, CELLS)
