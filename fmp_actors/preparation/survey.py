"""Checking and scaling a shard, with the help of its neighbours."""

from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.graph.subgraphs import flags_of, grouped, where
from fmp_actors.model import checks
from fmp_actors.model.names import Labels, LazyLabels, labels_at, name_nodes
from fmp_actors.model.scaling import scale_rows
from fmp_actors.model.shard import Shard
from fmp_actors.model.stored_zeros import missing_from, pattern_of, with_zeros
from fmp_actors.preparation.local_graph import LocalGraph, Neighbour
from fmp_actors.protocol.letters import swap, write_to
from fmp_actors.protocol.messages import Totals
from fmp_actors.protocol.post import Post, Script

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


def survey(post: Post, shards: Shards, zeros_are_edges: bool) -> Script[Surveyed]:
    shard = shards.read(post.address)
    numbers, (own, columns) = _renumber(shard.nodes, shard.columns)
    rows = np.repeat(own, np.diff(shard.indptr))
    ghosts = where(~flags_of(own, len(numbers)))
    owner = np.full(len(numbers), post.address, np.int32)
    owner[ghosts] = yield from _look_up_owners(post, shards, shard.nodes, numbers[ghosts])

    # Each cut entry goes to the owner of its column, where it is part of a ghost's row.
    cut = np.flatnonzero(owner[columns] != post.address)
    sent = {address: cut[entries] for address, entries in grouped(owner[columns[cut]]).items()}
    heard = yield from write_to(
        post, {to: (numbers[rows[e]], shard.columns[e], shard.values[e]) for to, e in sent.items()}
    )
    empty = (shard.nodes[:0], shard.nodes[:0], shard.values[:0])
    theirs, ours, values = (
        np.concatenate(part) for part in zip(empty, *heard.values(), strict=True)
    )
    senders = np.repeat(np.array(list(heard), np.int32), [len(each[0]) for each in heard.values()])
    del heard

    numbers, (known, theirs, ours) = _renumber(numbers, theirs, ours)
    rows = np.concatenate([known[rows], theirs])
    columns = np.concatenate([known[columns], ours])
    owners = np.empty(len(numbers), np.int32)
    owners[known] = owner
    owners[theirs] = senders
    local = LocalGraph(post, numbers, owners, _neighbours(post.address, owners, rows, columns))

    J = sp.csr_array((np.concatenate([shard.values, values]), (rows, columns)), (len(numbers),) * 2)
    del rows, columns, values
    diagonal = yield from local.share(J.diagonal())
    h = np.zeros(len(numbers))
    h[local.mine] = shard.h
    stored = None if J.data.all() else pattern_of(J)
    J = J + sp.diags_array(np.where(local.mine, 0.0, diagonal), format="csr")  # drops zeros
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
        raise InputError(f"At the nodes of {shards.place_of(post.address)}: {error}") from None
    return Surveyed(local, J, h, zeros.shape[1], shard.labels)


def _renumber(*arrays: Numbers) -> tuple[Numbers, list[Indices]]:
    """The distinct numbers, rising, and each array as positions among them."""
    numbers, positions = np.unique(np.concatenate(arrays), return_inverse=True)
    return numbers, np.split(positions.astype(np.int32), np.cumsum([len(a) for a in arrays[:-1]]))


def _look_up_owners(post: Post, shards: Shards, own: Numbers, asked: Numbers) -> Script[Indices]:
    """Each partition keeps the directory of one range of numbers. Both arrays rise."""
    span = -(-shards.n // shards.partitions)
    claims = grouped(own // span)
    questions = grouped(asked // span)
    keepers = sorted(claims | questions)
    letters = yield from write_to(
        post, {to: (own[claims.get(to, _NONE)], asked[questions.get(to, _NONE)]) for to in keepers}
    )
    directory = np.full(span, -1, np.int32)
    for sender, (claimed, _) in letters.items():
        earlier = directory[claimed % span]
        if earlier.max(initial=-1) >= 0:
            raise InputError(
                f"{shards.place_of(int(earlier.max()))} and {shards.place_of(sender)} both hold "
                f"{name_nodes(shards.labels, claimed[earlier == earlier.max()])}. Each node "
                "belongs in one shard."
            )
        directory[claimed % span] = sender
    # The rows add up to n, so a node is missing only if another is held twice. Wait for that news.
    yield from post.total(Totals(np.empty(0), np.empty(0)))
    replies = {
        to: (directory[wanted % span],) for to, (_, wanted) in letters.items() if len(wanted)
    }
    answers = yield from swap(post, replies, list(questions))
    return np.concatenate([_NONE, *(owners for (owners,) in answers.values())])


def _neighbours(address: int, owner: Indices, rows: Indices, columns: Indices) -> list[Neighbour]:
    cut = np.flatnonzero(owner[rows] != owner[columns])
    rows = rows[cut]
    columns = columns[cut]
    outward = owner[rows] == address
    own = np.where(outward, rows, columns)
    ghost = np.where(outward, columns, rows)
    owned = grouped(owner)
    return [
        Neighbour(other, where(flags_of(own[entries], len(owner))), owned[other])
        for other, entries in grouped(owner[ghost]).items()
    ]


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
