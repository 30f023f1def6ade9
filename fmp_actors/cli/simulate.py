"""`fmp simulate`."""

import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

import fmp_actors as fmp
from fmp_actors.cli import flags
from fmp_actors.errors import printable


def simulate(
    scenario_file: Annotated[
        Path | None, typer.Argument(metavar="SCENARIO", help="A TOML file.")
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Print a scenario to start from.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .csv file of the runs.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the study: .png, .pdf or .svg.")] = None,
    trace: Annotated[Path | None, typer.Option(help="A .csv file of every frame.")] = None,
    backend: Annotated[
        str, typer.Option(metavar="auto|inline|ray", help="auto uses Ray tasks for long studies.")
    ] = "auto",
    address: flags.Address = None,
    progress: flags.Progress = None,
) -> None:
    """Simulate the protocols on a radio network: time, frames, energy and error.

    A row for each run goes to standard output unless -o names a file. A scenario whose method
    names a Python class runs that code.
    """
    if example:
        print(
            files("fmp_actors").joinpath("sensors/studies/example.toml").read_text("utf-8"), end=""
        )
        return
    if scenario_file is None:
        raise fmp.InputError("Name a scenario file. `fmp simulate --example` prints one.")
    from rich.console import Console
    from rich.progress import Progress

    from fmp_actors.formats.atomic import replacing_text, writable_path
    from fmp_actors.sensors.studies import reports
    from fmp_actors.sensors.studies.samples import samples_of
    from fmp_actors.sensors.studies.scenario import read_scenario
    from fmp_actors.sensors.studies.study import run_study

    scenario = read_scenario(scenario_file)
    for path, other in ((output, trace), (trace, output)):
        if path is not None:
            writable_path(path, [".csv"], [other, *scenario.files])
    if plot is not None:
        from fmp_actors.plots import figures

        writable_path(plot, figures.SUFFIXES)
    hidden = not flags.wants_progress(progress)
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task("simulating", total=len(scenario.cases) * len(scenario.seeds))
        replications, notes = run_study(
            scenario,
            trace is not None,
            backend,
            address,
            lambda done: bar.update(task, completed=done),
        )

    if output is None:
        reports.write_runs(sys.stdout, replications, scenario.swept)
        sys.stdout.flush()
    else:
        with replacing_text(output) as file:
            reports.write_runs(file, replications, scenario.swept)
    if trace is not None:
        with replacing_text(trace) as file:
            reports.write_trace(file, replications)
    samples = samples_of(replications, scenario)
    lines = [reports.summary(samples, scenario), *(f"Note: {note}" for note in notes)]
    print(printable("\n".join(lines)), file=sys.stderr)
    if plot is not None:
        from fmp_actors.plots.study import draw_study

        figures.save(draw_study(samples, scenario.conditions), plot, dpi=90)
