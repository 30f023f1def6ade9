"""`fmp generate`."""

import sys
from inspect import signature
from typing import Annotated

import typer

import fmp_actors as fmp
from fmp_actors.cli import flags
from fmp_actors.cli.shard import report_shards
from fmp_actors.errors import printable


def generate(
    name: Annotated[str, typer.Argument(help="hubs, grid, matern, cube, network or paper_grid.")],
    output: Annotated[
        str, typer.Option("--output", "-o", help="A .npz or .mtx file, or a folder for shards.")
    ],
    n: Annotated[int | None, typer.Option("--n", "-n", help="Nodes of hubs or network.")] = None,
    side: Annotated[int | None, typer.Option(help="Nodes along one side of a lattice.")] = None,
    k: Annotated[int | None, typer.Option("--k", "-k", help="How many hubs.")] = None,
    loading: Annotated[float | None, typer.Option(help="λ / |λ_min| for paper_grid.")] = None,
    partitions: Annotated[
        int | None, typer.Option(help="Write this many shards, one at a time.")
    ] = None,
    seed: flags.Seed = 0,
) -> None:
    """Write a model from the gallery, at its benchmark size unless told otherwise."""
    from fmp_actors.formats.atomic import writable_path
    from fmp_actors.formats.models import SUFFIXES, save_model

    name = name.replace("-", "_")
    if name not in fmp.gallery.__all__:
        raise fmp.InputError(f"The gallery has no {name!r}, only {', '.join(fmp.gallery.__all__)}.")
    build = getattr(fmp.gallery, name)
    flagged = {"n": n, "side": side, "k": k, "loading": loading, "seed": seed}
    given = {key: value for key, value in flagged.items() if value is not None}
    accepted = signature(build).parameters
    for key in given:
        if key not in accepted:
            raise fmp.InputError(f"{name} takes --{', --'.join(accepted)}, but not --{key}.")
    if partitions is not None:
        arguments = {key: given.get(key, parameter.default) for key, parameter in accepted.items()}
        report_shards(_write_shards(name, arguments, output, partitions), output)
        return
    writable_path(output, SUFFIXES)
    model = build(**given)
    written = " and ".join(map(str, save_model(output, model)))
    print(f"Wrote {model.n:,} nodes to {printable(written)}", file=sys.stderr)


def _write_shards(name: str, arguments: dict, output: str, count: int) -> "fmp.shards.ShardedModel":
    from fmp_actors.model.amounts import require_count
    from fmp_actors.model.recipes import recipe_for
    from fmp_actors.store.shards import require_room_for_shards, write_all

    require_count("partitions", count, 1)
    if name == "paper_grid":  # its loading rests on an eigenvalue of the whole
        return fmp.shard(fmp.gallery.paper_grid(**arguments), output, count)
    recipe = recipe_for(name, count, **arguments)
    count = min(count, recipe.n)
    require_room_for_shards(output, recipe.n, count)
    return write_all(output, (recipe.shard(index, count) for index in range(count)), first_label=0)
