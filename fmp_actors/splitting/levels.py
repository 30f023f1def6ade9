"""Ever smaller graphs whose nodes are clusters, by label propagation with a cap on their size.

Each node takes the label that most of its links lead to, if that cluster has room. A label is the
id of the node that had it first, so that node's bucket keeps count of the cluster. Half of the
nodes choose at a time, or neighbours would only swap their labels.
"""

from typing import NamedTuple

import numpy as np

from fmp_actors.graph.numbering import renumber
from fmp_actors.graph.partition.label_propagation import admit, fill_groups, strongest_other_labels
from fmp_actors.kernels.noise import uniform_by_node
from fmp_actors.splitting.executor import ShuffleExecutor
from fmp_actors.splitting.rows import BucketedModel, added_up, keep_links, starts_of
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleInput, ShuffleOutput

#: With two sweeps, the cut of a cube is a tenth larger.
SWEEPS = 3
#: The cap, in nodes of the finer level. Four times as much cuts a tenth more of a mesh's edges.
_GROWTH = 16
#: A representative for a cluster that has a reading, or needs none. It is below every id.
ANCHORED = -1


class Level(NamedTuple):
    degrees: ShuffleOutput
    weights: ShuffleOutput  # of each link: the edges that it stands for, those of hubs aside
    neighbours: ShuffleOutput
    nodes: ShuffleOutput  # how many of the model's each stands for; and the id of one, or ANCHORED

    @property
    def buckets(self) -> int:
        return len(self.degrees.counts)

    @property
    def size(self) -> int:
        return int(self.degrees.counts.sum())

    @property
    def entries(self) -> int:
        return self.size + int(self.weights.counts.sum())


def finest_level(executor: ShuffleExecutor, model: BucketedModel, hub_degree: float) -> Level:
    """Hubs and their links weigh nothing, since they would tie any clusters together."""
    buckets = len(model.degrees.counts)
    nodes, hubs = executor.step(
        _weigh_nodes, buckets, model.degrees, model.nodes, model.neighbours, hub_degree
    )
    (weights,) = executor.step(_weigh_links, buckets, model.degrees, hubs, hub_degree)
    return Level(model.degrees, weights, model.neighbours, nodes)


def coarser_level(
    executor: ShuffleExecutor, level: Level, nodes: int, largest: int
) -> tuple[Level, ShuffleOutput, list[int]]:
    """That level; a question to each finer node's cluster; and a node of each island adrift.

    The model has that many nodes, and no cluster gets more than `largest` of them.
    """
    step = executor.step
    buckets = level.buckets
    links = level.degrees, level.weights
    cap = max(2, min(largest, _GROWTH * nodes // level.size))
    labels, heard = step(_start, buckets, level.nodes, level.neighbours)
    for turn in range(2 * SWEEPS):
        members, wishes, wished = step(_wish, buckets, *links, level.nodes, labels, heard, turn)
        admitted, loads = step(_admit, buckets, labels, members, wishes, cap)
        labels, heard = step(_move, buckets, labels, wished, admitted, level.neighbours)
    fewer = min(buckets, executor.buckets_for(level.entries))
    members, adrift = step(_enrol, buckets, *links, level.nodes, labels, loads, heard, cap, fewer)
    coarse_nodes, clusters = step(_number_clusters, fewer, members, cap)
    heard, parents = step(_tell_clusters, buckets, clusters, level.neighbours, fewer)
    (joined,) = step(_join_links, buckets, *links, clusters, heard, fewer)
    coarse_links = step(_add_up_links, fewer, joined, coarse_nodes)
    return Level._make([*coarse_links, coarse_nodes]), parents, adrift


def _weigh_nodes(
    bucket: Bucket,
    degrees: ShuffleInput,
    nodes: ShuffleInput,
    neighbours: ShuffleInput,
    hub_degree: float,
) -> tuple[ShuffleFile, ShuffleFile]:
    is_hub = degrees.read()[0] > hub_degree
    *_, anchored = nodes.read()
    representatives = np.where(anchored, ANCHORED, bucket.ids(np.arange(len(is_hub))))
    return bucket.keep(1 - is_hub.astype(np.int64), representatives), bucket.tell(
        neighbours, is_hub
    )


def _weigh_links(
    bucket: Bucket, degrees: ShuffleInput, hubs: ShuffleInput, hub_degree: float
) -> tuple[ShuffleFile]:
    (degree,) = degrees.read()
    at_a_hub = np.repeat(degree > hub_degree, degree) | hubs.read()[0]
    return (bucket.keep(1.0 - at_a_hub),)


def _start(
    bucket: Bucket, nodes: ShuffleInput, neighbours: ShuffleInput
) -> tuple[ShuffleFile, ShuffleFile]:
    labels = bucket.ids(np.arange(nodes.counts.sum()))
    return bucket.keep(labels), bucket.tell(neighbours, labels)


def _wish(
    bucket: Bucket,
    degrees: ShuffleInput,
    weights: ShuffleInput,
    nodes: ShuffleInput,
    labels: ShuffleInput,
    heard: ShuffleInput,
    turn: int,
) -> tuple[ShuffleFile, ShuffleFile, ShuffleFile]:
    (own,) = labels.read()
    sizes, _ = nodes.read()
    indptr = starts_of(*degrees.read())
    heads = uniform_by_node(bucket.ids(np.arange(len(own))), seed=turn // 2) < 0.5
    asked = heads == turn % 2
    best, gain = strongest_other_labels(
        indptr, weights.read()[0], own, heard.read()[0], asked, turn
    )
    movers = np.flatnonzero(gain > 0)
    return (
        bucket.send_to(own, bucket.buckets, sizes),
        bucket.ask_about(best[movers], bucket.buckets, sizes[movers]),
        bucket.keep(movers, best[movers]),
    )


def _admit(
    bucket: Bucket, labels: ShuffleInput, members: ShuffleInput, wishes: ShuffleInput, cap: int
) -> tuple[ShuffleFile, ShuffleFile]:
    clusters, sizes = members.read()
    room = cap - np.bincount(clusters, sizes, int(labels.counts.sum())).astype(np.int64)
    wanted, sizes, asked_at = wishes.read()
    admitted = admit(wanted.astype(np.int64), sizes, room)
    return bucket.answer(wishes, asked_at, admitted), bucket.keep(cap - room)


def _move(
    bucket: Bucket,
    labels: ShuffleInput,
    wished: ShuffleInput,
    admitted: ShuffleInput,
    neighbours: ShuffleInput,
) -> tuple[ShuffleFile, ShuffleFile]:
    (own,) = labels.read()
    movers, best = wished.read()
    (allowed,) = admitted.read()
    own[movers[allowed]] = best[allowed]
    return bucket.keep(own), bucket.tell(neighbours, own)


def _enrol(
    bucket: Bucket,
    degrees: ShuffleInput,
    weights: ShuffleInput,
    nodes: ShuffleInput,
    labels: ShuffleInput,
    loads: ShuffleInput,
    heard: ShuffleInput,
    cap: int,
    buckets: int,
) -> tuple[ShuffleFile, list[int]]:
    """Nodes that stayed alone join those that failed to join the same cluster, as a star's do.

    Whole islands join each other. They count as anchored, since any that is not is reported here.
    """
    (own,) = labels.read()
    (degree,) = degrees.read()
    sizes, representatives = nodes.read()
    alone = (own == bucket.ids(np.arange(len(own)))) & (loads.read()[0] == sizes)
    indptr = starts_of(degree)
    best, _ = strongest_other_labels(indptr, weights.read()[0], own, heard.read()[0], alone, 0)
    island = degree == 0
    adrift = representatives[island & (representatives != ANCHORED)]
    representatives[island] = ANCHORED
    labelled = np.where(island, bucket.number, best)
    keys = 3 * (labelled // buckets) + np.where(island, 2, alone)
    return bucket.ask(labelled % buckets, buckets, keys, sizes, representatives), adrift[
        :100
    ].tolist()


def _number_clusters(
    bucket: Bucket, members: ShuffleInput, cap: int
) -> tuple[ShuffleFile, ShuffleFile]:
    keys, sizes, representatives, asked_at = members.read()
    distinct, (places,) = renumber(keys)
    clusters, count = fill_groups(places, sizes, len(distinct), cap)
    representative = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(representative, clusters, representatives)
    nodes = bucket.keep(np.bincount(clusters, sizes, count).astype(np.int64), representative)
    return nodes, bucket.answer(members, asked_at, bucket.ids(clusters))


def _tell_clusters(
    bucket: Bucket, clusters: ShuffleInput, neighbours: ShuffleInput, buckets: int
) -> tuple[ShuffleFile, ShuffleFile]:
    (own,) = clusters.read()
    return bucket.tell(neighbours, own), bucket.ask_about(own, buckets)


def _join_links(
    bucket: Bucket,
    degrees: ShuffleInput,
    weights: ShuffleInput,
    clusters: ShuffleInput,
    heard: ShuffleInput,
    buckets: int,
) -> tuple[ShuffleFile]:
    rows = np.repeat(*clusters.read(), *degrees.read())
    (columns,) = heard.read()
    between = rows != columns
    return (bucket.send_to(rows[between], buckets, columns[between], weights.read()[0][between]),)


def _add_up_links(
    bucket: Bucket, links: ShuffleInput, nodes: ShuffleInput
) -> tuple[ShuffleFile, ShuffleFile, ShuffleFile]:
    rows, columns, weights = links.read()
    joined = added_up(rows, columns, weights, int(nodes.counts.sum()))
    return keep_links(bucket, np.diff(joined.indptr), joined.indices.astype(np.int64), joined.data)
