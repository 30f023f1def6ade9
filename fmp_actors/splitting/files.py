"""From files to shards: read whole if they are small, and otherwise in buckets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fmp_actors.errors import InputError
from fmp_actors.formats.fields import read_field
from fmp_actors.formats.graphs.edge_lists import adjacency_matrix, edge_columns
from fmp_actors.formats.graphs.loading import could_be_a_table
from fmp_actors.formats.matrices import matrix_market, matrix_tables
from fmp_actors.formats.matrices.loading import is_marked_matrix
from fmp_actors.formats.numpy_files import is_local_array
from fmp_actors.formats.tables.cells.node_names import look_alikes
from fmp_actors.formats.tables.column_choice.roles import ColumnRoles
from fmp_actors.formats.tables.options import TableOptions
from fmp_actors.formats.tables.readers.parquet import is_parquet
from fmp_actors.formats.tables.readers.parts import has_parts
from fmp_actors.formats.tables.source import TableSource
from fmp_actors.formats.tables.vectors import read_vector
from fmp_actors.formats.text import is_gzipped
from fmp_actors.model.model import smoothing_model
from fmp_actors.model.names import Labels
from fmp_actors.model.smoothing import Domain, Prior
from fmp_actors.runtime.machine import local_capacity
from fmp_actors.solver.options import Options, Partitions
from fmp_actors.splitting.edges import EdgeTables
from fmp_actors.splitting.entries import EntryTables
from fmp_actors.splitting.executor import open_executor, shard_count
from fmp_actors.splitting.matrix_market import stream_matrix_market
from fmp_actors.splitting.models import regrouped, shard
from fmp_actors.store.folder import MANIFEST, Folder, Location
from fmp_actors.store.loading import is_folder, read_model
from fmp_actors.store.shards import ShardedModel, shards_of
from fmp_actors.system.memory import require_memory

#: To load an entry of a Matrix Market file and have METIS split it. A judgement.
_BYTES_PER_ENTRY = 400
_BYTES_PER_NUMBER = 40  # of a vector, while it is read and put in the nodes' order
#: Memory for each byte of a table that is read whole, as text and if compressed. Judgements.
_BYTES_PER_CHARACTER = 40
_BYTES_PER_PACKED_BYTE = 150
#: Tables that take less memory are always read whole.
_SMALL = 100_000_000
_COUNT_ONLY = (
    "A file of shard numbers is for a model that is read whole, or for a Matrix Market file. Give "
    "a count of partitions."
)


class TableFile(NamedTuple):
    location: Location
    options: TableOptions


class Destination(NamedTuple):
    folder: Location
    options: Options  # partitions, memory, backend, address and progress
    stream: bool = False  # nothing may be read whole
    owners: Callable[[Labels], Partitions] | None = None  # in the place of a count of partitions

    @property
    def memory(self) -> int:
        return self.options.memory_bytes() or local_capacity().memory

    def partitions(self, labels: Labels) -> Partitions:
        return self.owners(labels) if self.owners else self.options.partitions


def shard_matrix(matrix: TableFile, potential: TableFile | None, to: Destination) -> ShardedModel:
    """From a file in any format, a table in parts, or a folder of shards."""
    source = matrix.location
    given = (potential.location, potential.options) if potential else ()
    if is_folder(source) and "*" not in str(source) and MANIFEST in Folder(source).names():
        if to.owners:
            raise InputError(_COUNT_ONLY)
        return regrouped(read_model(source, matrix.options, *given), to.folder, to.options)
    header = None if has_parts(source) else matrix_market.streamable_header(Path(source))
    if header and (to.stream or _BYTES_PER_ENTRY * header.entries > to.memory):
        labels = range(1, header.shape[0] + 1)
        if potential or to.owners:
            what = f"A number for each of the {header.shape[0]:,} nodes of {source}"
            require_memory(_BYTES_PER_NUMBER * header.shape[0], what, "Give J as rows of a table")
        owner = Options(partitions=to.partitions(labels)).assignment(labels)
        h = read_vector(Path(potential.location), labels, potential.options) if potential else None
        ranges = stream_matrix_market(Path(source), to.folder, 1 if owner is None else owner, h)
        if not to.owners and (advice := shards_of(ranges).advice(ranges.cut_fraction or 0)):
            matrix.options.note(advice)
        return ranges

    def in_buckets(entries: TableSource, h: TableSource | None = None) -> EntryTables:
        return EntryTables(entries, matrix_tables.entry_columns(ColumnRoles(entries.sample)), h)

    if sharded := _unless_small([matrix, potential] if potential else [matrix], in_buckets, to):
        return sharded
    model = read_model(source, matrix.options, *given)
    return shard(model, to.folder, to.partitions(model.labels))


def shard_smoothing(
    graph: TableFile,
    format: str | None,
    weights: str | None,
    readings: TableFile,
    prior: Prior,
    to: Destination,
) -> ShardedModel:
    """The model of `fmp smooth`."""

    def in_buckets(edges: TableSource, values: TableSource) -> EdgeTables:
        if adjacency_matrix(edges.sample, format is not None, weights):
            raise _no_table(graph.location)
        columns = edge_columns(edges.sample, format is not None, weights)
        return EdgeTables(edges, *columns, values, prior)

    if sharded := _unless_small([graph, readings], in_buckets, to, format, is_graph=True):
        return sharded
    edges, values = Path(graph.location), Path(readings.location)
    field, _, read = read_field(edges, format, weights, graph.options, values, readings.options)
    for note in look_alikes(field.labels):
        graph.options.note(note)
    model = smoothing_model(Domain(field), read, prior)
    return shard(model, to.folder, to.partitions(model.labels))


class _WholeOnlyError(InputError):
    """What keeps a file from being read in pieces, but not from being read whole."""


def _no_table(location: Location) -> _WholeOnlyError:
    return _WholeOnlyError(
        f"{location} cannot be read in pieces, as it must be with --stream or beside a folder. "
        "That works for tables of edges, entries or values, and for coordinate Matrix Market."
    )


def _unless_small(
    tables: Sequence[TableFile],
    in_buckets: Callable[..., EntryTables | EdgeTables],
    to: Destination,
    format: str | None = None,
    is_graph: bool = False,
) -> ShardedModel | None:
    """None for files that are to be read whole: small ones, and those that only can be so."""
    first = tables[0]
    paths = [Path(table.location) for table in tables if not has_parts(table.location)]
    forced = to.stream or len(paths) < len(tables)
    whole = sum(map(_memory_when_whole, paths))
    if not (forced or to.options.address or to.options.backend == "ray" or whole > _SMALL):
        return None
    _refuse_output_among_parts(tables, to.folder)
    notes: list[str] = []
    try:
        for path in filter(is_marked_matrix, paths):
            if path == Path(first.location) or not is_local_array(path):
                raise _no_table(path)
        is_guessed = is_graph and not (format or has_parts(first.location))
        if format not in (None, "edges") or (is_guessed and not could_be_a_table(paths[0])):
            raise _no_table(first.location)
        if to.owners:
            raise _WholeOnlyError(_COUNT_ONLY)
        sources = [
            TableSource(location, replace(options, note=notes.append), not n or bool(options.node))
            for n, (location, options) in enumerate(tables)
        ]
        if not (forced or format) and matrix_tables.could_be_dense(sources[0].sample):
            raise _no_table(first.location)
        ColumnRoles(sources[-1].sample)  # a column that is named and not there is an error at once
        recipe = in_buckets(*sources)
    except InputError as error:
        too_large = whole > max(to.memory, _SMALL)
        if forced or (too_large and not isinstance(error, _WholeOnlyError)):
            raise InputError(str(error)) from None
        if too_large:
            first.options.note(f"the input was read whole, whatever memory that took. {error}")
        return None
    count = shard_count(to.options)
    with open_executor(to.folder, to.options, sum(source.size for source in sources)) as executor:
        sharded = recipe.shard(executor, count)
    for note in notes:
        first.options.note(note)
    return sharded


def _memory_when_whole(path: Path) -> int:
    packed = is_gzipped(path) or is_parquet(path)
    return path.stat().st_size * (_BYTES_PER_PACKED_BYTE if packed else _BYTES_PER_CHARACTER)


def _refuse_output_among_parts(tables: Sequence[TableFile], folder: Location) -> None:
    for table in tables:
        if Folder(folder).place_of("").startswith(Folder(table.location).place_of("")):
            raise InputError(
                f"Cannot write {folder}: the shards would be taken for parts of {table.location}. "
                "Name a folder outside it."
            )
