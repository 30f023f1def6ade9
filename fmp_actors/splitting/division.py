"""Each node's shard: METIS divides the coarsest level, and each finer one improves the cut."""

from collections.abc import Callable
from typing import NoReturn, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Numbers
from fmp_actors.graph.partition.label_propagation import admit, strongest_other_labels
from fmp_actors.graph.partition.partitioning import divide_evenly, hub_degree
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.splitting.executor import ByBucket, ShuffleExecutor
from fmp_actors.splitting.levels import ANCHORED, SWEEPS, Level, coarser_level, finest_level
from fmp_actors.splitting.rows import BucketedModel, starts_of
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleInput, ShuffleOutput

#: A judgement: METIS divides so many in about a second, and more would gain little.
_COARSEST_ENTRIES = 500_000
_METIS_BYTES_PER_ENTRY = 200  # with the copies that lead to it, as measured
#: With fewer, the shards could not be made even.
_CLUSTERS_PER_SHARD = 30
_STALLED = 0.95  # a level that keeps more of the nodes is not worth another; a judgement
#: Each moves nodes one way between two shards. With four, the cut of a cube is 3% larger.
_TURNS = 6
_SLACK = 0.04  # by which moves may make a shard larger or smaller than the mean

#: Raises the error for nodes that no reading reaches, given by their ids.
Refuse: TypeAlias = Callable[[Numbers], NoReturn]


def divide(
    executor: ShuffleExecutor, model: BucketedModel, count: int, refuse: Refuse | None
) -> ShuffleOutput:
    """The shards, by node. The levels also show whether a reading reaches every node."""
    n = int(model.degrees.counts.sum())
    buckets = len(model.degrees.counts)
    tasks = 2 * buckets + 3  # on all levels together, roughly
    with executor.phase("coarsen", (6 * SWEEPS + 6) * tasks):
        level = finest_level(executor, model, hub_degree(n, int(model.values.counts.sum())))
        finer: list[tuple[Level, ShuffleOutput]] = []
        while level.entries > min(_COARSEST_ENTRIES, executor.room // _METIS_BYTES_PER_ENTRY):
            largest = n // (_CLUSTERS_PER_SHARD * count)
            coarser, parents, adrift = coarser_level(executor, level, n, largest)
            if adrift and refuse:
                refuse(np.array(adrift))
            if coarser.size > _STALLED * level.size:
                break
            finer.append((level, parents))
            level = coarser
    with executor.phase("divide", (_TURNS + 2) * tasks):
        peak = _METIS_BYTES_PER_ENTRY * level.entries
        executor.require_room(peak, "Dividing a graph with so little locality", "Use fewer shards")
        (columns,) = executor.step(_tell_ids, level.buckets, level.nodes, level.neighbours)
        whole = [
            [output[b] for b in range(level.buckets)]
            for output in (*level[:2], columns, level.nodes)
        ]
        shards, adrift = executor.step(_divide_whole, 1, *whole, count, peak=peak)
        if adrift and refuse:
            refuse(np.array(adrift))
        while finer:
            (shards,) = executor.step(_tell_shards, level.buckets, shards, finer[-1][1])
            level, _ = finer.pop()
            shards = _improve(executor, level, shards, count)
        hubs = starts_of(np.array(executor.step(_count_hubs, buckets, level.nodes)[0]))
        return executor.step(_deal_hubs, buckets, level.nodes, shards, ByBucket(hubs), count)[0]


def _tell_ids(bucket: Bucket, nodes: ShuffleInput, neighbours: ShuffleInput) -> tuple[ShuffleFile]:
    return (bucket.tell(neighbours, bucket.ids(np.arange(nodes.counts.sum()))),)


def _divide_whole(
    bucket: Bucket,
    degrees: list[ShuffleInput],
    weights: list[ShuffleInput],
    columns: list[ShuffleInput],
    nodes: list[ShuffleInput],
    count: int,
) -> tuple[ShuffleFile, list[int]]:
    degree, weight, ids, sizes, representatives = (
        np.concatenate(column)
        for output in (degrees, weights, columns, nodes)
        for column in zip(*(rows.read() for rows in output), strict=True)
    )
    buckets = len(nodes)
    counts = np.array([rows.counts.sum() for rows in nodes])
    pattern = starts_of(counts)[ids % buckets] + ids // buckets, starts_of(degree)
    shape = len(sizes), len(sizes)
    _, island = connected_components(sp.csr_array((np.ones(len(ids)), *pattern), shape), False)
    adrift = representatives[np.bincount(island, representatives == ANCHORED)[island] == 0]
    links = sp.csr_array((weight, *pattern), shape)
    shards = divide_evenly(from_scipy(links + links.T), sizes, count)  # which drops zeros
    to = np.repeat(np.arange(buckets), counts)
    return bucket.send(to, buckets, shards.astype(np.int64)), adrift[:100].tolist()


def _tell_shards(
    bucket: Bucket, shards: ShuffleInput, children: ShuffleInput
) -> tuple[ShuffleFile]:
    return (bucket.tell(children, *shards.read()),)


def _improve(
    executor: ShuffleExecutor, level: Level, shards: ShuffleOutput, count: int
) -> ShuffleOutput:
    """Each bucket gets an equal share of the room that each shard has to grow, and to shrink."""
    buckets = level.buckets
    shards, heard, loads = executor.step(
        _settle, buckets, level.nodes, shards, level.neighbours, count
    )
    for turn in range(_TURNS):
        load = np.sum(loads, axis=0)
        room = np.array([(1 + _SLACK) * load.mean() - load, load - (1 - _SLACK) * load.mean()])
        shares = (room / buckets).astype(np.int64)
        shards, heard, loads = executor.step(_move, buckets, *level, shards, heard, shares, turn)
    return shards


def _settle(
    bucket: Bucket, nodes: ShuffleInput, shards: ShuffleInput, neighbours: ShuffleInput, count: int
) -> tuple[ShuffleFile, ShuffleFile, np.ndarray]:
    return _announce(bucket, shards.read()[0], nodes.read()[0], neighbours, count)


def _move(
    bucket: Bucket,
    degrees: ShuffleInput,
    weights: ShuffleInput,
    neighbours: ShuffleInput,
    nodes: ShuffleInput,
    shards: ShuffleInput,
    heard: ShuffleInput,
    shares: np.ndarray,
    turn: int,
) -> tuple[ShuffleFile, ShuffleFile, np.ndarray]:
    """Moves that gain nothing are made too, since they let a rough border become straight."""
    (own,) = shards.read()
    sizes, _ = nodes.read()
    indptr = starts_of(*degrees.read())
    labels = heard.read()[0].astype(np.int64)
    best, gain = strongest_other_labels(
        indptr, weights.read()[0], own, labels, np.ones(len(own), bool), turn
    )
    movers = np.flatnonzero((gain >= 0) & ((best > own) == (turn % 2 == 0)))
    movers = movers[np.argsort(-gain[movers], stable=True)]
    for side, room in zip((best, own), shares, strict=True):
        movers = movers[admit(side[movers], sizes[movers], room.copy())]
    own[movers] = best[movers]
    return _announce(bucket, own, sizes, neighbours, shares.shape[1])


def _announce(
    bucket: Bucket, shards: Numbers, sizes: Numbers, neighbours: ShuffleInput, count: int
) -> tuple[ShuffleFile, ShuffleFile, np.ndarray]:
    told = bucket.tell(neighbours, shards.astype(np.int32))
    return bucket.keep(shards), told, np.bincount(shards, sizes, count)


def _count_hubs(bucket: Bucket, nodes: ShuffleInput) -> tuple[int]:
    return (int(np.count_nonzero(nodes.read()[0] == 0)),)


def _deal_hubs(
    bucket: Bucket, nodes: ShuffleInput, shards: ShuffleInput, first: int, count: int
) -> tuple[ShuffleFile]:
    (own,) = shards.read()
    hubs = np.flatnonzero(nodes.read()[0] == 0)
    own[hubs] = (first + np.arange(len(hubs))) % count
    return (bucket.keep(own),)
