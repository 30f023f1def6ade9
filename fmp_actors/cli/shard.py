"""`fmp shard`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import fmp_actors as fmp
from fmp_actors.cli import flags
from fmp_actors.cli.tables import Tables, partition_file

#: To load an entry of a file and have METIS split it. A judgement.
_SPLITTING_BYTES_PER_ENTRY = 400


def shard(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A matrix file.")],
    output: Annotated[str, typer.Option("--output", "-o", help="A folder, or a URL.")],
    partitions: flags.Partitions = "8",
    potential: flags.Potential = None,
    node: flags.Node = None,
    value: flags.PotentialValue = None,
    by_row: flags.ByRow = False,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
    stream: Annotated[
        bool,
        typer.Option(
            "--stream", help="Never hold the whole matrix. [default: only when it would not fit]"
        ),
    ] = False,
    memory: flags.Memory = None,
) -> None:
    """Split a model into shards, with neighbours together.

    A Matrix Market file that is streamed is split by ranges of rows, or by your own assignment.
    """
    from fmp_actors.formats import matrix_market
    from fmp_actors.formats.vectors import read_vector
    from fmp_actors.runtime.machine import local_capacity
    from fmp_actors.solver.options import Options
    from fmp_actors.splitting import stream_matrix_market
    from fmp_actors.store.loading import read_model

    tables = Tables(
        sheet, decimal, model=model_file, potential=potential, partitions=partition_file(partitions)
    )
    columns = tables.potential_options(node, value, by_row)
    budget = Options(memory=memory).memory_bytes() or local_capacity().memory
    header = matrix_market.streamable_header(model_file)
    if stream and header is None:
        raise fmp.InputError(f"Only coordinate Matrix Market can be streamed, not {model_file}.")
    if header and (stream or _SPLITTING_BYTES_PER_ENTRY * header.entries > budget):
        labels = range(1, header.shape[0] + 1)
        owner = Options(partitions=tables.partition_numbers(partitions, labels)).assignment(labels)
        h = None if potential is None else read_vector(potential, labels, columns)
        sharded = stream_matrix_market(model_file, output, 1 if owner is None else owner, h)
    else:
        model = read_model(model_file, tables.options("model"), potential, columns)
        sharded = fmp.shard(model, output, tables.partition_numbers(partitions, model.labels))
    report_shards(sharded, output)
    for note in tables.notes:
        print(f"Note: {note}", file=sys.stderr)


def report_shards(model: "fmp.shards.ShardedModel", output: str) -> None:
    print(
        f"Wrote {model.n:,} nodes to {model.partitions:,} shards in {output}. "
        f"They cut {model.cut_fraction:.1%} of the edges.",
        file=sys.stderr,
    )
