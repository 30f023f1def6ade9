"""The picture of `--plot`."""

from matplotlib.figure import Figure

from fmp_actors.arrays import Floats
from fmp_actors.model.model import Model, provenance_of
from fmp_actors.plots import maps, runs
from fmp_actors.plots.figures import panels
from fmp_actors.plots.layout import layout
from fmp_actors.solver.result import Result, details_of


def overview(model: object, result: Result, positions: Floats | None) -> Figure:
    """The two maps, and those pictures of the run that have something to show."""
    laid_out = (
        positions is None and isinstance(model, Model) and provenance_of(model).raster is None
    )
    if laid_out:
        positions = layout(model)  # type: ignore[arg-type]
    divided = details_of(result).partitions > 1
    on_nodes = [maps.mean, maps.std] + [maps.error] * bool(details_of(result).draws)
    if (divided or len(result.feedback)) and details_of(result).by_party is not None:
        on_nodes.append(maps.partitions)
    of_run = [runs.convergence] * bool(result.iterations) + [runs.traffic, runs.timeline] * divided
    count = len(on_nodes) + len(of_run)
    figure, axes = panels(*((1, count) if count < 4 else (2, (count + 1) // 2)))
    for draw_map, ax in zip(on_nodes, axes, strict=False):
        draw_map(result, positions, ax=ax)
        if laid_out:
            ax.set(xticks=[], yticks=[], xlabel="laid out from the graph")
    for draw, ax in zip(of_run, axes[len(on_nodes) :], strict=False):
        draw(result, ax=ax)
    for ax in axes[count:]:
        ax.remove()
    return figure
