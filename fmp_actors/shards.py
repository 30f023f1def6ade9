"""Writing shards from a job of your own, and reading a run's results. See docs/formats.md."""

from collections.abc import Iterable
from typing import Any

from fmp_actors.arrays import Floats
from fmp_actors.model.amounts import require_count
from fmp_actors.model.shard import Shard
from fmp_actors.solver.options import node_indices
from fmp_actors.store import shards as stored
from fmp_actors.store.folder import Location, Record
from fmp_actors.store.results import StoredResults
from fmp_actors.store.shards import ShardedModel

__all__ = ["ShardedModel", "read_results", "write_manifest", "write_shard"]


def write_shard(
    folder: Location, index: int, nodes: Any, rows: Any, h: Any = None, labels: Any = None
) -> Record:
    """Write one shard, and return its entry for `write_manifest`. Many may be written at once.

    `rows` is J[nodes, :] as a sparse array, with the diagonal and both triangles. Nodes are
    numbered from 0. `h` and `labels`, if given, are those of the nodes.
    """
    require_count("index", index, 0)
    shard = Shard.of(nodes, rows, h, labels)
    record = stored.write_one(stored.new_draft(folder), int(index), shard)
    return record | {"labelled": labels is not None}


def write_manifest(folder: Location, shards: Iterable[Record]) -> ShardedModel:
    """Make the entries from `write_shard` the folder's model, in the place of any earlier one."""
    records = [dict(record) for record in shards]
    labelled = any([record.pop("labelled", False) for record in records])  # noqa: C419  (pop all)
    records.sort(key=lambda record: str(record.get("file")))
    return stored.publish(stored.new_draft(folder), records, None if labelled else 0)


def read_results(folder: Location, nodes: Any = None) -> tuple[Floats, Floats]:
    """The means and the variances in an output folder: all, or those at the indices `nodes`."""
    results = StoredResults(folder)
    if nodes is None:
        return results.mean, results.variance
    return results.at(node_indices("nodes", nodes, results.n))
