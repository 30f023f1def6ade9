import subprocess
import sys
import warnings

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.oracle import assert_close, seeds

with warnings.catch_warnings(action="ignore"):  # its wheels may warn of numpy's version
    import netCDF4

NAN = np.nan
NAMES = list("abcd")
READINGS = [1.0, 2.0, 3.0, 10.0]
PATH = nx.path_graph(NAMES)
J = nx.laplacian_matrix(PATH).toarray() + np.eye(4)
MEANS = np.array([13, 19, 30, 50]) / 7
SERIES = pd.Series(READINGS, NAMES)
BACKWARDS = SERIES[::-1]


def means(model):
    return np.linalg.solve(model.J.toarray(), model.h)


def as_data_array(series):
    return xr.DataArray(series.to_numpy(), {"place": series.index.to_numpy()}, ["place"])


FORMS = [pd.Series.copy, pd.Series.to_frame, as_data_array, lambda series: series.astype("Float64")]


@pytest.mark.parametrize(
    ("G", "readings"),
    [
        (nx.path_graph(4), pd.DataFrame(READINGS)),
        (PATH, pd.DataFrame(READINGS)),
        (PATH, pd.Series(READINGS)),
        (nx.path_graph([1, 2, 3, 4]), pd.Series(READINGS)),
        (nx.path_graph([3, 2, 1, 0]), pd.Series(READINGS[::-1])),
        (nx.path_graph(4), pd.DataFrame([READINGS, [NAN] * 4])),
        (PATH, pd.DataFrame([BACKWARDS, BACKWARDS * NAN] * 2).iloc[[0, 1, 1, 3]]),
        (PATH, as_data_array(BACKWARDS).expand_dims(day=[7])),
        (PATH, BACKWARDS.map(lambda value: [value, NAN])),
        (nx.to_pandas_adjacency(PATH)[list("cadb")], BACKWARDS),
        (nx.path_graph(4), xr.DataArray(READINGS).expand_dims(day=[1], axis=1)),
        (pd.DataFrame(nx.to_numpy_array(PATH))[[3, 2, 1, 0]], READINGS),
        (nx.to_numpy_array(PATH).tolist(), READINGS),
    ],
)
def test_readings_reach_their_nodes(G, readings):
    assert_close(means(fmp.Model.from_graph(G, readings)), MEANS)


@pytest.mark.parametrize("form", FORMS)
def test_an_array_in_another_order_is_matched_by_label(form):
    h = form(BACKWARDS)
    frame = pd.DataFrame(J, NAMES, NAMES)
    assert_close(means(fmp.Model(J, h, NAMES)), MEANS)
    assert_close(means(fmp.Model(frame[list("cadb")], h)), MEANS)
    assert_close(means(fmp.Model(frame[::-1], h, NAMES)), MEANS)
    assert_close(means(fmp.Model.from_graph(PATH, h)), MEANS)
    assert_close(means(fmp.Model.from_measurements(frame, h)), MEANS)
    for model in (fmp.Model(J, labels=NAMES), fmp.Model(frame)):
        with fmp.Solver(model) as solver:
            assert_close(solver.mean(h).ravel(), MEANS)


def test_what_was_right_by_position_still_is():
    table = pd.DataFrame({"name": NAMES, "id": [2, 0, 1, 3], "h": READINGS}, [7, 3, 9, 1])
    plain = table.reset_index()
    for model in (
        fmp.Model(J, table.h),
        fmp.Model(J, SERIES),
        fmp.Model(pd.DataFrame(J, [1, 3, 0, 2]), READINGS),
        fmp.Model(pd.DataFrame(J)[[1, 3, 0, 2]], READINGS),
        fmp.Model(J, plain.h, NAMES),
        fmp.Model(J, table.h, table.name),
        fmp.Model(J, plain.h, plain.id),
        fmp.Model(pd.DataFrame(J, NAMES, ["V1", "V2", "V3", "V4"]), plain.h),
        fmp.Model.from_measurements(J, pd.Series(READINGS, [3, 2, 1, 0])),
    ):
        assert_close(means(model), MEANS)
    assert list(fmp.Model(pd.DataFrame(J, NAMES, NAMES)).labels) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fmp.Model(J, SERIES.rename({"d": "z"}), NAMES), "no node 'z', named in h"),
        (lambda: fmp.Model(J, SERIES[:3], NAMES), "no entry for node d"),
        (lambda: fmp.Model(J, SERIES.rename({"d": "a"}), NAMES), "several entries for node a"),
        (lambda: fmp.Model(J, pd.Series(READINGS)[::-1]), "by label or by position"),
        (lambda: fmp.Model(J, pd.Series(READINGS), [1, 0, 2, 3]), "by label or by position"),
        (lambda: fmp.Model(pd.DataFrame(J, NAMES, list("abcz"))), "label 'z'"),
        (lambda: fmp.Model(J, [1, pd.NA, 3, 4]), "not finite at node 1"),
        (lambda: fmp.Model.from_graph(PATH, as_data_array(SERIES.rename({"d": "z"}))), "'z'"),
        (lambda: fmp.Model.from_graph(nx.path_graph(4), pd.DataFrame(J)), "rows.*or its columns"),
        (lambda: fmp.Model.from_graph(PATH, pd.DataFrame({"id": range(4), "v": 1})), "'id' too"),
        (
            lambda: fmp.Model.from_measurements(pd.DataFrame(J, list("abcz")), SERIES),
            "y has the label 'd', which A lacks",
        ),
    ],
)
def test_labels_that_do_not_settle_the_order_are_refused(call, cause):
    with pytest.raises(fmp.InputError, match=cause):
        call()


def test_labelled_readings_may_skip_and_repeat_nodes_each_with_its_own_noise():
    table = pd.DataFrame({"value": [8, 4, 3], "sd": [2, 1, 1]}, ["c", "a", "c"])
    assert fmp.Model.from_graph(PATH, table.value, table.sd).h.tolist() == [4, 0, 5, 0]


@pytest.mark.parametrize("index", [range(4), NAMES, [10, 20, 30, 40], [5, 5, 6, 6]])
def test_each_point_of_a_sorted_frame_keeps_its_reading(index):
    table = pd.DataFrame({"x": [0, 1, 2, 3], "y": 0, "v": READINGS}, index)
    ranked = table.sort_values("v", ascending=False)
    G = fmp.neighbour_graph(ranked[["x", "y"]], radius=1.5)
    assert list(G) == [0, 1, 2, 3]
    sources = [ranked.v, ranked.v.to_numpy(), dict(enumerate(ranked.v))]
    if isinstance(index, range):
        with pytest.raises(fmp.InputError, match="by label or by position"):
            fmp.Model.from_graph(G, table.v)  # or ranked.v, with its index reset
    elif table.index.is_unique:
        sources.append(table.v)
    for readings in sources:
        assert_close(means(fmp.Model.from_graph(G.copy(), readings)), MEANS[::-1])


@given(seeds, st.sampled_from(FORMS), st.sampled_from(["names", "numbers", "from one", "dates"]))
def test_any_order_of_any_index_gives_the_clean_model_or_a_refusal(seed, form, naming):
    random = np.random.default_rng(seed)
    n = random.integers(3, 7)
    index = {
        "names": pd.Index([f"site {i}" for i in range(n)]),
        "numbers": pd.RangeIndex(n),
        "from one": pd.RangeIndex(1, n + 1),
        "dates": pd.date_range("2020-01-01", periods=n),
    }[naming]

    def shuffled(table):
        order = random.permutation(n)
        return table.iloc[order[::-1] if (order == np.arange(n)).all() else order]

    values = pd.Series(random.normal(size=n), index)
    noise = pd.Series(random.uniform(1, 2, n), index)
    points = pd.DataFrame({"x": np.arange(n), "y": 0}, index)
    A = nx.to_numpy_array(nx.path_graph(n))
    precision = np.diag(A.sum(axis=1) + noise.to_numpy() ** -2) - A
    h = values / noise**2
    clean = pd.Series(np.linalg.solve(precision, h), index)
    frame = pd.DataFrame(precision, index, index)
    adjacency = shuffled(shuffled(pd.DataFrame(A, index, index)).T)
    placed = shuffled(points)
    rows = shuffled(shuffled(frame).T)
    readings = [form(shuffled(values)), form(shuffled(noise))]

    for model, order in [
        (fmp.Model(precision, form(shuffled(h)), index), index),
        (fmp.Model(rows, form(shuffled(h)), None if naming == "numbers" else index), None),
        (fmp.Model.from_graph(nx.path_graph(index), *readings), index),
        (fmp.Model.from_graph(adjacency, *readings), adjacency.index),
        (fmp.Model.from_graph(fmp.neighbour_graph(placed, radius=1.5), *readings), placed.index),
        (fmp.Model.from_measurements(rows, form(shuffled(h)), readings[1]), rows.columns),
    ]:
        if order is None:
            order = rows.index if naming == "numbers" else index
        assert_close(means(model), clean.loc[order].to_numpy(), 1e-9)
    try:
        unlabelled = fmp.Model(precision, form(shuffled(h.reset_index(drop=True))))
    except fmp.InputError as error:
        assert "by label or by position" in str(error)
    else:
        assert_close(means(unlabelled), clean.to_numpy())


def test_noise_and_mask_are_matched_to_a_raster_by_name_and_coordinate():
    random = np.random.default_rng(0)
    axes = {"lat": [50.3, 50.2, 50.1], "lon": [6.1, 6.2, 6.3]}
    array, noise = (xr.DataArray(random.uniform(1, 2, (3, 3)), axes) for _ in range(2))
    mask = xr.DataArray([[1, 1, 0], [1, 1, 1], [1, 1, 1]], axes)
    expected = (array / noise**2).values[mask.values == 1]
    rounded = noise.assign_coords(lat=noise.lat.astype(np.float32))
    for arguments in [
        (array, noise.T, mask.T),
        (array, rounded.sortby("lat"), mask.sortby("lat").T),
        (array.expand_dims("band"), noise.T, mask),
        ([array], noise.T, mask),
        (array.to_pandas(), noise.to_pandas()[::-1], mask.to_pandas()[::-1]),
        (array, noise.values, mask.rename(lat="y", lon="x")),
    ]:
        assert_close(fmp.Model.from_raster(*arguments[:2], mask=arguments[2]).h, expected)
    with pytest.raises(fmp.InputError, match=r"noise has the label 7\.1, which the raster lacks"):
        fmp.Model.from_raster(array, noise.assign_coords(lon=[7.1, 7.2, 7.3]))
    with pytest.raises(fmp.InputError, match="mask has the dimensions"):
        fmp.Model.from_raster(array, mask=mask.T.rename(lat="y"))


def assert_has_one_hole(raster):
    model = fmp.Model.from_raster(raster)
    assert model.h.tolist() == [2, 0, 4, 6]
    assert model.J.sum(axis=1).tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    "raster",
    [
        [np.ma.masked_equal([[2, 5]], 5), np.ma.masked_equal([[4, 6]], 5)],
        [[2, np.ma.masked], [4, 6]],
        [[2, pd.NA], [4, 6]],
        pd.DataFrame([[2, pd.NA], [4, 6]], dtype="Int64"),
        pd.Series([2, pd.NA, 4, 6], dtype="Float64"),
        [2, None, 4, 6],
        xr.DataArray([[2, 5], [4, 6]], attrs={"_FillValue": 5}),
        xr.DataArray(np.float32([[2, 1e20], [4, 6]]), attrs={"missing_value": 1e20}),
        xr.DataArray([0, 5, 1, 2], attrs={"_FillValue": 5, "scale_factor": 2, "add_offset": 2}),
    ],
)
def test_what_an_object_declares_missing_is_missing(raster):
    assert_has_one_hole(raster)


def test_variables_of_open_files_are_decoded(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("y", 2)
        file.createDimension("x", 2)
        variable = file.createVariable("rain", "i2", ("y", "x"), fill_value=5)
        variable.scale_factor = 0.5
        variable[:] = np.ma.masked_equal([[2, 0], [4, 6]], 0)
        assert_has_one_hole(variable)
        assert fmp.Model.from_raster(variable, nodata=12).h.tolist() == [2, 0, 4, 0]  # as stored
        variable.set_auto_mask(False)
        assert_has_one_hole(variable)
    with scipy.io.netcdf_file(tmp_path / "a.nc", mmap=False) as file:
        assert_has_one_hole(file.variables["rain"])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["rain"] = [[2, 5], [4, 6]]
        file["rain"].attrs["_FillValue"] = [5]
        assert_has_one_hole(file["rain"])


@pytest.mark.parametrize("readings", [{"a": 1, "b": pd.NA}, pd.Series({"a": 1, "b": pd.NA})])
def test_pandas_missing_value_is_no_reading(readings):
    assert fmp.Model.from_graph(PATH, readings).J.diagonal().tolist() == [2, 2, 2, 1]


@pytest.mark.parametrize("mask", [np.uint8([255, 255, 0]), [1, 1, NAN]])
def test_a_mask_may_use_any_number_for_true_and_values_return_by_label(mask):
    model = fmp.Model.from_raster([1, 2, 3], mask=mask)
    np.testing.assert_array_equal(model.to_raster(pd.Series({1: 8, 0: 7})), [7, 8, NAN])


@pytest.mark.parametrize("number", [np.array, xr.DataArray])
def test_an_array_of_no_axes_is_a_number(number):
    G = fmp.neighbour_graph([0, 1, 2, 3], neighbours=number(2), radius=number(1.5))
    assert_close(means(fmp.Model.from_graph(G, READINGS, number(1), number(1.0))), MEANS)
    assert_close(means(fmp.Model.from_raster(READINGS, number(1.0), number(1))), MEANS)


def test_options_take_labelled_arrays_and_arrays_of_no_axes(tmp_path):
    model = fmp.Model(J, READINGS, NAMES)
    parts = pd.Series({"d": 1, "a": 0, "b": 0, "c": 0})
    expected = fmp.solve(model, method="lbp", partitions=[0, 0, 0, 1]).traffic
    for form in (parts, parts.astype(object), parts.to_dict()):
        assert fmp.solve(model, method="lbp", partitions=form).traffic == expected
    fmp.shard(model, tmp_path, as_data_array(parts))
    held = [np.load(path)["labels"].tolist() for path in sorted(tmp_path.glob("*.npz"))]
    assert held == [["a", "b", "c"], ["d"]]
    with fmp.Solver(model, partitions=np.array(2), tol=xr.DataArray(1e-9)) as solver:
        assert solver.sample(np.array(3)).shape == (3, 4)
    with pytest.raises(fmp.InputError, match="masked"):
        fmp.solve(model, partitions=np.ma.masked_equal([0, 0, 9, 1], 9))


def test_the_weights_of_a_feedback_set_are_matched_by_label():
    ring = fmp.Model.from_graph(nx.cycle_graph(NAMES), READINGS)
    assert fmp.analysis.feedback_vertex_set(ring, BACKWARDS).tolist() == [0]


@pytest.mark.slow
def test_no_library_of_frames_is_imported():
    program = (
        "import sys, fmp_actors as fmp; fmp.Model.from_raster([[1, None]]);"
        "print({'pandas', 'xarray', 'netCDF4', 'rasterio', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
