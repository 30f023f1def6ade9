"""Maps of a result."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.fitting.field import Field, field_details, result_of
from fmp_actors.layout.memory.numbering import owners
from fmp_actors.model.names import count_of
from fmp_actors.model.neighbourhoods import Points
from fmp_actors.plots.canvas import PointCanvas, RasterCanvas, canvas_at
from fmp_actors.plots.fields import mark_readings
from fmp_actors.plots.figures import COLOURS, axes_or_new
from fmp_actors.solver.result import Result, details_of

_ALL_ALIKE = 1e-3  # deviations that differ by less would only show their last digits


def mean(
    result: Result | Field, positions: Points | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a map of each node's mean.

    Args:
        result: What `solve` returned, or a `Field`, whose readings are then marked.
        positions: A mapping from nodes to coordinates, or an array with a row for each. Without
            them, values are drawn on the model's raster, or else against node indices.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Raises:
        InputError: The positions do not fit the nodes.

    Example:
        >>> result = fmp.solve(fmp.Model.from_raster(np.eye(4)))
        >>> fmp.plots.mean(result).get_title()
        'Mean'
    """
    return _field(result, result_of(result).mean, "mean", positions, ax, "viridis")


def std(result: Result | Field, positions: Points | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a map of each node's standard deviation.

    Args:
        result: What `solve` returned, or a `Field`, whose readings are then marked.
        positions: A mapping from nodes to coordinates, or an array with a row for each. Without
            them, values are drawn on the model's raster, or else against node indices.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Raises:
        InputError: The positions do not fit the nodes.

    Example:
        >>> result = fmp.solve(fmp.Model.from_raster(np.eye(4)))
        >>> fmp.plots.std(result).get_title()
        'Standard deviation'
    """
    solved = result_of(result)
    name = "standard deviation" if solved.exact else "approximate standard deviation"
    return _field(result, solved.std, name, positions, ax, "magma")


def error(
    result: Result | Field, positions: Points | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a map of each variance's standard error, in percent of that variance.

    Args:
        result: What `solve` returned, by the method "sampled" or an exact one.
        positions: A mapping from nodes to coordinates, or an array with a row for each. Without
            them, values are drawn on the model's raster, or else against node indices.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Raises:
        InputError: The positions do not fit the nodes, or the result is one of loopy BP.

    Example:
        >>> result = fmp.solve(fmp.Model.from_raster(np.eye(4)), method="sampled")
        >>> fmp.plots.error(result).get_title()
        'Error of the variance, %'
    """
    solved = result_of(result)
    if (errors := solved.variance_error) is None:
        raise InputError(f"{solved.method} gives no error for each node. Use the method sampled.")
    percent = 100 * errors / solved.variance
    return _field(result, percent, "error of the variance, %", positions, ax, "cividis")


def partitions(
    result: Result | Field, positions: Points | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a map of each node's partition, with the feedback nodes marked.

    Args:
        result: What `solve` returned, or a `Field`.
        positions: A mapping from nodes to coordinates, or an array with a row for each. Without
            them, values are drawn on the model's raster, or else against node indices.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Raises:
        InputError: The positions do not fit the nodes, or the result was written to a folder.

    Example:
        >>> result = fmp.solve(fmp.Model.from_raster(np.eye(4)), partitions=2)
        >>> fmp.plots.partitions(result).get_title()
        'Partitions'
    """
    solved = result_of(result)
    details = details_of(solved)
    if details.by_party is None:
        raise InputError("This result was written to a folder, which does not record partitions.")
    owner = owners(details.by_party, details.partitions)
    count = details.partitions
    canvas = _canvas(result, positions, owner.astype(float))
    ax = axes_or_new(ax)
    colours = ListedColormap([COLOURS[p % len(COLOURS)] for p in range(count)])
    painted = canvas.paint(
        ax, np.where(owner < 0, np.nan, owner), cmap=colours, vmin=-0.5, vmax=count - 0.5
    )
    if len(solved.feedback):
        canvas.mark(ax, owner < 0, count_of(len(solved.feedback), "feedback node"))
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    ax.figure.colorbar(painted, ax=ax, label="partition", ticks=ticks)
    return _finish(ax, result, positions, f"Partitions{canvas.caption}", "partition")


def _field(
    result: Result | Field,
    values: Floats,
    name: str,
    positions: Points | None,
    ax: Axes | None,
    cmap: str,
) -> Axes:
    canvas = _canvas(result, positions, values)
    ax = axes_or_new(ax)
    paint_field(canvas, ax, values, name, cmap)
    if name != "mean" and np.ptp(values) < _ALL_ALIKE * values.max():
        (ax.images or ax.collections)[-1].set_clim(0, 1.25 * values.max())
    if isinstance(result, Field):
        mark_readings(canvas, ax, result)
        if isinstance(canvas, PointCanvas):
            canvas.join(ax, field_details(result).domain.graph.weights)
    return _finish(ax, result, positions, name.capitalize() + canvas.caption, name)


def paint_field(
    canvas: RasterCanvas | PointCanvas, ax: Axes, values: Floats, label: str, cmap: str
) -> None:
    """Among many nodes, a few extreme ones are kept from washing the others out."""
    tail = 0.002 if len(values) > 2000 else 0
    low, high = np.nanquantile(values, [tail, 1 - tail])
    below = np.nanmin(values) < low
    above = np.nanmax(values) > high
    painted = canvas.paint(ax, values, cmap=cmap, vmin=low, vmax=high)
    extend = [["neither", "max"], ["min", "both"]][int(below)][int(above)]
    ax.figure.colorbar(painted, ax=ax, label=label, extend=extend)
    ax.set_facecolor("0.85")  # sets the palest colour apart from the paper, and from no node


def _canvas(
    result: Result | Field, positions: Points | None, values: Floats
) -> RasterCanvas | PointCanvas:
    if positions is not None:
        return canvas_at(positions, result_of(result).labels)
    if (raster := details_of(result_of(result)).raster) is not None:
        return RasterCanvas(
            raster, field_details(result).grid if isinstance(result, Field) else None
        )
    return PointCanvas(np.arange(len(values), dtype=float), values, to_scale=False)


def _finish(
    ax: Axes, result: Result | Field, positions: Points | None, title: str, name: str
) -> Axes:
    if positions is None and details_of(result_of(result)).raster is None:
        ax.set(xlabel="node index", ylabel=name)
    ax.set_title(title)
    return ax
