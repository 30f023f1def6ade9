"""Checking and scaling a shard, with the help of its neighbours."""

from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from numba import uint32, uint64

from fmp_actors.arrays import Flags, Floats, Indices, Numbers
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.ghost_exchange import GhostRoutes, narrowed
from fmp_actors.comm.group import Group
from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.graph.numbering import renumber
from fmp_actors.graph.subgraphs import flags_of, grouped
from fmp_actors.kernels.sparse import Graph
from fmp_actors.layout.shards.local_graph import LocalGraph
from fmp_actors.model import checks
from fmp_actors.model.names import Labels, LazyLabels, labels_at, name_nodes
from fmp_actors.model.scaling import scale_rows
from fmp_actors.model.shard import Shard
from fmp_actors.model.stored_zeros import missing_from, pattern_of, with_zeros, without_zeros
from fmp_actors.system.compiler import kernel

_ROUNDING = float(np.finfo(float).eps)
_NONE = np.empty(0, np.int32)


class Shards(Protocol):
    n: int

    @property
    def partitions(self) -> int: ...

    @property
    def labels(self) -> Labels: ...

    def read(self, index: int) -> Shard: ...

    def place_of(self, index: int) -> str: ...


class Surveyed(NamedTuple):
    local: LocalGraph
    J: sp.csr_array  # on the local graph, symmetric and not scaled
    h: Floats
    zeros: int  # how many it stores
    labels: np.ndarray | None  # of the own nodes, if the shard has any


def survey(group: Group, shards: Shards, zeros_are_edges: bool) -> Coroutine[Surveyed]:
    shard = shards.read(group.comm.address).with_distinct_entries(shards.n)
    labelled = shard.labels
    numbers, owner, J, h = yield from _with_ghost_rows(group, shards, shard)
    del shard
    local = LocalGraph(group, numbers, owner, (yield from _meet_neighbours(group, numbers, owner)))
    last_entries = J.indptr[1:][~local.mine] - 1
    J.data[last_entries] = (yield from local.with_ghosts(J.diagonal()))[~local.mine]
    stored = None if J.data.all() else pattern_of(J)
    J = without_zeros(J)
    labels = _LocalLabels(shards.labels, numbers)
    checks.require_finite(J, labels)
    try:
        J = checks.symmetric(J, _ROUNDING, labels)
        zeros = missing_from(J, J if stored is None else stored)
        if zeros_are_edges:
            J = with_zeros(J, zeros)
        local.system = scale_rows(J, h, labels, _ROUNDING, whole=local.mine)
    except NotPositiveDefiniteError as error:
        raise NotPositiveDefiniteError(str(error), numbers[error.nodes]) from None
    except InputError as error:
        raise InputError(
            f"At the nodes of {shards.place_of(group.comm.address)}: {error}"
        ) from None
    return Surveyed(local, J, h, zeros.shape[1], labelled)


def _with_ghost_rows(
    group: Group, shards: Shards, shard: Shard
) -> Coroutine[tuple[Numbers, Indices, sp.csr_array, Floats]]:
    """The local nodes, their owners, J and h. A ghost's row ends with room for its diagonal."""
    numbers, (own, columns) = renumber(shard.nodes, shard.columns)
    is_ghost = ~flags_of(own, len(numbers))
    owner = np.full(len(numbers), group.comm.address, np.int32)
    owner[is_ghost] = yield from _look_up_owners(group, shards, shard.nodes, numbers[is_ghost])
    rows = Graph(shard.indptr, columns, shard.values)
    ours, theirs, values = _entries_in_columns(rows, own, is_ghost)

    # A ghost's row is the mirror image of the own cut entries, unless its owner has other values.
    if not (yield from _cut_is_symmetric(group, numbers[ours], numbers[theirs], values)):
        batches = {
            to: (numbers[ours[e]], numbers[theirs[e]], values[e])
            for to, e in grouped(owner[theirs]).items()
        }
        heard = yield from group.sparse_alltoall(batches)
        empty = (numbers[:0], numbers[:0], values[:0])
        *ends, values = map(np.concatenate, zip(empty, *heard.values(), strict=True))
        numbers, (known, theirs, ours) = renumber(numbers, *ends)
        owners = np.empty(len(numbers), np.int32)
        owners[known] = owner
        owners[theirs] = np.repeat(list(heard), [len(each[0]) for each in heard.values()])
        owner = owners
        own = known[own]
        rows = rows._replace(indices=known[columns])

    indptr, indices, values = _joined_rows(rows, own, len(numbers), theirs, ours, values)
    if indptr[-1] < 2**31:  # or scipy would widen the indices
        indptr = indptr.astype(np.int32)
    J = sp.csr_array((values, indices, indptr), (len(numbers),) * 2)
    h = np.zeros(len(numbers))
    h[own] = shard.h
    return numbers, owner, J, h


def _cut_is_symmetric(
    group: Group, rows: Numbers, columns: Numbers, values: Floats
) -> Coroutine[bool]:
    """Whether the hashes of all shards' cut entries cancel. Floats add 16-bit pieces exactly."""
    pieces = np.array([checks.asymmetry(rows, columns, values)], "<u8").view("<u2")
    sums = yield from group.sum(*pieces)
    return sum(int(piece) << 16 * place for place, piece in enumerate(sums)) % 2**64 == 0


@kernel
def _entries_in_columns(
    rows: Graph, own: Indices, wanted: Flags
) -> tuple[Indices, Indices, Floats]:
    """Their rows, where row r is called own[r]; their columns; and their values."""
    indptr, indices, weights = rows
    count = 0
    for j in indices:
        count += wanted[uint32(j)]
    ours = np.empty(count + 1, np.int32)
    theirs = np.empty(count + 1, np.int32)
    values = np.empty(count + 1)
    place = uint64(0)
    for r in range(len(own)):
        for e in range(uint64(indptr[r]), uint64(indptr[r + 1])):
            # An entry that is left out is written too, and then overwritten: no branch to guess.
            ours[place] = own[r]
            theirs[place] = indices[e]
            values[place] = weights[e]
            place += uint64(wanted[uint32(indices[e])])
    return ours[:count], theirs[:count], values[:count]


@kernel
def _joined_rows(
    rows: Graph, own: Indices, size: int, ghosts: Indices, columns: Indices, values: Floats
) -> Graph:
    """The own rows in their places, and between them the ghosts' entries and diagonals."""
    lengths = np.ones(size, np.int32)
    for r in range(len(own)):
        lengths[own[r]] = rows.indptr[r + 1] - rows.indptr[r]
    for i in ghosts:
        lengths[i] += 1
    indptr = np.zeros(size + 1, np.int64)
    for i in range(size):
        indptr[i + 1] = indptr[i] + lengths[i]
    indices = np.empty(indptr[size], np.int32)
    weights = np.empty(indptr[size])
    for i in range(size):
        if lengths[i]:
            indices[indptr[i + 1] - 1] = i
            weights[indptr[i + 1] - 1] = 0.0
    for r in range(len(own)):
        shift = indptr[own[r]] - rows.indptr[r]
        for e in range(rows.indptr[r], rows.indptr[r + 1]):
            indices[e + shift] = rows.indices[e]
            weights[e + shift] = rows.weights[e]
    for e, i in enumerate(ghosts):
        indices[indptr[i + 1] - lengths[i]] = columns[e]
        weights[indptr[i + 1] - lengths[i]] = values[e]
        lengths[i] -= 1
    return Graph(indptr, indices, weights)


def _look_up_owners(
    group: Group, shards: Shards, own: Numbers, asked: Numbers
) -> Coroutine[Indices]:
    """Each partition keeps the directory of one range of numbers. Both arrays rise."""
    span = -(-shards.n // shards.partitions)
    claims = grouped(own // span)
    questions = grouped(asked // span)
    keepers = sorted(claims | questions)
    sent = narrowed(own), narrowed(asked)
    batches = yield from group.sparse_alltoall(
        {to: (sent[0][claims.get(to, _NONE)], sent[1][questions.get(to, _NONE)]) for to in keepers},
    )
    batches = {to: tuple(each.astype(np.int64) for each in pair) for to, pair in batches.items()}
    directory = np.full(span, -1, np.int32)
    first = span * group.comm.address
    for sender, (claimed, _) in batches.items():
        earlier = directory[claimed - first]
        if earlier.max(initial=-1) >= 0:
            raise InputError(
                f"{shards.place_of(int(earlier.max()))} and {shards.place_of(sender)} both hold "
                f"{name_nodes(shards.labels, claimed[earlier == earlier.max()])}. Each node "
                "belongs in one shard."
            )
        directory[claimed - first] = sender
    # The rows add up to n, so a node is missing only if another is held twice. Wait for that news.
    yield from group.allreduce()
    directory = narrowed(directory)
    replies = {
        to: (directory[wanted - first],) for to, (_, wanted) in batches.items() if len(wanted)
    }
    answers = yield from group.sparse_alltoall(replies, list(questions))
    return np.concatenate([_NONE, *(owners for (owners,) in answers.values())])


def _meet_neighbours(group: Group, numbers: Numbers, owner: Indices) -> Coroutine[GhostRoutes]:
    """Tell each which of its nodes are ghosts here. It has ghosts of this partition too."""
    owned = grouped(owner)
    owned.pop(group.comm.address, None)
    batches = {to: (narrowed(numbers[ghosts]),) for to, ghosts in owned.items()}
    heard = yield from group.sparse_alltoall(batches, list(owned))
    _, (_, *needs) = renumber(numbers, *(needed.astype(np.int64) for (needed,) in heard.values()))
    return GhostRoutes(  # numpy would widen these indices at each use
        {to: needed.astype(np.int64) for to, needed in zip(owned, needs, strict=True)},
        {to: ghosts.astype(np.int64) for to, ghosts in owned.items()},
    )


class _LocalLabels(LazyLabels):
    def __init__(self, labels: Labels, numbers: Numbers) -> None:
        self._labels = labels
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        return self.at(np.array([index]))[0]

    def at(self, nodes: np.ndarray) -> list[Hashable]:
        return labels_at(self._labels, self._numbers[nodes])
