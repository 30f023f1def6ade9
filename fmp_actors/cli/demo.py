"""`fmp demo`."""

from pathlib import Path
from typing import Annotated

import typer

import fmp_actors as fmp
from fmp_actors.cli import flags


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The picture: .png, .pdf or .svg.")
    ] = Path("fmp-demo.png"),
    backend: flags.Backend = "ray",
    seed: flags.Seed = 0,
    progress: flags.Progress = None,
) -> None:
    """Infer real terrain from 5% of its heights, on four Ray actors and a coordinator."""
    from fmp_actors.formats.atomic import writable_path
    from fmp_actors.model.terrain import SampledTerrain
    from fmp_actors.plots.figures import SUFFIXES, save
    from fmp_actors.plots.terrain import draw_terrain

    writable_path(output, SUFFIXES)
    terrain = SampledTerrain(seed)
    hidden = ~terrain.kept
    print(
        f"Terrain at the Jacksboro fault, Tennessee: keeping {terrain.kept.sum():,} of "
        f"{hidden.size:,} heights, and inferring the rest.",
        flush=True,
    )
    result = fmp.solve(
        terrain.model,
        partitions=4,
        backend=backend,
        address="local" if backend == "ray" else None,
        progress=flags.wants_progress(progress),
    )
    mean, std = terrain.in_metres(result.mean, result.variance)
    miss = abs(mean - terrain.heights)[hidden]
    print(result)
    print(
        f"Against the {hidden.sum():,} hidden heights, "
        f"whose spread is {terrain.heights.std():.0f} m"
    )
    print(f"  RMS error          {(miss**2).mean() ** 0.5:.1f} m")
    print(f"  predicted by std   {(std[hidden] ** 2).mean() ** 0.5:.1f} m")
    print(f"  within 2 std       {(miss <= 2 * std[hidden]).mean():.1%}")
    save(draw_terrain(terrain.readings, mean, std, result), output)
    print(f"Wrote {output}")
