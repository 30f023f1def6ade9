"""`fmp demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import fmp_actors as fmp
from fmp_actors.cli import flags, log

_KEPT = 0.05  # the share of the heights that are known


def demo(
    context: typer.Context,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The picture: .png, .pdf or .svg.")
    ] = Path("fmp-demo.png"),
    backend: flags.Backend = "ray",
    seed: flags.Seed = 0,
    progress: flags.Progress = None,
) -> None:
    """Fit real terrain to 5% of its heights, and infer it on four Ray actors and a coordinator."""
    import numpy as np
    from matplotlib.cbook import get_sample_data

    from fmp_actors.formats.atomic import writable_path
    from fmp_actors.model.amounts import require_count
    from fmp_actors.plots.figures import SUFFIXES, save
    from fmp_actors.plots.terrain import draw_terrain

    writable_path(output, SUFFIXES)
    require_count("seed", seed, 0)
    with np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as data:
        heights = data["elevation"].astype(float)
    order = np.random.default_rng(seed).permutation(heights.size).reshape(heights.shape)
    hidden = order >= _KEPT * heights.size
    readings = np.where(hidden, np.nan, heights)
    print(
        f"Terrain at the Jacksboro fault, Tennessee: keeping {np.sum(~hidden):,} of "
        f"{hidden.size:,} heights, and inferring the rest.",
        flush=True,
    )
    progress = context.with_resource(log.shown(False, progress))
    fitted = fmp.smooth_raster(readings, backend="inline", progress=progress)
    result = fmp.solve(
        fitted.model,
        partitions=4,
        backend=backend,
        address="local" if backend == "ray" else None,
        progress=progress,
    )
    field = replace(fitted, result=result)
    miss = abs(field.mean - heights)[hidden]
    std = np.hypot(field.std, field.noise)[hidden]
    print(field)
    print(f"Against the {hidden.sum():,} hidden heights, whose spread is {heights.std():.0f} m")
    print(f"  RMS error          {(miss**2).mean() ** 0.5:.1f} m")
    print(f"  predicted by std   {(std**2).mean() ** 0.5:.1f} m")
    print(f"  within 2 std       {(miss <= 2 * std).mean():.1%}")
    save(draw_terrain(readings, result), output)
    print(f"Wrote {output}")
