"""Drawing a value for each node: on a raster, at points, or against the nodes' indices."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from fmp_actors.arrays import Flags, Floats
from fmp_actors.errors import InputError
from fmp_actors.model.names import Labels
from fmp_actors.model.neighbourhoods import coordinates_of
from fmp_actors.model.rasters import Raster

#: More are gathered into pixels. A judgement.
_MOST_DOTS = 30_000
#: The most along one side. A judgement.
_PIXELS = 400


class RasterCanvas:
    """Of a 3-D raster it shows the middle layer along the first axis."""

    def __init__(self, raster: Raster) -> None:
        self._raster = raster
        self._layer = len(raster.exists) // 2
        self.caption = f", layer {self._layer}" if raster.exists.ndim == 3 else ""

    def paint(self, ax: Axes, values: Floats, **colours: Any) -> ScalarMappable:
        ax.set(xlabel="column", ylabel="row")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True))
        aspect: Any = "auto" if self._raster.exists.ndim == 1 else None
        return ax.imshow(self._image(values), aspect=aspect, interpolation="nearest", **colours)

    def mark(self, ax: Axes, chosen: Flags, label: str) -> None:
        rows, columns = np.nonzero(self._image(chosen) == 1)
        _mark(ax, columns, rows, label)

    def _image(self, values: np.ndarray) -> Floats:
        image = self._raster.spread(values)
        return image[self._layer] if image.ndim == 3 else np.atleast_2d(image)


class PointCanvas:
    caption = ""

    def __init__(self, x: Floats, y: Floats, to_scale: bool = True) -> None:
        self._x = x
        self._y = y
        self._to_scale = to_scale
        self._dot = np.clip(25_000 / len(x), 2, 120)  # its area

    def paint(self, ax: Axes, values: Floats, **colours: Any) -> ScalarMappable:
        aspect: Any = "equal" if self._to_scale else "auto"
        if len(values) <= _MOST_DOTS:
            ax.set_aspect(aspect, adjustable="datalim")
            rasterized = len(values) > 2000
            return ax.scatter(
                self._x, self._y, self._dot, values, linewidths=0, rasterized=rasterized, **colours
            )
        side = min(_PIXELS, int(np.sqrt(len(values) / 2)))
        (columns, across) = _pixels(self._x, side)
        (rows, up) = _pixels(self._y, side)
        image = np.full((side, side), np.nan)
        image[rows, columns] = values  # one node for each pixel: an average would blur the classes
        extent = (*across, *up)
        return ax.imshow(
            image, origin="lower", extent=extent, aspect=aspect, interpolation="nearest", **colours
        )

    def mark(self, ax: Axes, chosen: Flags, label: str) -> None:
        _mark(ax, self._x[chosen], self._y[chosen], label)

    def ring(self, ax: Axes, chosen: Flags, label: str, marker: str) -> None:
        """A mark that leaves a node's own colour in sight."""
        size = 3 + np.sqrt(self._dot)
        style: dict[str, Any] = {
            "color": "#D55E00",
            "fillstyle": "none",
            "markeredgewidth": size / 8,
        }
        ax.plot(self._x[chosen], self._y[chosen], marker, markersize=size, label=label, **style)
        ax.legend(
            loc="best",
            fontsize="small",
            framealpha=0.6,
            markerscale=8 / size,
        )


def canvas_at(positions: Any, labels: Labels) -> PointCanvas:
    points = coordinates_of(positions, labels)[0]
    if points.shape[1] < 2:
        raise InputError("A map needs two coordinates for each node.")
    return PointCanvas(points[:, 0], points[:, 1])


def _pixels(values: Floats, count: int) -> tuple[np.ndarray, tuple[float, float]]:
    low = float(values.min())
    span = float(np.ptp(values)) or 1.0
    return np.minimum(((values - low) / span * count).astype(int), count - 1), (low, low + span)


def _mark(ax: Axes, x: np.ndarray, y: np.ndarray, label: str) -> None:
    size = float(np.clip(80 / np.sqrt(len(x) + 1), 1, 8))
    style: dict[str, Any] = {"markeredgewidth": 0.8 if size > 4 else 0, "markeredgecolor": "white"}
    ax.plot(
        x,
        y,
        "D",
        color="black",
        markersize=size,
        label=label,
        rasterized=size < 2,
        scalex=False,
        scaley=False,
        **style,
    )
    ax.legend(loc="upper right", markerscale=6 / size, fontsize="small")
