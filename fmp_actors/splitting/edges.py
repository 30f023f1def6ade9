"""The model of `fmp smooth`, from large tables of edges and readings."""

from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Numbers
from fmp_actors.cost import format_bytes
from fmp_actors.errors import NotPositiveDefiniteError, ResourceError
from fmp_actors.formats.graphs import edge_lists
from fmp_actors.formats.tables.source import TableSource
from fmp_actors.formats.tables.table import Table
from fmp_actors.graph.numbering import renumber
from fmp_actors.model.names import name_nodes
from fmp_actors.model.neighbourhoods import (
    BAD_WEIGHT,
    are_bad_weights,
    first_listings,
    weight_problem,
)
from fmp_actors.model.smoothing import Prior, unreached
from fmp_actors.splitting.assembly import write_shards
from fmp_actors.splitting.executor import ShuffleExecutor
from fmp_actors.splitting.keys import Keys, read_pairs_in_buckets
from fmp_actors.splitting.rows import BucketedModel, added_up, keep_links, split_off_diagonal
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleInput
from fmp_actors.splitting.values import read_readings
from fmp_actors.store.shards import ShardedModel

#: Terms of L² for each link, on a mesh, for which the buckets are sized. A judgement.
_TERMS_PER_LINK = 8
_BYTES_PER_TERM = 80  # as a product's entry, and on its way to its bucket
_NAMED = 10  # nodes, as in any other message


class EdgeTables(NamedTuple):
    edges: TableSource
    columns: list[int]
    hint: str | None  # as `edge_columns` gives both
    readings: TableSource
    prior: Prior

    def shard(self, executor: ShuffleExecutor, count: int) -> ShardedModel:
        sample = self.edges.sample
        sizes = 2 * (_TERMS_PER_LINK if self.prior.curvature else 1), 4 * self.readings.size
        keys, rows, links = read_pairs_in_buckets(
            executor, self.edges, self.columns, self.hint, _send_links, *sizes
        )
        if self.hint:
            edge_lists.refuse_sizes(sample, rows, len(keys))
            _refuse_lists_of_neighbours(sample, rows, len(keys))
        edge_lists.note_loops(sample, rows - int(links.counts.sum()) // 2)
        with executor.phase("build", 4 * keys.buckets + len(self.readings.parts)):
            prior, faults = executor.step(
                _prior, keys.buckets, links, keys.by_id, self.prior, executor.room
            )
            del links
            if faults:
                origin, ends, weight, problem = min(faults)
                problem = weight_problem(keys.of_ids(ends), np.arange(2), weight, problem)
                raise sample.fault_at(origin, problem)
            information = read_readings(executor, self.readings, keys)
            outputs = executor.step(_rows, keys.buckets, prior, information)
            del prior
        model = BucketedModel._make([*outputs, keys.names, keys.first_label])
        return write_shards(executor, model, count, partial(_refuse_adrift, keys))


def _refuse_lists_of_neighbours(sample: Table, rows: int, nodes: int) -> None:
    """A METIS file whose nodes all have the same degree looks like a table from its first lines."""
    if not sample.header and sample.cell(0, 0) == str(rows - 1) and rows > 3 and nodes <= rows + 2:
        raise sample.fault(
            0,
            "this could be an edge, or the first line of a METIS file. Give --format edges or "
            "--format metis.",
        )


def _send_links(
    bucket: Bucket, pairs: ShuffleInput, ids: ShuffleInput, buckets: int
) -> tuple[ShuffleFile]:
    """Each edge goes to the buckets of both its ends."""
    *_, weights, origins = pairs.read()
    ends = ids.read()[0].reshape(-1, 2)
    edges = ends[:, 0] != ends[:, 1]
    ends = ends[edges]
    both_ways = ends[:, ::-1].ravel(), np.repeat(weights[edges], 2), np.repeat(origins[edges], 2)
    return (bucket.send_to(ends.ravel(), buckets, *both_ways),)


def _prior(
    bucket: Bucket, links: ShuffleInput, keys: ShuffleInput, prior: Prior, room: int
) -> tuple[ShuffleFile, list[tuple[int, list[int], float, str]]]:
    """This bucket's terms of Q. Those of L² are lₖlₖᵀ, for each row lₖ of L."""
    rows, columns, weights, origins = links.read()
    span = columns.max(initial=0) + 1
    first, clash = first_listings(rows * span + columns, weights)
    problems = [(at, BAD_WEIGHT) for at in np.flatnonzero(are_bad_weights(weights))[:1]]
    problems += [(clash.listing, clash.problem())] if clash else []
    faults = []
    for at, problem in problems[:1]:
        ends = sorted([int(bucket.ids(rows[at])), int(columns[at])])
        faults.append((int(origins[at]), ends, weights[at], problem))
    kept = first[weights[first] > 0]
    places = np.arange(keys.counts.sum(), dtype=np.int32)
    degrees = np.bincount(rows[kept], weights[kept], len(places))
    rows = np.concatenate([rows[kept], places])
    columns = np.concatenate([columns[kept], bucket.ids(places)])
    values = np.concatenate([-weights[kept], degrees])
    if not prior.curvature:
        return bucket.keep(rows, columns, prior.slope * values), faults
    _require_room_for_terms(int(np.sum(np.bincount(rows) ** 2)), room)
    ids, (columns, own) = renumber(columns, bucket.ids(places))
    L = sp.csr_array((values, (rows, columns)), (len(places), len(ids)))
    identity = sp.csr_array((np.ones(len(places)), (places, own)), L.shape)
    terms = sp.coo_array((prior.curvature * L + prior.slope * identity).T @ L)
    return bucket.send_to(ids[terms.row], bucket.buckets, ids[terms.col], terms.data), faults


def _require_room_for_terms(terms: int, room: int) -> None:
    if _BYTES_PER_TERM * terms > room:
        raise ResourceError(
            "A thin plate joins all the neighbours of a node to each other, and here that takes "
            f"{format_bytes(_BYTES_PER_TERM * terms)} in one process. Use a membrane, or allow "
            "more memory."
        )


def _rows(
    bucket: Bucket, prior: ShuffleInput, information: ShuffleInput
) -> tuple[ShuffleFile, ...]:
    """J = Q + diag(Σ 1 / noise²)."""
    precision, h = information.read()
    rows, columns, values = prior.read()
    Q = added_up(rows, columns, values, len(h))
    Q.eliminate_zeros()
    diagonal, links = split_off_diagonal(bucket, Q)
    return *keep_links(bucket, *links), bucket.keep(diagonal + precision, h, precision > 0)


def _refuse_adrift(keys: Keys, ids: Numbers) -> NoReturn:
    """Those stand for the clusters that they are in, so the list need not be whole."""
    some = ids[:_NAMED]
    nodes = name_nodes(keys.of_ids(some), range(len(some)))
    raise NotPositiveDefiniteError(unreached(nodes), keys.numbers_of_ids(some))
