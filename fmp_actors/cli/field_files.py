"""The files of `fmp smooth`: what kind of field they give, and reading them."""

import filecmp
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from fmp_actors.cli.solving import Solving
from fmp_actors.cli.tables import Tables, column_list
from fmp_actors.errors import InputError
from fmp_actors.fitting.grid import Grid
from fmp_actors.formats.fields import read_field
from fmp_actors.formats.foreign import refuse_foreign
from fmp_actors.formats.rasters.georeference import RasterFile
from fmp_actors.formats.rasters.loading import check_geotiff, is_raster, read_mask, read_raster
from fmp_actors.formats.tables.cells.node_names import look_alikes
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.positions import Positions, read_positions
from fmp_actors.formats.tables.readings import read_placed_readings, read_readings
from fmp_actors.model.names import count_of
from fmp_actors.model.neighbourhoods import Neighbourhood, from_points
from fmp_actors.model.rasters import raster_readings
from fmp_actors.model.readings import Readings
from fmp_actors.model.smoothing import Domain
from fmp_actors.solver.options import Options

Kind = Literal["graph", "neighbours", "surface", "raster"]


class FieldInput(NamedTuple):
    domain: Domain
    readings: Readings
    positions: Positions | None = None  # of the nodes
    raster: RasterFile | None = None  # where on Earth its cells lie
    grid: Grid | None = None


@dataclass(frozen=True)
class FieldFiles:
    first: Path
    readings: Path | None
    format: str | None
    weights: str | None
    ends: str | None
    cell: float | None
    neighbours: int | None
    radius: float | None
    mask: Path | None
    band: str | None

    def kind(self, fit: bool) -> Kind:
        joined = self.neighbours is not None or self.radius is not None
        if joined and self.cell is not None:
            raise InputError(
                "--cell gives a surface, and --neighbours or --radius a graph. Choose one of them."
            )
        if joined:
            return "neighbours"
        if self.readings is not None:
            return "graph" if self.cell is None else "surface"
        if self.cell is not None and is_raster(self.first):
            raise InputError(f"--cell is for a table of stations, but {self.first} is a raster.")
        lone_table = fit and not is_raster(self.first)
        return "surface" if self.cell is not None or lone_table else "raster"

    def read(
        self, kind: Kind, solving: Solving, tables: Tables, options: TableOptions
    ) -> FieldInput:
        if kind == "raster":
            found = self._read_raster(tables, options)
        elif self.mask is not None or self.band is not None:
            flag = "--band" if self.mask is None else "--mask"
            raise InputError(f"{flag} is for a raster, which takes no table of readings.")
        elif kind == "graph" and self.readings is not None:
            edges = tables.edge_options(self.ends)
            graph, what, readings = read_field(
                self.first, self.format, self.weights, edges, self.readings, options
            )
            self._describe(graph, what, tables)
            found = FieldInput(Domain(graph), readings)
        else:
            found = self._read_stations(kind, solving, tables, options)
        if solving.writes_geotiff and found.raster is not None:
            check_geotiff(found.raster)
        return found

    @property
    def _has_graph_flags(self) -> bool:
        return (self.format, self.weights, self.ends) != (None, None, None)

    def _read_raster(self, tables: Tables, options: TableOptions) -> FieldInput:
        if not is_raster(self.first):
            refuse_foreign(self.first)
            raise InputError(
                f"{self.first} is no raster: neither GeoTIFF, ESRI ASCII nor .npy. A graph needs a "
                "table of READINGS too, and a table of positions with readings needs --cell, "
                "--neighbours or --radius."
            )
        allowed = TableOptions(noise=options.noise, nodata=options.nodata, decimal=options.decimal)
        if options != allowed or self._has_graph_flags:
            raise InputError("A raster takes none of the flags for graphs and tables.")
        file = read_raster(self.first, options.nodata, self.band)
        exists = None if self.mask is None else read_mask(self.mask, file)
        noise = 1.0 if options.noise is None else options.noise
        raster, graph, readings = raster_readings(file.values, noise, exists, options.nodata)
        shape = " × ".join(map(str, file.values.shape))
        tables.notes.append(f"the nodes are the cells of a {shape} raster, numbered row by row")
        tables.notes.extend(file.notes)
        readings = readings._replace(noise_is_default=options.noise is None)
        return FieldInput(Domain(graph, raster), readings, raster=file)

    def _read_stations(
        self, kind: Kind, solving: Solving, tables: Tables, options: TableOptions
    ) -> FieldInput:
        if self._has_graph_flags:
            raise InputError(
                "--format, --ends and --weights are for a graph, but --cell, --neighbours and "
                "--radius for positions."
            )
        coordinates = column_list(solving.coordinates)
        placing = tables.options("graph", coordinates=coordinates, nodata=options.nodata)
        other = self.readings
        if other is None or (_is_copy(self.first, other) and placing.sheet == options.sheet):
            flags = {**options.flags, **placing.flags}
            both = replace(options, coordinates=placing.coordinates, flags=flags)
            positions, readings = read_placed_readings(self.first, both)
            labels = positions.labels
        else:
            positions = read_positions(self.first, placing)
            readings, labels = read_readings(other, positions.labels, options, True, positions)
        if not len(readings.values):
            raise InputError(
                f"Every value in {other or self.first} is missing: there are no readings."
            )
        if kind == "neighbours":
            graph = from_points(positions.in_space(), labels, self.neighbours, self.radius)
            self._describe(graph, "positions", tables)
            return FieldInput(Domain(graph), readings, positions)
        grid = Grid.around(positions, self.cell, Options(memory=solving.memory).memory_bytes())
        file = RasterFile(np.empty(grid.shape), "a surface", grid.georeference)
        return FieldInput(
            grid.domain(positions._replace(labels=labels)), readings, None, file, grid
        )

    def _describe(self, graph: Neighbourhood, what: str, tables: Tables) -> None:
        size = f"{count_of(graph.weights.nnz // 2, 'edge')}, from {self.first.name} read as {what}"
        tables.notes[:] = [size, *tables.notes, *look_alikes(graph.labels)]


def _is_copy(table: Path, other: Path) -> bool:
    """Whether both hold the same table, whose columns must then share out their roles."""
    readable = all(os.access(path, os.R_OK) for path in (table, other))
    return readable and filecmp.cmp(table, other, shallow=False) and not is_raster(table)
