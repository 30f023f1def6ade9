"""Writing shards from a job of your own, and reading a run's results. See docs/formats.md."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from fmp_actors.arrays import Floats, Matrix
from fmp_actors.model.amounts import require_count
from fmp_actors.model.shard import Shard
from fmp_actors.solver.options import node_indices
from fmp_actors.store import shards as stored
from fmp_actors.store.folder import Location, Record
from fmp_actors.store.results import StoredResults
from fmp_actors.store.shards import ShardedModel

__all__ = ["ShardedModel", "read_errors", "read_results", "write_manifest", "write_shard"]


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
