import networkx as nx
import numpy as np
import pytest
import rasterio

from tests.cli.fields import expected, moments_by_name
from tests.oracle import assert_close

CHAIN = nx.path_graph([1, 2, 3])


@pytest.fixture
def chain(saved):
    """The files for a chain of three nodes with these readings."""

    def files(cells, delimiter=";"):
        rows = [("node", "t"), *((str(node), f'"{cell}"') for node, cell in enumerate(cells, 1))]
        table = "".join(delimiter.join(row) + "\n" for row in rows)
        return saved("1 2\n2 3\n", "g.txt"), saved(table, "t.csv")

    return files


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["7,654,321", "3,100.25", "12"], ",", [7654321, 3100.25, 12]),
        (["7.654.321", "3.100", "0,5"], ";", [7654321, 3100, 0.5]),
        (["7\u00a0654,5", "3 100", "-2"], ";", [7654.5, 3100, -2]),
        (["7'654.5", "12,34,567", "1"], "\t", [7654.5, 1234567, 1]),
        (["7.654", "3.125", "1"], ",", [7.654, 3.125, 1]),
        (["7,654", "3,125", "1"], ";", [7.654, 3.125, 1]),
        (["7.654", "0.125", "1"], ";", [7.654, 0.125, 1]),
    ],
)
def test_a_mark_that_the_table_proves_needs_no_flag(smoothed, chain, cells, delimiter, values):
    smoothed(expected(CHAIN, enumerate(values, 1)), *chain(cells, delimiter))


@pytest.mark.parametrize(
    ("mark", "delimiter"), [(".", ";"), (".", "\t"), (",", "\t"), (",", ","), (",", ";")]
)
def test_decimals_that_may_be_thousands_are_asked_about(smoothed, refused, chain, mark, delimiter):
    files = chain([f"7{mark}654", f"3{mark}100", "420"], delimiter)
    message = refused("smooth", *files)
    assert "line 2" in message
    assert "thousands" in message
    assert "--decimal" in message
    smoothed(expected(CHAIN, enumerate([7.654, 3.1, 420], 1)), *files, "--decimal", mark)
    other = ".,".replace(mark, "")
    summary = smoothed(expected(CHAIN, enumerate([7654, 3100, 420], 1)), *files, "--decimal", other)
    assert "is 7654" in summary


def test_two_decimal_marks_in_one_column_are_refused(refused, chain):
    assert "line 3: '2,5' is not a number" in refused("smooth", *chain(["1.5", "2,5", "3"]))
    assert "thousands" in refused("smooth", *chain(["1.5", "2,500", "3"]))
    assert "--decimal must be" in refused("smooth", *chain("123"), "--decimal", "x")


def test_the_decimal_mark_of_one_table_leaves_another_alone(smoothed, saved, chain):
    table = chain(["7.654", "3.100", "420"])[1]
    edges = saved("1 2 0.5\n2 3 0.5\n", "g.txt")
    truth = expected(CHAIN, enumerate([7654, 3100, 420], 1))
    smoothed(truth, edges, table, "--decimal", ",", "--coupling", 2)


@pytest.mark.parametrize("marker", ["-999", "-9999", "-32768", "-3.4e38"])
def test_a_marker_in_a_table_is_refused_until_it_is_named(smoothed, refused, chain, marker):
    files = chain(["12", marker, "15"])
    message = refused("smooth", *files)
    assert "line 3" in message
    assert "--nodata" in message
    smoothed(expected(CHAIN, [(1, 12), (3, 15)]), *files, "--nodata", marker)
    smoothed(expected(CHAIN, enumerate([12, float(marker), 15], 1)), *files, "--nodata", "none")


def test_a_marker_is_no_coordinate(smoothed, refused, saved):
    table = saved("x,y,t\n0,0,1\n1,0,2\n-9999,0,6\n", "t.csv")
    assert "line 4: -9999" in refused("smooth", table, "--neighbours", 1, "--nodata", -9999)
    truth = expected(nx.star_graph(2), enumerate([1, 2, 6]))
    smoothed(truth, table, "--neighbours", 1, "--nodata", "none")


def test_several_markers_may_be_named(smoothed, chain):
    flags = ["--nodata", "99", "--nodata", "-1"]
    smoothed(expected(CHAIN, [(3, 15)]), *chain(["99", "-1", "15"]), *flags)


@pytest.mark.parametrize("marker", [-9999, -32768, -3.4e38])
def test_a_marker_in_a_raster_is_refused_until_it_is_named(smoothed, refused, marker):
    np.save("r.npy", np.array([[12, marker, 15]], np.float32))
    assert "--nodata" in refused("smooth", "r.npy")
    smoothed(expected(nx.path_graph(3), [(0, 12), (2, 15)]), "r.npy", "--nodata", marker)


GRID = (
    "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 50\ncellsize 10\nNODATA_value -1\n4 -1 6\n-1 5 9\n"
)


def test_a_geotiff_is_filled_and_comes_back_on_its_grid(fmp_command, saved):
    transform = rasterio.Affine(10, 0, 100, 0, -10, 70)
    grid = {"width": 3, "height": 2, "count": 1, "dtype": "int16", "nodata": -1}
    with rasterio.open("in.tif", "w", crs="EPSG:2154", transform=transform, **grid) as file:
        file.write(np.array([[4, -1, 6], [-1, 5, 9]]), 1)
    readings = [((0, 0), 4), ((0, 2), 6), ((1, 1), 5), ((1, 2), 9)]
    _, mean, variance = expected(nx.grid_2d_graph(2, 3), readings)
    for source in (saved(GRID, "in.asc"), "in.tif"):
        assert fmp_command("smooth", source, "-o", "out.tif")[:2] == (0, "")
        with rasterio.open("out.tif") as file:
            assert (file.descriptions, file.transform) == (("mean", "std"), transform)
            assert_close(file.read().reshape(2, -1), np.array([mean, np.sqrt(variance)]))
    with rasterio.open("out.tif") as file:
        assert file.crs == "EPSG:2154"
    assert "--band" in fmp_command("smooth", "out.tif")[2]
    mask = saved(GRID.replace("4 -1 6\n-1 5 9", "1 1 0\n-1 1 1"), "mask.asc")
    output = fmp_command("smooth", "out.tif", "--band", "mean", "--mask", mask)[1]
    assert list(moments_by_name(output)) == ["0", "1", "4", "5"]


def test_flags_for_the_wrong_kind_of_input_are_refused(refused, saved, chain):
    raster = saved(GRID, "in.asc")
    assert "only a raster's result" in refused("smooth", *chain("123"), "-o", "out.tif")
    assert "is for a raster" in refused("smooth", *chain("123"), "--band", 1)
    assert "none of the flags" in refused("smooth", raster, "--value", "t")
    assert "--neighbours or --radius" in refused("smooth", chain("123")[1])
    assert "raster" in refused("smooth", chain("123")[0], raster)


def test_a_gwt_files_numbers_are_weights_only_on_request(smoothed, saved, chain):
    table = chain(["1", "5", "6"])[1]
    graph = saved("0 3 line ID\n1 2 4\n2 1 4\n2 3 4\n3 2 4\n", "g.gwt")
    truth = expected(CHAIN, enumerate([1, 5, 6], 1))
    smoothed(truth, graph, table)
    smoothed(truth, graph, table, "--weights", "file", "--coupling", 0.25)
