import re

import networkx as nx
import numpy as np
import pytest

import fmp_actors as fmp
from fmp_actors.model.nodata import without_markers

NAN = np.nan
FLOAT32 = np.finfo(np.float32)
MARKERS = [-999, -999.9, -9999, -32768, -3.4e38, FLOAT32.min, FLOAT32.max, 9.969209968386869e36]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("marker", MARKERS)
def test_a_stray_marker_is_refused_with_the_option_that_removes_it(marker, dtype):
    values = np.array([3, marker, -5, NAN], dtype)
    with pytest.raises(fmp.InputError, match=r"^Rain has .* at line 2, .*nodata=") as caught:
        without_markers(values, None, "Rain", lambda at: f"line {at + 1}")
    advised = re.search(r"--nodata (\S+)", str(caught.value))[1]
    for nodata in (advised, marker, [advised]):
        np.testing.assert_array_equal(without_markers(values, nodata, "Rain"), [3, NAN, -5, NAN])
    np.testing.assert_array_equal(without_markers(values, "None", "Rain"), values)


@pytest.mark.parametrize(
    "values", [[-1200, -999, -400], [-999, -998, -997.5], [-999, -500, 400], [-998, 1, 2], []]
)
def test_a_value_that_may_be_real_is_kept(values):
    assert without_markers(values, None, "Depth").tolist() == values


@pytest.mark.parametrize("values", [[0, 2500, -999], [-9999, -9999]])
def test_a_marker_alone_or_as_the_only_negative_value_is_refused(values):
    with pytest.raises(fmp.InputError, match="--nodata -999"):
        without_markers(values, None, "Rain")


@pytest.mark.parametrize("nodata", [(-999, -9999), "-999,-9999", ["-999", "−9999"]])
def test_several_markers_may_be_named(nodata):
    values = [1, -999, -9999]
    np.testing.assert_array_equal(without_markers(values, nodata, "Rain"), [1, NAN, NAN])
    with pytest.raises(fmp.InputError, match="--nodata -999,-9999 "):
        without_markers(values, -999, "Rain")


@pytest.mark.parametrize("nodata", ["dry", "", True, [1, None], "-999,9", {}])
def test_a_marker_must_be_a_number(nodata):
    with pytest.raises(fmp.InputError, match=r"^nodata "):
        without_markers([1], nodata, "Rain")


@pytest.mark.parametrize("marker", [-9999, -32768, -3.4e38])
@pytest.mark.parametrize(
    "build",
    [
        lambda values, **more: fmp.Model.from_graph(nx.path_graph(3), values, **more),
        lambda values, **more: fmp.Model.from_graph(
            nx.path_graph(3), dict(enumerate(values)), **more
        ),
        lambda values, **more: fmp.Model.from_raster([values], **more),
        lambda values, **more: fmp.Model.from_measurements(np.eye(3), values, 1, 1, **more),
    ],
)
def test_each_builder_follows_the_rule(build, marker):
    values = [4, marker, 7]
    with pytest.raises(fmp.InputError, match="nodata="):
        build(values)
    model = build(values, nodata=marker)
    assert model.h.tolist() == [4, 0, 7]
    assert model.J.sum(axis=1)[1] == model.J.sum(axis=1)[0] - 1
    assert build(values, nodata="none").h.tolist() == values


def test_a_marker_that_the_mask_leaves_out_is_no_fault():
    assert fmp.Model.from_raster([[4, 7, -9999]], mask=[[1, 1, 0]]).h.tolist() == [4, 7]
