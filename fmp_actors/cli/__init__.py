"""The `fmp` command. A command imports the solver only when it runs, to keep `--help` quick."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from fmp_actors.cli import demo, generate, inspect, log, shard, simulate, smooth, solve
from fmp_actors.cli.grouped_help import GroupedCommand
from fmp_actors.errors import (
    ApproximationWarning,
    FmpError,
    InputError,
    PrecisionWarning,
    printable,
)
from fmp_actors.system import compiler_notice

BAD_INPUT = 2  # the exit status that argparse and click give to a wrong usage
NO_ANSWER = 3  # the next free one
_UNPLACED = (
    "Dataset has no geotransform|The given matrix is equal to"  # a plain TIFF is a raster too
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    solve.solve,
    smooth.smooth,
    inspect.inspect,
    generate.generate,
    shard.shard,
    simulate.simulate,
):
    app.command(cls=GroupedCommand if command in (solve.solve, smooth.smooth) else None)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fmp-actors {version('fmp-actors')}")
        raise typer.Exit


@app.callback()
def _describe(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Every mean and variance of a sparse Gaussian model, by feedback message passing."""


def main(arguments: list[str] | None = None) -> None:
    """The program owns its process, so here alone are warning filters set."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # tables are UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding="utf-8")
    with (
        warnings.catch_warnings(action="default", category=ApproximationWarning),
        compiler_notice.shown(),
        log.warnings_shown(),
    ):
        warnings.simplefilter("default", PrecisionWarning)
        warnings.filterwarnings("ignore", _UNPLACED, module="rasterio")
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {printable(str(message))}", file=sys.stderr
        )
        try:
            app(arguments, prog_name="fmp")
        except FmpError as error:
            _fail(str(error), BAD_INPUT if isinstance(error, InputError) else NO_ANSWER)
        except MemoryError:
            _fail("There is not enough memory for a model of this size.", NO_ANSWER)
        except OSError as error:  # files have their own messages, so this is standard output
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            _fail(f"{error}.", NO_ANSWER)


def _fail(message: str, status: int) -> None:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
