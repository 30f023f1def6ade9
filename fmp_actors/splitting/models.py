"""Splitting a model that is in memory, or regrouping one that is in shards."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Matrix
from fmp_actors.formats.numpy_files import labels_as_array
from fmp_actors.graph.numbering import members
from fmp_actors.graph.partition.partitioning import keep_neighbours_together
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.model.model import Model, provenance_of, refuse_constraints
from fmp_actors.model.shard import Shard
from fmp_actors.model.stored_zeros import with_zeros
from fmp_actors.runtime.log import logged_phase
from fmp_actors.runtime.progress import Progress
from fmp_actors.solver.options import Options, Partitions
from fmp_actors.store.folder import Location
from fmp_actors.store.shards import ShardedModel, require_shard_count, write_all


def shard(
    model: Model | ShardedModel | Matrix,
    folder: Location,
    partitions: Partitions = 8,
    *,
    memory: float | str | None = None,
    backend: str = "auto",
    address: str | None = None,
    progress: bool | Callable[[Progress], object] | None = False,
) -> ShardedModel:
    """Write a model to a folder of shards, from which each actor can read its own part.

    A model that is in shards already is regrouped, with the same node numbers and labels. No
    process then holds all its edges. The keywords are for that case alone.

    Args:
        model: A `Model`, a matrix J, or a model in shards.
        folder: A path or an fsspec URL. Earlier shards there are replaced all at once.
        partitions: A count, for which neighbours are kept together. For a model in memory, it may
            also be each node's shard number.
        memory: What each process may use, in bytes or as text such as "2GB".
        backend: "inline" works in this process, and "ray" in tasks. "auto" uses Ray when there is
            an `address`, or when the input is large.
        address: A Ray cluster, or "local" for a private one. The default is RAY_ADDRESS.
        progress: True for a bar, or a function, as for `solve`.

    Returns:
        The model in that folder, which `solve` and `Solver` take.

    Raises:
        InputError: The model or the partitions cannot be used, or the folder cannot be written.
        ResourceError: A shard does not fit in `memory`.
        ClusterError: Ray could not be reached, or its tasks failed.

    Example:
        >>> fmp.shard(fmp.gallery.grid(4), "shards", partitions=2).partitions
        2
    """
    if isinstance(model, ShardedModel):
        options = Options(
            partitions=partitions,
            memory=memory,
            backend=backend,
            address=address,
            progress=progress,
        )
        return regrouped(model, folder, options)
    model = model if isinstance(model, Model) else Model(model)
    refuse_constraints(
        model,
        "Shards cannot hold them, since one process must keep their response at every node. Solve "
        "it in memory, where `partitions` and `backend` still share out the elimination.",
    )
    labels = model.labels
    J = with_zeros(model.J, provenance_of(model).zeros)
    owner = Options(partitions=partitions).assignment(labels)
    count = int(np.max(owner)) + 1 if isinstance(owner, np.ndarray) else owner or 1
    require_shard_count(count)
    if not isinstance(owner, np.ndarray):
        edges = model.J - sp.diags_array(model.J.diagonal())
        with logged_phase("divide"):
            owner = keep_neighbours_together(from_scipy(edges), count)
    counted = isinstance(labels, range) and labels.step == 1
    names = None if counted else labels_as_array(labels)
    shards = (
        Shard.of(nodes, J[nodes], model.h[nodes], None if names is None else names[nodes])
        for nodes in members(owner, count)
    )
    with logged_phase("assemble"):
        return write_all(folder, shards, first_label=labels[0] if counted else None)  # type: ignore[arg-type]


def regrouped(model: ShardedModel, folder: Location, options: Options) -> ShardedModel:
    from fmp_actors.splitting.regrouping import regroup  # which imports pyarrow

    return regroup(model, folder, options)
