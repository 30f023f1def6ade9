"""Pictures of how a run went."""

from collections import defaultdict
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fmp_actors.comm.messages import COORDINATOR, host_of
from fmp_actors.comm.tree import Tree
from fmp_actors.plots.figures import COLOURS, axes_or_new
from fmp_actors.solver.result import Result, details_of
from fmp_actors.system.memory import require_memory

_MOST_TICKS = 16  # a judgement of what can be read along an axis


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
        label=result.method + f", k = {len(result.feedback):,}" * (not details_of(result).draws),
    )
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax


def traffic(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the bytes that each partition, and the coordinator, sent to each other one.

    Under `nested`, the partitions come in the order of their tree, which is drawn above them. Each
    branch has a dot over the partition that hosts it.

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
    tree = details_of(result).tree
    row = _rows(tree)
    what = f"A picture of the traffic among {len(row):,} actors"
    require_memory(3 * 8 * len(row) ** 2, what, "Use fewer partitions")  # it is copied twice
    sent = np.zeros((len(row), len(row)))
    for (sender, recipient), size in details_of(result).flows.items():
        sent[row[sender], row[recipient]] = size
    ax.set(title="Traffic", xlabel="to partition (C: coordinator)", ylabel="from", facecolor="0.85")
    most = max(sent.max(), 10)
    scale = LogNorm(min(sent[sent > 0].min(initial=most), most / 10), most)
    image = ax.imshow(
        np.ma.masked_equal(sent, 0), cmap="viridis", norm=scale, interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="bytes (grey: none)")
    for axis in (ax.xaxis, ax.yaxis):
        _name_actors(axis, tree)
    ax.tick_params(labelsize="x-small")
    if len(tree.addresses) > len(row):
        _draw_tree(ax, tree)
    return ax


def timeline(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw who would work when, by phase, if each actor had a core and messages were free.

    The picture is as long as `result.work.critical_path`. A branch's work is hatched, in the row
    of its host. A thin bar stands for many short spells of work.

    Args:
        result: What `solve` returned.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> result = fmp.solve(fmp.gallery.grid(9), partitions=4)
        >>> fmp.plots.timeline(result).get_title()
        'Timeline'
    """
    ax = axes_or_new(ax)
    details = details_of(result)
    row = _rows(details.tree)
    bars = defaultdict(list)
    for (address, phase), spans in details.spans.items():
        y = row[host_of(address)]
        for start, end, busy in spans:
            half = 0.45 * busy / max(end - start, busy, 1e-9)
            corners = [(start, y - half), (end, y - half), (end, y + half), (start, y + half)]
            bars[phase, host_of(address) != address].append(corners)
    colours = dict(zip(dict.fromkeys(phase for phase, _ in bars), cycle(COLOURS), strict=False))
    branch: dict[str, Any] = {"hatch": "////", "edgecolor": "black", "linewidth": 0}
    for (phase, of_a_branch), corners_by_bar in bars.items():
        style = branch if of_a_branch else {}
        ax.add_collection(PolyCollection(corners_by_bar, facecolor=colours[phase], **style))
    keys = [Patch(color=colour, label=phase) for phase, colour in colours.items()]
    if len(details.tree.addresses) > len(row):
        keys.append(Patch(facecolor="white", label="as a branch", **branch))
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    ax.set(title="Timeline", xlabel="seconds, with a core for each actor")
    ax.set(ylabel="partition (C: coordinator)")
    ax.set(xlim=(0, result.work.critical_path), ylim=(len(row) - 0.5, -0.5))
    _name_actors(ax.yaxis, details.tree)
    return ax


def _rows(tree: Tree) -> dict[int, int]:
    return {actor: row for row, actor in enumerate([*tree.order, COORDINATOR])}


def _name_actors(axis: Axis, tree: Tree) -> None:
    count = tree.partitions
    step = -(-count // _MOST_TICKS)
    ticks = list(range(0, count - step // 2, step))
    axis.set_ticks([*ticks, count], [*(str(tree.order[tick]) for tick in ticks), "C"])


def _draw_tree(ax: Axes, tree: Tree) -> None:
    """In the fifth of the axes above the matrix."""
    row = _rows(tree)
    step = len(row) / 4 / len(tree.levels)
    points = {
        tree.addresses[party]: (row[host_of(tree.addresses[party])], -0.5 - step * height)
        for height, level in enumerate(tree.levels)
        for party in level
    }
    lines = [
        (points[address], (points[address][0], points[parent][1]), points[parent])
        for address, (parent, _) in zip(tree.addresses, tree.links, strict=True)
        if parent is not None
    ]
    ax.add_collection(LineCollection(lines, color="black", linewidth=0.7))
    dots = [points[address] for address in tree.addresses[tree.partitions :]]
    ax.plot(*zip(*dots, strict=True), "o", color="black", markersize=min(4, 100 / len(row)))
    top = -0.5 - step * len(tree.levels)
    ax.axhspan(top, -0.5, color="white", zorder=0)
    ax.set(xlim=(-0.5, len(row) - 0.5), ylim=(len(row) - 0.5, top))
