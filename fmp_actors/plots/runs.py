"""Pictures of how a run went."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from fmp_actors.plots.figures import COLOURS, axes_or_new
from fmp_actors.solver.result import Result, details_of


def convergence(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the figure that `tol` bounds, after each loopy iteration. Runs can share one axes.

    Args:
        result: What `solve` returned.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> result = fmp.solve(fmp.gallery.grid(5), method="lbp")
        >>> len(fmp.plots.convergence(result).lines)
        1
    """
    ax = axes_or_new(ax)
    ax.set(title="Convergence", xlabel="iteration", ylabel="residual", yscale="log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if not result.iterations:
        ax.text(
            0.5, 0.5, f"{result.method} needs no iterations", ha="center", transform=ax.transAxes
        )
        return ax
    history = np.where((result.history > 0) & (result.history < np.inf), result.history, np.nan)
    ax.plot(
        np.arange(len(history)) + 1,
        history,
        ".-" if len(history) < 50 else "-",
        color=COLOURS[len(ax.lines) % len(COLOURS)],
        label=f"{result.method}, k = {len(result.feedback):,}",
    )
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax


def traffic(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the bytes that each partition, and the coordinator, sent to each other one.

    Args:
        result: What `solve` returned.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> result = fmp.solve(fmp.gallery.grid(5), partitions=2)
        >>> fmp.plots.traffic(result).get_title()
        'Traffic'
    """
    ax = axes_or_new(ax)
    count = details_of(result).partitions
    sent = np.zeros((count + 1, count + 1))
    for ends, size in details_of(result).flows.items():
        sent[ends] = size  # the coordinator's address, -1, is the last row
    ax.set(title="Traffic", xlabel="to partition (C: coordinator)", ylabel="from", facecolor="0.85")
    most = max(sent.max(), 10)
    scale = LogNorm(min(sent[sent > 0].min(initial=most), most / 10), most)
    image = ax.imshow(
        np.ma.masked_equal(sent, 0), cmap="viridis", norm=scale, interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="bytes (grey: none)")
    step = -(-count // 10)
    ticks = list(range(0, count - step // 2, step))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks([*ticks, count], [*map(str, ticks), "C"])
    return ax
