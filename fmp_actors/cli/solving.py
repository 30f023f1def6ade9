"""What `solve` and `smooth` share: the solver's flags, and the ways in which a result goes out."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fmp_actors as fmp
from fmp_actors.cli import flags, log
from fmp_actors.cli.tables import Tables, column_list, partition_file
from fmp_actors.runtime.log import logged_phase

if TYPE_CHECKING:
    from fmp_actors.formats.rasters.georeference import RasterFile
    from fmp_actors.formats.tables.positions import Positions
    from fmp_actors.model.names import Labels


@dataclass(frozen=True)
class Solving:
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            help="A .csv, .npz or .parquet file, or .tif for a map on a raster. For shards, "
            "NAME.parquet is a folder of Parquet parts, and a plain name a folder of arrays.",
        ),
    ] = None
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Add std and the 95% interval to the table.")
    ] = False
    as_json: flags.Json = False
    plot: Annotated[Path | None, typer.Option(help="Draw the result: .png, .pdf or .svg.")] = None
    positions: Annotated[
        Path | None, typer.Option(help="The nodes' coordinates, for --plot. [default: a layout]")
    ] = None
    coordinates: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The columns that hold positions.")
    ] = None
    positions_node: Annotated[str | None, flags.column("The nodes' names in --positions")] = None
    positions_by_row: Annotated[
        bool, typer.Option("--positions-by-row", help="Its rows are in the nodes' own order.")
    ] = False
    sheet: flags.Sheet = None
    decimal: flags.Decimal = None
    method: flags.Method = "auto"
    accuracy: flags.Accuracy = None
    k: flags.K = None
    selection: flags.Selection = "weights"
    feedback: flags.Feedback = None
    partitions: flags.Partitions = None
    backend: flags.Backend = "auto"
    address: flags.Address = None
    tol: flags.Tol = 1e-10
    max_iter: flags.MaxIter = 10_000
    damping: flags.Damping = 0.0
    schedule: flags.Schedule = "inplace"
    correction: flags.Correction = "gains"
    inner: flags.Inner = "auto"
    seed: flags.Seed = 0
    check: flags.Check = 32
    checkpoint: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Save the work here, and resume from it.")
    ] = None
    max_restarts: Annotated[
        int, typer.Option(help="Losses of actors or nodes in a row, with no progress between them.")
    ] = 3
    memory: flags.Memory = None
    scratch: flags.Scratch = None
    progress: flags.Progress = None
    log: flags.Log = False

    @property
    def writes_geotiff(self) -> bool:
        from fmp_actors.formats.rasters.loading import GEOTIFF_SUFFIXES

        return Path(self.output or "").suffix.lower() in GEOTIFF_SUFFIXES

    def tables(self, **paths: str | Path | None) -> Tables:
        """`paths` are the command's own files, by their parts."""
        partitions = partition_file(self.partitions)
        return Tables(
            self.sheet, self.decimal, **paths, positions=self.positions, partitions=partitions
        )

    def check_paths(self, *inputs: Path | None, folder: bool = False, raster: bool = False) -> None:
        """Before any long work. The output may be a `folder`, or a GeoTIFF for a `raster`."""
        from fmp_actors.formats.atomic import writable_path
        from fmp_actors.formats.rasters.loading import GEOTIFF_SUFFIXES
        from fmp_actors.formats.results import SUFFIXES

        read = [*inputs, self.positions, partition_file(self.partitions)]
        if self.writes_geotiff and not (raster or folder):
            raise fmp.InputError(
                f"Cannot write {self.output}: only a raster's result is a GeoTIFF. Give "
                f"stations --cell, or name a "
                f"{' or '.join(SUFFIXES)} file."
            )
        if self.output is not None and not (folder and self._names_a_folder()):
            writable_path(self.output, SUFFIXES + GEOTIFF_SUFFIXES * raster, read)
        if self.intervals and (self.writes_geotiff or (folder and self._names_a_folder())):
            raise fmp.InputError(f"--intervals is for a table in one file, but not {self.output}.")
        if self.positions is None and (self.positions_node is not None or self.positions_by_row):
            raise fmp.InputError("--positions-node and --positions-by-row are for --positions.")
        if self.plot is not None:
            from fmp_actors.plots import figures

            writable_path(self.plot, figures.SUFFIXES, read)
        elif self.positions is not None:
            raise fmp.InputError("--positions is for the picture. Give --plot too.")

    def run(self, model: "fmp.Model | fmp.shards.ShardedModel", tables: Tables) -> None:
        positions = self.read_positions(tables, model.labels)
        folder = None if isinstance(model, fmp.Model) or not self._names_a_folder() else self.output
        result = fmp.solve(model, **self.options(model.labels, tables), output=folder)
        self.deliver(model, result, tables.notes, positions, written=folder is not None)

    def deliver(
        self,
        model: object,
        answer: "fmp.Result | fmp.Field",
        notes: list[str],
        positions: "Positions | None",
        raster: "RasterFile | None" = None,
        written: bool = False,
    ) -> None:
        """Write, report and draw. `positions` and `raster` are what the model was made from."""
        from fmp_actors.cli import reports

        if not written:
            with logged_phase("write"):
                self._write(answer, raster)
        if self.as_json:
            print(reports.as_json(answer, notes), flush=True)
        else:
            print(reports.as_text(answer, notes), file=sys.stderr)
        if self.plot is not None:
            from fmp_actors.plots.figures import save
            from fmp_actors.plots.overview import overview

            save(overview(model, answer, positions), self.plot)

    def _write(self, answer: "fmp.Result | fmp.Field", raster: "RasterFile | None") -> None:
        from fmp_actors.cli.reports import columns_of
        from fmp_actors.fitting.field import result_of
        from fmp_actors.formats.rasters.loading import write_geotiff
        from fmp_actors.formats.results import save_result, write_csv
        from fmp_actors.solver.result import details_of

        result = result_of(answer)
        if self.output is not None and raster is not None and self.writes_geotiff:
            write_geotiff(self.output, answer.mean, answer.std, raster)
        elif self.output is not None:
            columns = columns_of(answer, self.intervals)
            save_result(self.output, result.labels, columns, details_of(result).raster)
        elif not self.as_json:
            write_csv(sys.stdout, result.labels, columns_of(answer, self.intervals))
            sys.stdout.flush()

    def _names_a_folder(self) -> bool:
        """For a model in shards."""
        return bool(self.output) and Path(self.output or "").suffix.lower() not in (".csv", ".npz")

    def read_positions(self, tables: Tables, labels: "Labels") -> "Positions | None":
        """Those of --positions."""
        from fmp_actors.formats.tables.positions import read_positions

        if self.positions is None:
            return None
        options = tables.options(
            "positions",
            {"node": "--positions-node", "by_row": "--positions-by-row"},
            node=self.positions_node,
            by_row=self.positions_by_row,
            coordinates=column_list(self.coordinates),
        )
        return read_positions(self.positions, options, labels)

    def options(self, labels: "Labels", tables: Tables) -> dict[str, Any]:
        """The keywords of `solve`, but for `output`."""
        from fmp_actors.solver.options import Options

        names = [option.name for option in fields(Options) if option.name != "output"]
        return {name: getattr(self, name) for name in names if hasattr(self, name)} | {
            "feedback": flags.feedback_indices(self.feedback, labels),
            "partitions": tables.partition_numbers(self.partitions, labels),
        }


def with_solving_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer each field of `Solving` as a flag, in the place of the argument `solving`."""
    shared = inspect.signature(Solving).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "solving"]

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        solving = Solving(**{name: given.pop(name) for name in shared})
        with log.shown(solving.log, solving.progress) as bar:
            command(solving=replace(solving, progress=bar), **given)

    parameters = [*own, *shared.values()]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in parameters}
    return gathered
