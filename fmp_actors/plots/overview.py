"""The picture of `--plot`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmp_actors.fitting.field import Field, field_details, result_of
from fmp_actors.formats.tables.positions import Positions
from fmp_actors.model.model import Model, provenance_of
from fmp_actors.plots import fields, maps, runs
from fmp_actors.plots.canvas import canvas_at
from fmp_actors.plots.figures import panels
from fmp_actors.plots.layout import layout
from fmp_actors.solver.result import Result, details_of


def overview(model: object, answer: Result | Field, positions: Positions | None) -> Figure:
    """The two maps, and those pictures of the fit and the run that have something to show."""
    result = result_of(answer)
    details = details_of(result)
    points = None if positions is None else positions.unwrapped()
    if points is None and isinstance(model, Model) and provenance_of(model).raster is None:
        points = layout(model)
    divided = details.partitions > 1
    on_nodes = [maps.mean, maps.std] + [maps.error] * bool(details.draws)
    on_nodes += [maps.partitions] * (divided and details.by_party is not None)
    checked = isinstance(answer, Field) and field_details(answer).validation.size > 0
    of_run = [runs.convergence] * bool(result.iterations) + [runs.traffic, runs.timeline] * divided
    count = len(on_nodes) + checked + len(of_run)
    figure, axes = panels(*((1, count) if count < 4 else (2, (count + 1) // 2)))
    if checked and isinstance(answer, Field):
        fields.residuals(answer, ax=axes.pop(2))
    for draw_map, ax in zip(on_nodes, axes, strict=False):
        draw_map(answer, points, ax=ax)
        if points is not None and isinstance(model, Model) and isinstance(answer, Result):
            canvas_at(points, result.labels).join(ax, model.J)
        if points is not None:
            _name_axes(ax, positions)
    for draw, ax in zip(of_run, axes[len(on_nodes) :], strict=False):
        draw(result, ax=ax)
    for ax in axes[len(on_nodes) + len(of_run) :]:
        ax.remove()
    return figure


def _name_axes(ax: Axes, positions: Positions | None) -> None:
    if positions is None:
        ax.set(xticks=[], yticks=[], xlabel="laid out from the graph", ylabel="")
    elif positions.geographic:
        ax.set(xlabel="longitude", ylabel="latitude")
        ax.set_aspect(1 / np.cos(np.radians(positions.coordinates[:, 1].mean())))
