"""What the pictures of a study show, read back from their axes."""

import numpy as np
import pytest
from matplotlib.legend import Legend
from scipy import stats

import fmp_actors as fmp
from fmp_actors.plots.study import draw_study
from tests.sensors.scenarios import SMALL, samples_in

SWEEP = f'seeds = 3\n{SMALL}loss = [0.3, 0.1]\n[protocol]\nmethod = ["sink", "lbp"]\ntol = 1e-3'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    (path := tmp_path_factory.mktemp("study") / "s.toml").write_text(SWEEP)
    samples, keys = samples_in(path)
    return samples, draw_study(samples, keys)


def test_a_sweep_draws_each_figure_with_its_interval(study):
    samples, figure = study
    [ax] = [ax for ax in figure.subfigs[0].axes if ax.get_ylabel() == "frames"]
    line, _, (bars,) = ax.containers[0]
    frames = [[run.frames for run in each.runs] for each in samples if each.method == "sink"][::-1]
    assert line.get_xydata() == pytest.approx(np.c_[[0.1, 0.3], np.mean(frames, axis=1)])
    expected = [stats.t.interval(0.95, 2, np.mean(each), stats.sem(each)) for each in frames]
    assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(np.array(expected))


def test_a_method_keeps_its_colour(study):
    samples, figure = study
    colours = [fmp.plots.error_curve(each.runs[0]).lines[0].get_color() for each in samples]
    assert colours[:2] == colours[2:] and colours[0] != colours[1]
    for ax in figure.subfigs[0].axes:
        assert [each[0].get_color() for each in ax.containers] == colours[:2]
    for ax in figure.subfigs[1].axes:
        assert [line.get_color() for line in ax.lines] == colours


def test_maps_share_a_scale(study):
    samples, figure = study
    millijoules = 1000 * np.array([each.runs[0].energy for each in samples])
    scales = [ax.collections[0].get_clim() for ax in figure.subfigs[2].axes if ax.get_title()]
    assert scales == [(millijoules.min(), millijoules.max())] * 4


@pytest.mark.slow
def test_no_legend_covers_data(study):
    samples, figure = study
    for each in (figure, fmp.plots.error_curve(samples[0].runs[0]).figure):
        each.draw_without_rendering()
        boxes = [legend.get_window_extent() for legend in each.findobj(Legend)]
        assert boxes
        assert not any(box.overlaps(ax.get_window_extent()) for box in boxes for ax in each.axes)
