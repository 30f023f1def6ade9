import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib.image import imread

import fmp_actors as fmp
from tests.fitting.dense import Process, laplacian_of
from tests.oracle import assert_close

RANDOM = np.random.default_rng(0)
WALK = np.cumsum(RANDOM.normal(0, 3, 40)) + RANDOM.normal(50, 2, 40)
STATIONS = pd.DataFrame({"x": RANDOM.uniform(0, 4, 30), "y": RANDOM.uniform(50, 52, 30)})
STATIONS["zinc"] = STATIONS.x * STATIONS.y + RANDOM.normal(0, 5, 30)


@pytest.fixture
def chain(saved):
    edges = "from,to\n" + "".join(f"{i},{i + 1}\n" for i in range(39))
    table = pd.DataFrame({"node": range(40), "mm": WALK}).to_csv(index=False)
    return "smooth", saved(edges, "edges.csv"), saved(table, "rain.csv")


def summary_of(fmp_command, *arguments):
    status, output, errors = fmp_command(*arguments, "--json")
    assert status == 0, errors
    return json.loads(output), errors


def test_fit_gives_the_field_of_python_with_its_intervals(fmp_command, chain):
    field = fmp.smooth_graph(nx.path_graph(40), WALK)
    status, output, summary = fmp_command(*chain, "--fit", "--intervals")
    table = pd.read_csv(io.StringIO(output))
    assert (status, "Warning" in summary) == (0, False)
    assert f"noise {field.noise:.4g} and coupling {field.coupling:.4g}" in summary
    assert_close(table["mean"], field.mean)
    assert_close(table["std"], field.std)
    assert_close(table.upper, field.mean + 1.959964 * field.std, 1e-7)
    assert_close(
        table.reading_lower, field.mean - 1.959964 * np.hypot(field.std, field.noise), 1e-7
    )


def test_fit_keeps_what_is_given(fmp_command, chain, saved):
    summary = summary_of(fmp_command, *chain, "--fit", "--noise", 1, "--tension", 2)[0]
    assert [summary[name] for name in ("noise", "prior", "tension", "fitted")] == [
        1,
        "tension",
        2,
        ["coupling"],
    ]
    table = pd.DataFrame({"node": range(40), "mm": WALK, "sd": [1, 3] * 20}).to_csv(index=False)
    summary = summary_of(fmp_command, *chain[:2], saved(table, "own.csv"), "--fit")[0]
    assert (summary["noise"], summary["fitted"]) == (None, ["coupling"])


@pytest.mark.parametrize(
    ("noise", "coupling", "warning"),
    [
        (None, None, "default of 1 for the noise and coupling"),
        (2, None, "default of 1 for the coupling"),
        (1, 1, "their 95% intervals hold"),
        (20, 0.1, "misses are only"),
        (2, 0.1, None),
    ],
)
def test_without_fit_the_error_bars_are_checked(fmp_command, chain, noise, coupling, warning):
    flags = ["--noise", noise] * bool(noise) + ["--coupling", coupling] * bool(coupling)
    summary, errors = summary_of(fmp_command, *chain, *flags)
    L = laplacian_of(nx.path_graph(40))
    process = Process(L, np.eye(40), WALK, noise or 1, "membrane", coupling or 1)
    assert (summary["loo_rmse"], summary["loo_coverage"]) == pytest.approx(process.leave_one_out())
    assert (summary["fitted"], summary["log_likelihood"]) == ([], None)
    assert (warning in errors and "--fit" in errors) if warning else not errors


def test_an_estimate_is_not_checked_and_cannot_fit(fmp_command, refused, chain):
    summary, errors = summary_of(fmp_command, *chain, "--method", "lbp")
    assert (summary["loo_rmse"], "--fit" in errors) == (None, True)
    assert "A fit needs an exact method" in refused(*chain, "--method", "lbp", "--fit")


def test_only_under_fit_is_tension_the_default_prior(fmp_command, saved):
    np.save("raster.npy", WALK.reshape(5, 8))
    stations = saved(STATIONS.to_csv(index=False), "stations.csv")
    for source, fitted in [
        (["raster.npy"], "tension"),
        ([stations, "--cell", 1], "tension"),
        ([stations, "--neighbours", 3], "membrane"),
    ]:
        assert summary_of(fmp_command, "smooth", *source)[0]["prior"] == "membrane"
        assert summary_of(fmp_command, "smooth", *source, "--fit")[0]["prior"] == fitted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axes", "cell", "crs"), [(["x", "y"], 0.4, None), (["longitude", "latitude"], 30, 4326)]
)
def test_stations_give_a_surface_that_lies_where_they_do(fmp_command, saved, axes, cell, crs):
    table = STATIONS.set_axis([*axes, "zinc"], axis=1)
    field = fmp.smooth_points(table[axes], table.zinc, cell)
    command = ["smooth", saved(table.to_csv(index=False), "s.csv"), "--cell", cell, "--fit"]
    assert fmp_command(*command, "-o", "zinc.tif", "--plot", "zinc.png")[0] == 0
    cells = pd.read_csv(io.StringIO(fmp_command(*command)[1]))
    with rasterio.open("zinc.tif") as tiff:
        assert_close(tiff.read(), [field.mean, field.std], 1e-6)
        assert_close(
            [each[0] for each in tiff.sample(cells[axes].values[::50])], cells["mean"][::50]
        )
        assert (tiff.crs and tiff.crs.to_epsg()) == crs
    assert_close(field.at(cells[axes])[0], cells["mean"], 1e-6)
    assert imread("zinc.png").std() > 0.1


def test_fit_alone_takes_a_table_of_stations_for_a_surface(fmp_command, saved):
    stations = saved(STATIONS.to_csv(index=False), "s.csv")
    assert (
        fmp_command("smooth", stations, "--fit", "--prior", "thin-plate", "-o", "out.npz")[0] == 0
    )
    stored = np.load("out.npz")
    assert stored["x"].shape == stored["mean"].shape and (np.diff(stored["y"], axis=0) < 0).all()


def test_flags_that_contradict_are_refused(refused, saved, chain):
    stations = saved(STATIONS.to_csv(index=False), "s.csv")
    np.save("raster.npy", WALK.reshape(5, 8))
    for arguments, cause in [
        ([stations, "--cell", 1, "--radius", 1], "Choose one"),
        ([stations, "--cell", 1, "--mask", "raster.npy"], "--mask is for a raster"),
        ([stations, "--neighbours", 3, "-o", "out.tif"], "--cell"),
        ([stations], "--cell, --neighbours or --radius"),
        (["raster.npy", "--cell", 1], "is a raster"),
        (["raster.npy", "--intervals", "-o", "out.tif"], "--intervals is for a table"),
        (["raster.npy", "--prior", "tension"], "--fit"),
        ([*chain[1:], "--prior", "membrane", "--tension", 1], "has no tension"),
    ]:
        assert cause in refused("smooth", *arguments)


def test_solve_adds_the_interval_too(fmp_command, saved):
    model = saved("%%MatrixMarket matrix coordinate real symmetric\n1 1 1\n1 1 4\n")
    assert fmp_command("solve", model, "--intervals", "-o", "out.parquet")[0] == 0
    row = pd.read_parquet("out.parquet").iloc[0].to_dict()
    expected = {"node": 1, "mean": 0, "variance": 0.25, "std": 0.5, "lower": -0.98, "upper": 0.98}
    assert row == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        "regions/mexico.gal regions/mexico.csv --value pcgdp2000 --by-row",
        "regions/germany.graph regions/Germany.txt --value Y --shift 1",
        "sensors/molene_stations.csv sensors/molene_temperature.csv --neighbours 4 --drop-unknown",
        "sensors/molene_stations.csv sensors/molene_temperature.csv --cell 100 --drop-unknown",
    ],
)
def test_fitted_intervals_hold_the_readings_of_public_maps(fmp_command, data, arguments):
    words = [data / word if "/" in word else word for word in arguments.split()]
    assert summary_of(fmp_command, "smooth", *words, "--fit")[0]["loo_coverage"] >= 0.85
