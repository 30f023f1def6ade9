"""The rows of other partitions into which a partition's windows reach."""

import numpy as np

from fmp_actors.arrays import Floats, Indices, Numbers
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.ghost_exchange import GhostRoutes, exchange_ghosts
from fmp_actors.comm.group import Group
from fmp_actors.graph.subgraphs import grouped
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol.block import Block

#: Nodes, up to which a halo may be larger than its partition. A judgement: some 50 MB.
_SMALL = 50_000
_HUB = 1000  # edges; a longer row is not copied. A judgement


class Halo:
    """Nodes are numbered by layer: the own, their ghosts, those beside the ghosts, and so on.

    The last layer has no rows. A layer that would make the halo too large is the last for good, so
    on a tangled graph windows keep within their partition.
    """

    def __init__(self, block: Block, group: Group) -> None:
        self._group = group
        self._own = block.graph
        self._graph = block.graph
        n = len(block.nodes)
        self._numbers = np.concatenate([block.nodes, block.ghosts])
        self._owners = np.concatenate(
            [np.full(n, group.comm.address, np.int32), block.ghost_owners]
        )
        self._rising = np.argsort(block.nodes) if len(block.ghosts) else block.nodes[:0]
        self._shapes = [(n, len(self._numbers))]  # the rows and the columns, by depth
        self._depth = -1

    def reach(self, depth: int) -> Coroutine[tuple[Graph, int]]:
        """The rows of that many layers, and their number of columns. All partitions must ask."""
        while len(self._shapes) <= depth:
            yield from self._grow()
        rows, columns = self._shapes[depth]
        if depth != self._depth:
            self._depth = depth
            asked, heard = yield from self._ask_for(self._own.size, columns)
            wanted = {sender: self._rows_of(nodes) for sender, (nodes,) in heard.items()}
            self._routes = GhostRoutes(wanted, asked)
        indptr, indices, weights = self._graph
        return Graph(indptr[: rows + 1], indices[: indptr[rows]], weights[: indptr[rows]]), columns

    def around(self, X: Floats) -> Coroutine[Floats]:
        """X with rows for all the columns that were last reached."""
        whole = X
        if self._routes.incoming:
            whole = np.empty((self._shapes[self._depth][1], X.shape[1]), X.dtype)
            whole[: len(X)] = X
        yield from exchange_ghosts(self._group.comm, (self._routes, whole))
        return whole

    def numbers_of(self, columns: Indices) -> Numbers:
        return self._numbers[columns]

    def _grow(self) -> Coroutine[None]:
        start, stop = self._shapes[-1]
        if stop - self._own.size > max(self._own.size, _SMALL):
            stop = start
        asked, heard = yield from self._ask_for(start, stop)
        batches = {to: self._describe(self._rows_of(nodes)) for to, (nodes,) in heard.items()}
        heard = yield from self._group.sparse_alltoall(batches, list(asked))
        if heard:
            parts = zip(*heard.values(), strict=True)
            degrees, numbers, owners, weights = map(np.concatenate, parts)
            rows = np.concatenate(list(asked.values()))
            order = np.argsort(np.repeat(rows, degrees), stable=True)
            indptr, indices, known = self._graph
            self._graph = Graph(
                np.concatenate([indptr, indptr[-1] + np.cumsum(degrees[np.argsort(rows)])]),
                np.concatenate([indices, self._columns_of(numbers, owners)[order]]),
                np.concatenate([known, weights[order]]),
            )
        self._shapes.append((stop, len(self._numbers)))

    def _ask_for(
        self, start: int, stop: int
    ) -> Coroutine[tuple[dict[int, Indices], dict[int, tuple]]]:
        """Name those nodes to their owners. Returns them by owner, and what others have named."""
        asked = {to: start + each for to, each in grouped(self._owners[start:stop]).items()}
        batches = {to: (self._numbers[nodes],) for to, nodes in asked.items()}
        return asked, (yield from self._group.sparse_alltoall(batches))

    def _rows_of(self, nodes: Numbers) -> Numbers:
        own = self._numbers[: self._own.size]
        return self._rising[np.searchsorted(own, nodes, sorter=self._rising)]

    def _describe(self, rows: Numbers) -> tuple:
        indptr, indices, weights = self._own
        degrees = indptr[rows + 1] - indptr[rows]
        degrees[degrees > _HUB] = 0
        before = np.cumsum(degrees) - degrees
        entries = np.repeat(indptr[rows] - before, degrees) + np.arange(degrees.sum())
        columns = indices[entries]
        return degrees, self._numbers[columns], self._owners[columns], weights[entries]

    def _columns_of(self, numbers: Numbers, owners: Indices) -> Indices:
        """Nodes that were not known make up the next layer."""
        count = len(self._numbers)
        everything = np.concatenate([self._numbers, numbers])
        _, first, inverse = np.unique(everything, return_index=True, return_inverse=True)
        new = first[first >= count]
        first[first >= count] = count + np.arange(len(new))
        self._numbers = np.concatenate([self._numbers, everything[new]])
        self._owners = np.concatenate([self._owners, owners[new - count]])
        return first[inverse[count:]].astype(np.int32)
