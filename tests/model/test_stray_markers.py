"""A marker that nobody named is noticed by a rule, which lets honest readings pass."""

import re

import numpy as np
import pandas as pd
import pytest

import fmp_actors as fmp

SPELLED = [1e20, -1e30, -1e34, 1.70141e38, 2147483647, 4294967295, 65535, 32767, 9999, -99999.9]
ARBITRARY = [-777, 8888, 999, -1, 12345.678]


def kelvin(marker, holes, dtype=float):
    cells = np.random.default_rng(0).uniform(270, 290, 300).astype(dtype)
    cells[40 : 40 + holes] = marker
    return cells


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("marker", "holes"),
    [*((each, n) for each in SPELLED for n in (1, 200)), *((each, 3) for each in ARBITRARY)],
)
def test_a_marker_is_refused_with_advice_that_leaves_a_hole(marker, holes, dtype):
    cells = kelvin(marker, holes, dtype)
    with pytest.raises(fmp.InputError, match=r"at node \(40,\).* marker") as refusal:
        fmp.Model.from_raster(cells)
    model = fmp.Model.from_raster(cells, nodata=re.search(r"--nodata (\S+)", str(refusal.value))[1])
    np.testing.assert_array_equal(model.h, kelvin(0, holes, dtype))
    np.testing.assert_array_equal(fmp.Model.from_raster(cells, nodata="none").h, cells)


def test_one_marker_does_not_hide_another():
    cells = kelvin(-777, 5)
    cells[:3] = 1e20, 65535, -1e34
    with pytest.raises(fmp.InputError, match=r"--nodata 1e\+20,65535,-777,-1e\+34 "):
        fmp.Model.from_raster(cells)


def test_a_marker_that_is_once_in_each_part_of_a_table_repeats(tmp_path):
    cells = kelvin(280, 0)
    cells[7::100] = -777
    (parts := tmp_path / "readings").mkdir()
    for part, rows in pd.DataFrame({"node": range(300), "value": cells}).groupby(
        lambda i: i // 100
    ):
        rows.to_csv(parts / f"{part}.csv", index=False)
    pd.DataFrame({"from": range(299), "to": range(1, 300)}).to_csv(tmp_path / "e.csv", index=False)
    with pytest.raises(fmp.InputError, match=r"-777 at .*0\.csv, line 9 and 2 more"):
        fmp.shards.from_edges(tmp_path / "e.csv", parts, tmp_path / "shards", partitions=2)


HONEST = {
    "Cauchy": lambda random, n: random.standard_cauchy(n),
    "Pareto with no mean": lambda random, n: random.pareto(0.5, n),
    "whole Pareto": lambda random, n: np.round(100 * random.pareto(1, n)),
    "Zipf": lambda random, n: random.zipf(1.5, n),
    "lognormal over 50 decades": lambda random, n: random.lognormal(10, 20, n),
    "masses of stars": lambda random, n: 2e30 * random.lognormal(0, 2, n),
    "enlarged": lambda random, n: random.standard_cauchy(n).repeat(4),
    "capped incomes": lambda random, n: np.minimum(random.lognormal(10.5, 1, n).round(), 99999),
    "saturated": lambda random, n: np.minimum(random.lognormal(10, 1, n).round(), 65535),
    "capped heavy tail": lambda random, n: np.minimum(random.pareto(1, n), 50),
    "half the limit of detection": lambda random, n: np.where(
        (x := random.lognormal(0, 1, n)) < 1, 0.5, x
    ),
    "rain": lambda random, n: random.gamma(0.5, 9, n) * (random.random(n) < 0.2),
    "on or off": lambda random, n: random.normal(230, 1, n) * (random.random(n) < 0.7),
    "classes of land": lambda random, n: random.choice([11, 12, 21, 22, 41, 95, 250], n),
    "rare class": lambda random, n: random.choice([1, 2, 3, 500], n, p=[0.4, 0.3, 0.25, 0.05]),
    "black and white": lambda random, n: 65535 * random.integers(0, 2, n),
    "counts": lambda random, n: random.negative_binomial(0.3, 0.001, n),
    "two levels": lambda random, n: random.normal(1000.0 * (random.random(n) < 0.02)),
    "one slip": lambda random, n: np.append(random.normal(1, 1, n), 999),
    "a spike": lambda random, n: np.append(random.normal(0, 1e-17, n), 1),
}


@pytest.mark.parametrize("kind", HONEST)
def test_honest_readings_raise_no_alarm(kind):
    random = np.random.default_rng(1)
    for n in [12, 30, 100, 1000] * 10:
        readings = HONEST[kind](random, n)
        np.testing.assert_array_equal(fmp.Model.from_raster(readings).h, readings)
