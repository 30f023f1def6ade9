"""The picture of a study: its figures over each sweep, its errors on the way, and its maps."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from fmp_actors.plots.canvas import canvas_at
from fmp_actors.plots.radio import AXES, ERRORS, FLOOR, LINES, colour_of, draw_errors, mark_motes
from fmp_actors.sensors.studies.figures import SUMMARISED
from fmp_actors.sensors.studies.samples import CaseSample

_DRAWN = SUMMARISED | {"collisions": "collisions", "lifetime_days": "lifetime (days)"}
_COLUMNS = 4
_PANEL = (4.0, 2.9)  # inches
_MOST_MAPS = 8  # a judgement: two rows
_MARKERS = "os^Dv<>"
_MOST_VARIANTS = 12  # that a legend names. A judgement
#: From this ratio of its ends, a scale is logarithmic. A judgement.
_WIDE = 20
_LETTERS = 40  # that fit across a panel

Style = dict[str, Any]


class _Styles:
    """A colour for each method, and a line and a marker for each of its variants."""

    def __init__(self, samples: list[CaseSample], keys: list[str]) -> None:
        self._keys = keys
        self._methods = list(dict.fromkeys(sample.method for sample in samples))
        self._variants = list(dict.fromkeys(map(self._variant, samples)))

    def of(self, sample: CaseSample) -> Style:
        colour = colour_of(sample.method, self._methods)
        return {"color": colour, **self._pattern(self._variant(sample))}

    def add_legend(self, part: SubFigure, title: str, has_failures: bool) -> None:
        entries: dict[str, Style] = {
            name: {"color": colour_of(name, self._methods)} for name in self._methods
        }
        if len(self._variants) > _MOST_VARIANTS:
            title += f". The summary names the {len(self._variants):,} settings"
        elif len(self._variants) > 1:
            entries |= {name: {"color": "0.4", **self._pattern(name)} for name in self._variants}
        if has_failures:
            entries["did not converge"] = {"color": "black", "marker": "x", "linestyle": ""}
        _legend(part, title, [Line2D([], [], label=name, **how) for name, how in entries.items()])

    def _variant(self, sample: CaseSample) -> str:
        return ", ".join(sample.settings(self._keys)) or "first run"

    def _pattern(self, variant: str) -> Style:
        place = self._variants.index(variant)
        return {
            "linestyle": LINES[place % len(LINES)],
            "marker": _MARKERS[place % len(_MARKERS)],
            "markerfacecolor": "white" if place % 2 else "auto",
        }


def draw_study(samples: list[CaseSample], keys: list[str]) -> Figure:
    """`keys` tell the samples of one method apart. With none, the methods stand side by side."""
    sweeps = keys or ["protocol.method"]
    drawn = [sample for sample in samples if sample.runs_of(sample.replications[0])]
    mapped = sorted(drawn[:_MOST_MAPS], key=lambda sample: sample.is_later)
    rows = [2] * len(sweeps) + [1, -(-len(mapped) // _COLUMNS)]
    heights = [_PANEL[1] * count + 0.8 + 0.2 * len(keys) for count in rows]
    figure = Figure(figsize=(_PANEL[0] * _COLUMNS, sum(heights)), layout="constrained")
    *swept, curves, maps = figure.subfigures(len(rows), squeeze=False, height_ratios=heights).flat
    for part, key in zip(swept, sweeps, strict=True):
        _draw_sweep(part, samples, key, [other for other in keys if other != key])
    _draw_curves(curves, [sample for sample in drawn if not sample.is_later], keys)
    _draw_maps(maps, mapped, keys, rows[-1])
    return figure


def _draw_sweep(part: SubFigure, samples: list[CaseSample], key: str, others: list[str]) -> None:
    series: dict[str, list[CaseSample]] = {}
    for sample in samples:
        series.setdefault(sample.name(others), []).append(sample)
    values = {str(value): value for s in samples if (value := s.case.value(key)) is not None}
    is_numeric = all(type(value) in (int, float) for value in values.values())
    places = values if is_numeric else {text: place for place, text in enumerate(values)}
    name = key.partition(".")[2]
    styles = _Styles(samples, others)
    for ax, (figure, title) in zip(part.subplots(2, _COLUMNS).flat, _DRAWN.items(), strict=True):
        for each in series.values():
            x = [places.get(str(sample.case.value(key))) for sample in each]
            _draw_series(ax, x, each, figure, styles.of(each[0]))
        means = [_shown(sample, figure)[0] for sample in samples]
        ax.set(xlabel=name, ylabel=title, yscale="log" if _is_wide(means) else "linear")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))  # though an interval may reach below
        if is_numeric and _is_wide(places.values()):
            ax.set_xscale("log")
        elif is_numeric:
            ax.locator_params("x", nbins=5)
        else:
            room = max(_LETTERS // len(places), 5)
            ax.set_xticks(list(places.values()), [textwrap.fill(text, room) for text in places])
            ax.set_xlim(-0.5, len(places) - 0.5)
        ax.grid(True, alpha=0.3)
    failed = any(sample.converged < sample.planned for sample in samples)
    styles.add_legend(part, f"By {name}, with 95% intervals over the seeds", failed)


def _draw_series(
    ax: Axes, x: list[Any], samples: list[CaseSample], figure: str, style: Style
) -> None:
    y, half = np.array([_shown(sample, figure) for sample in samples]).T
    failed = np.array([sample.converged < sample.planned for sample in samples])
    if x == [None]:  # its method ignores the key
        level: Style = style | {"marker": "x" if failed[0] else ""}
        ax.axhline(y[0], **level)
        if half[0] > 0:
            ax.axhspan(y[0] - half[0], y[0] + half[0], color=style["color"], alpha=0.15, lw=0)
        return
    order = np.argsort(x)
    ax.errorbar(np.take(x, order), y[order], half[order], capsize=3, elinewidth=0.7, **style)
    ax.plot(np.compress(failed, x), y[failed], "x", color="black", markersize=10, zorder=3)


def _shown(sample: CaseSample, figure: str) -> tuple[float, float]:
    mean, half = sample.interval(figure)
    return np.maximum(mean, FLOOR) if figure.endswith("error") else mean, half


def _draw_curves(part: SubFigure, samples: list[CaseSample], keys: list[str]) -> None:
    styles = _Styles(samples, keys)
    curves = [(against, of) for of in ERRORS for against in AXES]
    runs = [sample.runs[0] for sample in samples]
    for ax, (against, of) in zip(part.subplots(1, _COLUMNS), curves, strict=True):
        for sample, run in zip(samples, runs, strict=True):
            draw_errors(ax, run, against, of, styles.of(sample))
    failed = not all(run.converged for run in runs)
    styles.add_legend(part, "Errors on the way, in the first seed's first run", failed)


def _draw_maps(part: SubFigure, samples: list[CaseSample], keys: list[str], rows: int) -> None:
    energies = [1000 * sample.runs[0].energy for sample in samples]
    every = np.concatenate(energies)
    norm = (LogNorm if _is_wide(every) else Normalize)(every.min(), every.max())
    axes = list(part.subplots(rows, _COLUMNS, squeeze=False).flat)
    for ax, sample, energy in zip(axes, samples, energies, strict=False):
        canvas = canvas_at(sample.replications[0].positions, sample.runs[0].labels)
        painted = canvas.paint(ax, energy, cmap="viridis", norm=norm)
        mark_motes(canvas, ax, sample.runs[0])
        ax.set(xlabel="metres", ylabel="", facecolor="0.85")
        ax.set_title(textwrap.fill(sample.name(keys), _LETTERS), fontsize="medium")
        ax.margins(0.08)
    for ax in axes[len(samples) :]:
        ax.remove()
    used = axes[: len(samples)]
    part.colorbar(painted, ax=used, label="energy (mJ)")
    marks = {line.get_label(): line for ax in used for line in ax.lines}
    _legend(part, "What each mote spent, with the first seed", list(marks.values()))


def _legend(part: SubFigure, title: str, lines: list[Line2D]) -> None:
    """Above the panels, where it hides nothing."""
    if not lines:
        part.suptitle(title, fontweight="bold", fontsize="medium")
        return
    longest = max(len(str(line.get_label())) for line in lines)
    part.legend(
        handles=lines,
        title=title,
        title_fontproperties={"weight": "bold"},
        loc="outside upper center",
        ncols=max(1, _COLUMNS * _LETTERS // (longest + 8)),
        handlelength=3,
        frameon=False,
    )


def _is_wide(values: Iterable[float]) -> bool:
    known = [value for value in values if np.isfinite(value)]
    return bool(known) and 0 < _WIDE * min(known) <= max(known)
