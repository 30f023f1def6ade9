"""`fmp smooth`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from fmp_actors.cli import flags
from fmp_actors.cli.solving import Solving, with_solving_flags
from fmp_actors.runtime.log import logged_phase


@with_solving_flags
def smooth(
    solving: Solving,
    graph_file: Annotated[
        Path,
        typer.Argument(
            metavar="GRAPH",
            help="A graph, a table of positions, or a raster: GeoTIFF, ESRI ASCII or .npy.",
        ),
    ],
    readings_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[READINGS]",
            help="A table. A raster needs none, nor do positions that come with their readings.",
        ),
    ] = None,
    fit: Annotated[
        bool,
        typer.Option(
            "--fit",
            help="Find whichever of the noise, coupling and tension is not given. A raster or a "
            "surface then has the prior tension by default.",
        ),
    ] = False,
    node: flags.Node = None,
    value: Annotated[str | None, flags.column("The readings")] = None,
    noise: flags.Noise = None,
    noise_column: flags.NoiseColumn = None,
    nodata: flags.NoData = None,
    coupling: flags.Coupling = None,
    prior: flags.Prior = None,
    tension: flags.Tension = None,
    shift: flags.Shift = None,
    by_row: flags.ByRow = False,
    drop_unknown: flags.DropUnknown = False,
    graph_format: flags.GraphFormat = None,
    ends: flags.Ends = None,
    weights: flags.Weights = None,
    cell: Annotated[
        float | None,
        typer.Option(
            metavar="SIZE",
            help="GRAPH holds positions: infer a surface with cells of this size; km on the globe.",
        ),
    ] = None,
    neighbours: Annotated[
        int | None, typer.Option(help="GRAPH holds positions: join each to this many nearest.")
    ] = None,
    radius: Annotated[
        float | None,
        typer.Option(help="GRAPH holds positions: join those this close; km on the globe."),
    ] = None,
    mask: Annotated[
        Path | None, typer.Option(help="A raster that is true where a cell exists.")
    ] = None,
    band: Annotated[
        str | None, typer.Option(help="A GeoTIFF's band: its name, or its number from 1.")
    ] = None,
) -> None:
    """Infer a smooth field with error bars, from a graph, stations or a raster with holes.

    J = coupling·L + diag(count / noise²) and h = (sum of readings) / noise², with L the Laplacian.
    Give --fit, or the error bars are only as good as your own --noise and --coupling.
    """
    from fmp_actors.cli.field_files import FieldFiles
    from fmp_actors.fitting import fit as fitting
    from fmp_actors.fitting.field import field_details
    from fmp_actors.solver.options import Options

    files = FieldFiles(
        graph_file, readings_file, graph_format, weights, ends, cell, neighbours, radius, mask, band
    )
    kind = files.kind(fit)
    solving.check_paths(graph_file, readings_file, mask, raster=kind in ("raster", "surface"))
    tables = solving.tables(graph=graph_file, readings=readings_file)
    columns = tables.options(
        "readings" if readings_file else "graph",
        node=node,
        by_row=by_row,
        value=value,
        noise=noise,
        noise_column=noise_column,
        shift=shift,
        drop_unknown=drop_unknown,
        nodata=nodata,
    )
    with logged_phase("read"):
        domain, readings, positions, raster, grid = files.read(kind, solving, tables, columns)
    positions = solving.read_positions(tables, domain.labels) or positions
    options = Options(**solving.options(domain.labels, tables))
    if fit:
        has_noise = not readings.noise_is_default
        given = fitting.parameters_of(domain, prior, has_noise, coupling, tension)
        field = fitting.fit(domain, readings, given, options, grid)
    else:
        numbers = flags.unfitted_prior(prior, coupling, tension)
        field = fitting.solve_as_given(domain, readings, *numbers, options, grid)
    solving.deliver(field.model, field, tables.notes, positions, raster)
    if not fit:
        defaults = ["noise"] * readings.noise_is_default + ["coupling"] * (coupling is None)
        _warn_of_error_bars(defaults, field_details(field).validation.doubt())


def _warn_of_error_bars(defaults: list[str], doubt: str) -> None:
    from fmp_actors.model.names import listed

    reasons = [f"The error bars do not suit these readings: {doubt}."] * bool(doubt)
    if defaults:
        reasons.append(
            f"The error bars rest on a default of 1 for the {listed(defaults)}, which may have "
            "nothing to do with your data."
        )
    if reasons:
        advice = "Give --fit to find the numbers that you leave out."
        print("Warning:", *reasons, advice, file=sys.stderr)
