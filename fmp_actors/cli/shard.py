"""`fmp shard`."""

import sys
from functools import partial
from typing import Annotated

import typer

import fmp_actors as fmp
from fmp_actors.cli import flags
from fmp_actors.cli.log import shown
from fmp_actors.cli.tables import Tables, partition_file
from fmp_actors.errors import printable

_PARTS = "a file, or a folder, URL or pattern of CSV or Parquet parts"


def shard(
    context: typer.Context,
    source: Annotated[
        str,
        typer.Argument(
            metavar="MODEL|EDGES",
            help=f"A matrix file, shards to regroup, or a table of entries or edges: {_PARTS}.",
        ),
    ],
    output: Annotated[str, typer.Option("--output", "-o", help="A folder, or a URL.")],
    readings: Annotated[
        str | None, typer.Argument(metavar="[READINGS]", help="A table, to go with EDGES.")
    ] = None,
    partitions: flags.Partitions = "8",
    potential: Annotated[
        str | None, typer.Option(metavar="TABLE", help="h for a MODEL, as a table, .npy or .mat.")
    ] = None,
    node: flags.Node = None,
    value: Annotated[str | None, flags.column("The readings, or the potential")] = None,
    by_row: flags.ByRow = False,
    noise: flags.Noise = None,
    noise_column: flags.NoiseColumn = None,
    nodata: flags.NoData = None,
    coupling: flags.Coupling = None,
    prior: flags.Prior = None,
    tension: flags.Tension = None,
    shift: flags.Shift = None,
    drop_unknown: flags.DropUnknown = False,
    graph_format: flags.GraphFormat = None,
    ends: flags.Ends = None,
    weights: flags.Weights = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
    stream: Annotated[
        bool, typer.Option("--stream", help="Never read a file whole. [default: only a small one]")
    ] = False,
    memory: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="For each process, such as 2GB. [default: what is free]"),
    ] = None,
    backend: Annotated[
        str, flags.word("backend", "auto is Ray with an address, or for much input.")
    ] = "auto",
    address: flags.Address = None,
    progress: flags.Progress = None,
    log: flags.Log = False,
) -> None:
    """Split a model into shards, with neighbours together.

    EDGES and READINGS give the model of `fmp smooth`. Only a Matrix Market file that is streamed is
    split by ranges of rows.
    """
    from fmp_actors.model.smoothing import MEMBRANE, Prior
    from fmp_actors.solver.options import Options
    from fmp_actors.splitting import files

    owners = partition_file(partitions)
    tables = Tables(
        sheet, decimal, graph=source, readings=readings, potential=potential, partitions=owners
    )
    options = Options(
        partitions=None if owners else tables.partition_numbers(partitions, ()),
        memory=memory,
        backend=backend,
        address=address,
        progress=context.with_resource(shown(log, progress)),
    )
    numbers = partial(tables.partition_numbers, partitions) if owners else None
    to = files.Destination(output, options, stream, numbers)
    Q = Prior.named(*flags.unfitted_prior(prior, coupling, tension))
    if readings is None:
        given = noise, noise_column, nodata or None, shift, graph_format, ends, weights
        if any(flag is not None for flag in given) or drop_unknown or Q != MEMBRANE:
            raise fmp.InputError(
                "The flags of `fmp smooth` are for EDGES. Give their READINGS too."
            )
        columns = tables.potential_options(node, value, by_row)
        h = None if potential is None else files.TableFile(potential, columns)
        sharded = files.shard_matrix(files.TableFile(source, tables.options("graph")), h, to)
    elif potential is not None:
        raise fmp.InputError("Give READINGS for edges, or --potential for a matrix, but not both.")
    else:
        columns = tables.options(
            "readings",
            node=node,
            by_row=by_row,
            value=value,
            noise=noise,
            noise_column=noise_column,
            shift=shift,
            drop_unknown=drop_unknown,
            nodata=nodata,
        )
        edges = files.TableFile(source, tables.edge_options(ends))
        values = files.TableFile(readings, columns)
        sharded = files.shard_smoothing(edges, graph_format, weights, values, Q, to)
    report_shards(sharded, output)
    for note in tables.notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def report_shards(model: "fmp.shards.ShardedModel", output: str) -> None:
    print(
        f"Wrote {model.n:,} nodes to {model.partitions:,} shards in {printable(output)}. "
        f"They cut {model.cut_fraction:.1%} of the edges.",
        file=sys.stderr,
    )
