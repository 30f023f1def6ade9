"""A loopy partition's border with its neighbours."""

from functools import cached_property

import numpy as np

from fmp_actors.arrays import Floats, Offsets
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.ghost_exchange import GhostRoutes, exchange_ghosts
from fmp_actors.kernels.loopy import Messages, pair_slots
from fmp_actors.protocol.block import Block


class Boundary:
    """Cut edges are listed by receiver and then sender, in global numbers."""

    def __init__(self, block: Block, comm: Communicator) -> None:
        graph = block.graph
        n = len(block.nodes)
        cut = np.flatnonzero(graph.indices >= n)
        own = np.searchsorted(graph.indptr, cut, "right") - 1
        ghost = graph.indices[cut]
        owner = block.ghost_owners[ghost - n]
        number = block.nodes[own]
        sent = np.lexsort((number, ghost))
        heard = np.lexsort((ghost, number, owner))

        self.comm = comm
        self.nodes = GhostRoutes({}, {})
        self._edges = GhostRoutes({}, {})  # outgoing messages have slots beyond those of the graph
        self.slots = len(graph.indices) + len(cut)
        self._graph = graph
        self._cut = cut
        neighbours, counts = np.unique(owner, return_counts=True)
        for to, stop, count in zip(neighbours.tolist(), np.cumsum(counts), counts, strict=True):
            out = sent[stop - count : stop]
            into = heard[stop - count : stop]
            self.nodes.outgoing[to] = own[into][np.diff(number[into], prepend=-1) != 0]
            self.nodes.incoming[to] = np.arange(ghost[out[0]], ghost[out[-1]] + 1)
            self._edges.outgoing[to] = len(graph.indices) + out
            self._edges.incoming[to] = cut[into]

    @cached_property
    def reply(self) -> Offsets:
        """For each slot of the graph, that of the message which goes the other way."""
        reply = pair_slots(self._graph)
        reply[self._cut] = np.arange(len(self._graph.indices), self.slots)
        return reply

    def exchange(self, messages: Messages | None, X: Floats | None) -> Coroutine[None]:
        """One batch each way per neighbour: messages on cut edges, and the ghosts' rows of X."""
        fields = [(self._edges, array) for array in messages or ()]
        return exchange_ghosts(self.comm, *fields, *([] if X is None else [(self.nodes, X)]))
