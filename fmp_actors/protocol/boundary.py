"""A loopy partition's border with its neighbours."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Offsets
from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import Batch
from fmp_actors.kernels.loopy import Messages, pair_slots
from fmp_actors.protocol.block import Block


class Border(NamedTuple):
    """With one neighbour. Edges are listed by receiver and then sender, in global numbers."""

    neighbour: int
    nodes: Offsets  # own nodes that it has as ghosts
    ghosts: Offsets
    outgoing: Offsets  # slots, beyond those of the graph
    incoming: Offsets


class Boundary:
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
        self._borders = []
        self.slots = len(graph.indices) + len(cut)
        self.ghosts = len(block.ghosts)
        self._graph = graph
        self._cut = cut
        neighbours, counts = np.unique(owner, return_counts=True)
        for neighbour, stop, count in zip(neighbours, np.cumsum(counts), counts, strict=True):
            out = sent[stop - count : stop]
            into = heard[stop - count : stop]
            nodes = own[into][np.diff(number[into], prepend=-1) != 0]
            ghosts = np.arange(ghost[out[0]], ghost[out[-1]] + 1)
            self._borders.append(
                Border(int(neighbour), nodes, ghosts, len(graph.indices) + out, cut[into])
            )

    @cached_property
    def reply(self) -> Offsets:
        """For each slot of the graph, that of the message which goes the other way."""
        reply = pair_slots(self._graph)
        reply[self._cut] = np.arange(len(self._graph.indices), self.slots)
        return reply

    def exchange(self, messages: Messages | None, X: Floats | None) -> Coroutine[None]:
        """One batch each way per neighbour: messages on cut edges, and the ghosts' rows of X."""
        by_edge = messages or ()
        by_node = () if X is None else (X,)
        for border in self._borders:
            edges = (array[border.outgoing] for array in by_edge)
            nodes = (array[border.nodes] for array in by_node)
            self.comm.send(border.neighbour, Batch((*edges, *nodes)))
        for border in self._borders:
            received = iter((yield from self.comm.receive(border.neighbour)).arrays)
            for array in by_edge:
                array[border.incoming] = next(received)
            for array in by_node:
                array[border.ghosts] = next(received)
