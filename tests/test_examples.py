"""Each example runs, and reports an error well below the spread of what it infers."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def error_of(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        plt.switch_backend("agg")
        runpy.run_path(EXAMPLES / f"{name}.py")
        plt.close("all")
        return float(re.search(r"RMS error: ([\d.e+-]+)", capsys.readouterr().out)[1])

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"),
    [("regional_map", 0.6), ("raster_with_holes", 30), ("measurement_network", 0.01)],
)
def test_an_example_in_process(error_of, name, most):
    assert error_of(name) < most


def test_the_example_on_a_cluster(error_of, kept_actors):
    assert error_of("cluster_run") < 1e-12
