"""Every mean and variance of a sparse Gaussian model, by feedback message passing.

The names in `__all__` are the public interface. Everything else may change.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fmp_actors.errors import (
    ApproximationWarning,
    ClusterError,
    ConvergenceError,
    FmpError,
    InputError,
    NotPositiveDefiniteError,
    PrecisionWarning,
    ResourceError,
)

if TYPE_CHECKING:
    from fmp_actors import analysis, gallery, plots, sensors, shards
    from fmp_actors.fitting.field import Field
    from fmp_actors.fitting.smoothers import smooth_graph, smooth_points, smooth_raster
    from fmp_actors.formats.graphs.loading import load_graph
    from fmp_actors.model.model import Model
    from fmp_actors.model.networkx_graphs import neighbour_graph
    from fmp_actors.solver.result import Result
    from fmp_actors.solver.solver import Solver, solve
    from fmp_actors.splitting.models import shard
    from fmp_actors.store.loading import load

__all__ = [
    "ApproximationWarning",
    "ClusterError",
    "ConvergenceError",
    "Field",
    "FmpError",
    "InputError",
    "Model",
    "NotPositiveDefiniteError",
    "PrecisionWarning",
    "ResourceError",
    "Result",
    "Solver",
    "analysis",
    "gallery",
    "load",
    "load_graph",
    "neighbour_graph",
    "plots",
    "sensors",
    "shard",
    "shards",
    "smooth_graph",
    "smooth_points",
    "smooth_raster",
    "solve",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())  # silent unless configured

# Imported on first use, so that `fmp --help` does not wait for scipy and numba.
_HOMES = {
    "Field": "fitting.field",
    "Model": "model.model",
    "Result": "solver.result",
    "Solver": "solver.solver",
    "load": "store.loading",
    "load_graph": "formats.graphs.loading",
    "neighbour_graph": "model.networkx_graphs",
    "shard": "splitting.models",
    "smooth_graph": "fitting.smoothers",
    "smooth_points": "fitting.smoothers",
    "smooth_raster": "fitting.smoothers",
    "solve": "solver.solver",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
