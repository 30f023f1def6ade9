"""Writing shards from tables or from a job of your own, and reading a run's results."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from fmp_actors.arrays import Floats, Matrix
from fmp_actors.errors import InputError
from fmp_actors.formats.tables.options import TableOptions, as_keywords
from fmp_actors.model.amounts import require_count
from fmp_actors.model.nodata import NoData
from fmp_actors.model.shard import Shard
from fmp_actors.model.smoothing import Prior
from fmp_actors.runtime.progress import Progress
from fmp_actors.solver.options import Options, node_indices
from fmp_actors.splitting.files import Destination, TableFile, shard_matrix, shard_smoothing
from fmp_actors.store import shards as stored
from fmp_actors.store.folder import Folder, Location, Record
from fmp_actors.store.results import StoredResults
from fmp_actors.store.shards import ShardedModel

__all__ = [
    "ShardedModel",
    "from_edges",
    "from_entries",
    "read_errors",
    "read_results",
    "write_manifest",
    "write_shard",
]


def from_edges(
    edges: Location,
    readings: Location,
    folder: Location,
    partitions: int = 8,
    *,
    noise: float | None = None,
    coupling: float = 1.0,
    prior: str = "membrane",
    tension: float | None = None,
    ends: Sequence[str] | None = None,
    weights: str | None = None,
    format: str | None = None,
    node: str | None = None,
    value: str | None = None,
    noise_column: str | None = None,
    by_row: bool = False,
    shift: int | None = None,
    drop_unknown: bool = False,
    nodata: NoData = None,
    decimal: str | None = None,
    memory: float | str | None = None,
    backend: str = "auto",
    address: str | None = None,
    progress: bool | Callable[[Progress], object] | None = False,
) -> ShardedModel:
    """Shard the model of a smooth field on a graph, with neighbours together.

    J = coupling·Q + diag(Σ 1 / noise²) and h = Σ reading / noise², as in `Model.from_graph`. Each
    table is a file, or a folder, URL or pattern of CSV or Parquet parts. Unless both are small
    files, no process holds all the edges. A column is given by its heading,
    or by its number from 1; those that are not given are found as docs/tables.md describes.

    Args:
        edges: A table with two keys in each row, and perhaps a weight. Keys are integers or text.
        readings: A table with a row for each reading.
        folder: A path or an fsspec URL. Earlier shards there are replaced all at once.
        partitions: How many shards to write.
        noise: The standard deviation of a reading. The default is a column of those, or else 1.
        coupling: 1 / the variance of a step between neighbours.
        prior: With the Laplacian L, Q is L for "membrane", L² for "thin-plate", and L² + tension·L
            for "tension".
        tension: For that last prior alone.
        ends: The two columns of an edge's keys.
        weights: The column of their weights, or "none" for 1 on every edge.
        format: "edges" takes any key for a name. Other formats are those of `load_graph`.
        node: The readings' column of keys.
        value: Their column of values.
        noise_column: Their column of standard deviations.
        by_row: The readings are in one file, in the nodes' order.
        shift: What to add to their keys, if those are numbers.
        drop_unknown: Leave out readings of nodes that no edge names.
        nodata: A number that marks a missing reading, or several, or "none".
        decimal: "." or ",", to settle numbers such as 1.234.
        memory: What each process may use, in bytes or as text such as "2GB".
        backend: "inline" works in this process, and "ray" in tasks. "auto" uses Ray when there is
            an `address`, or when the input is large.
        address: A Ray cluster, or "local" for a private one. The default is RAY_ADDRESS.
        progress: True for a bar, or a function, as for `solve`.

    Returns:
        The model in that folder. Its labels are the keys.

    Raises:
        InputError: A table cannot be used, and the message names the part and the row.
        NotPositiveDefiniteError: No reading reaches some nodes.
        ResourceError: A shard does not fit in `memory`.
        ClusterError: Ray could not be reached, or its tasks failed.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("edges.csv").write_text("from,to\\nnorth,east\\neast,south\\n")
        >>> _ = Path("readings.csv").write_text("node,value\\nnorth,2.5\\n")
        >>> fmp.shards.from_edges("edges.csv", "readings.csv", "shards", partitions=2).n
        3
    """
    graph = _table(edges, "weights", "format", decimal=decimal, ends=ends)
    values = _table(
        readings,
        decimal=decimal,
        node=node,
        value=value,
        noise=noise,
        noise_column=noise_column,
        by_row=by_row,
        shift=shift,
        drop_unknown=drop_unknown,
        nodata=nodata,
    )
    options = Options(
        partitions=partitions, memory=memory, backend=backend, address=address, progress=progress
    )
    Q = Prior.named(prior, coupling, tension)
    return shard_smoothing(graph, format, weights, values, Q, Destination(folder, options))


def from_entries(
    entries: Location,
    folder: Location,
    partitions: int = 8,
    *,
    potential: Location | None = None,
    node: str | None = None,
    value: str | None = None,
    by_row: bool = False,
    decimal: str | None = None,
    memory: float | str | None = None,
    backend: str = "auto",
    address: str | None = None,
    progress: bool | Callable[[Progress], object] | None = False,
) -> ShardedModel:
    """Shard a matrix J that is a table of i, j and value, with neighbours together.

    Each table is a file, or a folder, URL or pattern of CSV or Parquet parts. Unless they are small
    files, no process holds all the entries.

    Args:
        entries: The table, with both triangles. Keys are integers or text. Repeats add up.
        folder: A path or an fsspec URL. Earlier shards there are replaced all at once.
        partitions: How many shards to write.
        potential: A table with h, which lists each node once. The default is zero.
        node: Its column of keys, by heading or by number from 1.
        value: Its column of values.
        by_row: It is one file, in the nodes' order.
        decimal: "." or ",", to settle numbers such as 1.234.
        memory: What each process may use, in bytes or as text such as "2GB".
        backend: "inline" works in this process, and "ray" in tasks. "auto" uses Ray when there is
            an `address`, or when the input is large.
        address: A Ray cluster, or "local" for a private one. The default is RAY_ADDRESS.
        progress: True for a bar, or a function, as for `solve`.

    Returns:
        The model in that folder. Its labels are the keys.

    Raises:
        InputError: A table cannot be used, and the message names the part and the row.
        ResourceError: A shard does not fit in `memory`.
        ClusterError: Ray could not be reached, or its tasks failed.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("J.csv").write_text("i,j,value\\n7,7,2\\n7,9,-1\\n9,7,-1\\n9,9,2\\n")
        >>> list(fmp.shards.from_entries("J.csv", "shards", partitions=2).labels)
        [7, 9]
    """
    if potential is None and (node, value, by_row) != (None, None, False):
        raise InputError("node, value and by_row are for a table in potential.")
    h = None
    if potential is not None:
        h = _table(potential, decimal=decimal, node=node, value=value, by_row=by_row)
    options = Options(
        partitions=partitions, memory=memory, backend=backend, address=address, progress=progress
    )
    return shard_matrix(_table(entries, decimal=decimal), h, Destination(folder, options))


def _table(location: Location, *keywords: str, **given: Any) -> TableFile:
    """`keywords` are others that its messages may name."""
    Folder(location)  # which refuses what is no location
    return TableFile(location, TableOptions(flags=as_keywords(*keywords, *given), **given))


def write_shard(
    folder: Location,
    index: int,
    nodes: ArrayLike,
    rows: Matrix,
    h: ArrayLike | None = None,
    labels: ArrayLike | None = None,
) -> Record:
    """Write one shard. Many may be written at once, each by a process of its own.

    Args:
        folder: A path or an fsspec URL.
        index: The shard's number, from 0.
        nodes: Its nodes, numbered from 0 over the whole model.
        rows: J[nodes, :] as a sparse or dense array, with the diagonal and both triangles.
        h: The potentials of those nodes. The default is zero.
        labels: Their names, as whole numbers or text.

    Returns:
        The shard's entry for `write_manifest`.

    Raises:
        InputError: The arrays do not fit each other, or the folder cannot be written.

    Example:
        >>> fmp.shards.write_shard("mine", 0, nodes=[0], rows=[[2, -1]])["entries"]
        2
    """
    require_count("index", index, 0)
    shard = Shard.of(nodes, rows, h, labels)
    record = stored.write_one(stored.new_draft(folder), int(index), shard)
    return record | {"labelled": labels is not None}


def write_manifest(folder: Location, shards: Iterable[Record]) -> ShardedModel:
    """Make shards that have been written the folder's model, in the place of any earlier one.

    Args:
        folder: The one that `write_shard` was given.
        shards: The entries that it returned.

    Returns:
        The model in that folder.

    Raises:
        InputError: An entry is malformed, or its file cannot be seen from here.

    Example:
        >>> J = [[2, -1], [-1, 2]]
        >>> entries = [fmp.shards.write_shard("mine", i, [i], [J[i]]) for i in range(2)]
        >>> fmp.shards.write_manifest("mine", entries).n
        2
    """
    records = [dict(record) for record in shards]
    labelled = any([record.pop("labelled", False) for record in records])  # noqa: C419  (pop all)
    records.sort(key=lambda record: str(record.get("file")))
    return stored.publish(stored.new_draft(folder), records, None if labelled else 0)


def read_results(folder: Location, nodes: Iterable[int] | None = None) -> tuple[Floats, Floats]:
    """Read the results that a run from shards wrote.

    Args:
        folder: The `output` of that run, which may be a folder of Parquet parts.
        nodes: The indices of the nodes to read, one file at a time. The default is all.

    Returns:
        The means and the variances.

    Raises:
        InputError: The folder holds no results or damaged ones, or there is no such index.

    Example:
        >>> model = fmp.shard([[4.0]], "shards", partitions=1)
        >>> _ = fmp.solve(model, output="results")
        >>> fmp.shards.read_results("results", nodes=[0])
        (array([0.]), array([0.25]))
    """
    results = StoredResults(folder)
    indices = None if nodes is None else node_indices("nodes", nodes, results.n)
    mean, variance = results.read(("mean", "variance"), indices)
    return mean, variance


def read_errors(folder: Location, nodes: Iterable[int] | None = None) -> Floats:
    """Read the standard errors of the variances that a run from shards wrote.

    Args:
        folder: The `output` of that run.
        nodes: The indices of the nodes to read, one file at a time. The default is all.

    Returns:
        `Result.variance_error` at those nodes: zeros if the run was exact.

    Raises:
        InputError: As `read_results` does; or the method was "approx" or "lbp", which give none.

    Example:
        >>> _ = fmp.solve(fmp.shard([[4.0]], "shards", partitions=1), output="results")
        >>> fmp.shards.read_errors("results")
        array([0.])
    """
    results = StoredResults(folder)
    return results.errors_at(None if nodes is None else node_indices("nodes", nodes, results.n))
