"""Cutting a party's block out of a system: the whole model, or the part around a shard."""

from typing import NamedTuple, Self

import numpy as np

from fmp_actors.arrays import Indices, Numbers, Offsets
from fmp_actors.graph.subgraphs import flags_of, positions_of, where, with_sorted_rows
from fmp_actors.kernels.row_splitting import split_rows
from fmp_actors.kernels.sparse import Graph
from fmp_actors.model.scaling import System
from fmp_actors.protocol.block import Block

_NONE: Indices = np.empty(0, np.int32)


class Numbering(NamedTuple):
    """A permutation of a system's nodes: those of each party in turn, so that F comes last."""

    order: Indices
    place: Indices  # each node's position in `order`
    bounds: Offsets  # where each party's stretch starts, and where the last one ends
    first_feedback: int
    stages: Indices = _NONE  # on a forest, by position in `order`
    sorted_rows: bool = False  # as loopy sweeps need them
    # Where the system is only a part of the model:
    numbers: Numbers | None = None  # each node's in the model. Those of ghosts rise with their own
    positions: Indices | None = None  # in the model's F, of the nodes from `first_feedback` on

    @classmethod
    def of(cls, order: Indices, sizes: np.ndarray, partitions: int) -> Self:
        bounds = np.cumsum([0, *sizes])
        return cls(order, positions_of(order, len(order)), bounds, int(bounds[partitions]))

    @property
    def by_party(self) -> list[Indices]:
        return np.split(self.order, self.bounds[1:-1])


def cut_block(system: System, numbering: Numbering, party: int) -> Block:
    """Of J_T and J_TF; or for feedback nodes, of J_F and their ties to those above."""
    order, place, bounds, first_feedback, stages, sorted_rows, numbers, positions = numbering
    start, stop = bounds[party : party + 2]
    nodes = order[start:stop]
    if len(nodes) == len(order) and np.all(nodes[:-1] < nodes[1:]):  # all, as they are
        graph = system.graph
        coupling = Graph(np.zeros_like(graph.indptr), graph.indices[:0], graph.weights[:0])
    else:
        graph, coupling = split_rows(system.graph, nodes, place, start, stop, first_feedback)

    cut = np.flatnonzero(graph.indices < 0)
    ghosts, ghost_of_edge = np.unique(~graph.indices[cut], return_inverse=True)
    owners = (np.searchsorted(bounds, ghosts, "right") - 1).astype(np.int32)
    by_owner = np.lexsort((order[ghosts], owners)).astype(np.int32)
    ghosts = ghosts[by_owner]
    if len(cut):
        graph.indices[cut] = len(nodes) + positions_of(by_owner, len(ghosts))[ghost_of_edge]
    if sorted_rows:
        graph = with_sorted_rows(graph, len(nodes) + len(ghosts))

    def in_the_model(own: Indices) -> Numbers:
        return own.astype(np.int64) if numbers is None else numbers[own]

    k = len(order) - first_feedback
    touched = where(flags_of(coupling.indices, k))
    columns = positions_of(touched, k)[coupling.indices]
    return Block(
        nodes=in_the_model(nodes),
        scale=system.scale[nodes],
        h=system.h[nodes],
        graph=graph,
        ghosts=in_the_model(order[ghosts]),
        ghost_owners=owners[by_owner],
        touched=touched if positions is None else positions[touched],
        touched_nodes=in_the_model(order[first_feedback + touched]),
        coupling=Graph(coupling.indptr, columns, coupling.weights.copy()),  # without its spare room
        stages=np.concatenate([stages[start:stop], stages[ghosts]]) if len(stages) else stages,
    )
