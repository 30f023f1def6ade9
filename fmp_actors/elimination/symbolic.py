"""The structure of an elimination, from the pattern alone."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Indices, Offsets
from fmp_actors.elimination.node_sets import NO_CLIQUES, NodeSets, joined, offsets_of
from fmp_actors.elimination.ordering import Ordering, find_ordering
from fmp_actors.elimination.schedule import Schedule, make_schedule
from fmp_actors.graph.fringes import core_of
from fmp_actors.graph.ordering import supernodes
from fmp_actors.graph.subgraphs import flags_of, positions_of, take_rows, where
from fmp_actors.kernels.multifrontal import Cliques, Fronts
from fmp_actors.kernels.sparse import Graph


class SymbolicFactor(NamedTuple):
    """How to eliminate a graph's rows, keeping the columns beyond them as feedback nodes.

    Nodes are renumbered: the fringe, then the core, then the feedback nodes. `fronts` counts from
    the start of the core.
    """

    order: Indices  # the graph's column for each new number
    size: int  # the graph's rows
    edges: int  # its entries
    fringe_size: int
    fronts: Fronts
    widths: Offsets  # by front: the nodes that it eliminates
    sizes: Offsets  # and those with its border
    schedule: Schedule
    given_at: Indices  # for each node of `fronts.shares`, its place in its clique as that was given
    shared: NodeSets  # the cliques that are left among the feedback nodes, which count from 0 here
    relayed: int  # entries that end both `shared` and the given cliques, as no row is in them
    seconds: float  # predicted, to eliminate and to find the variances
    ordering: str  # the name of the heuristic that ordered the core
    fill: int  # the entries of the Cholesky factor, with its diagonal and its feedback rows

    @property
    def largest_front(self) -> int:
        """Its nodes, with its border. It is 0 if BP eliminates every node."""
        return int(self.sizes.max(initial=0))


def analyse(
    graph: Graph, columns: int, cliques: NodeSets = NO_CLIQUES, thorough: bool = False
) -> SymbolicFactor:
    """`cliques` are dense blocks that will be added to the graph, whose weights are not read."""
    graph = graph.pattern
    n = graph.size
    pinned = flags_of(cliques.nodes, columns)[:n]
    if columns > n:
        pinned[np.searchsorted(graph.indptr, where(graph.indices >= n), "right") - 1] = True
    stripped = core_of(graph, pinned=pinned)
    fringe = stripped.removed[: stripped.gone[0]]
    core = where(stripped.alive)
    feedback = np.arange(n, columns, dtype=np.int32)

    renamed = positions_of(np.concatenate([core, feedback]), columns)
    core_graph = take_rows(graph, core, renamed) if len(fringe) else graph
    fringe_edges = (len(graph.indices) - len(core_graph.indices)) // 2
    ordering = find_ordering(
        core_graph,
        columns - len(fringe),
        NodeSets(cliques.indptr, renamed[cliques.nodes]),
        thorough,
    )
    fronts, schedule, roots, given_at = _build_fronts(ordering)
    borders = NodeSets(fronts.borders.indptr, fronts.borders.nodes)
    widths = np.diff(fronts.start).astype(np.int64)
    relayed = NodeSets(fronts.shares.indptr, fronts.shares.nodes)
    relayed = relayed.only(relayed.smallest() >= len(core))
    shared = joined([borders.only(roots & (borders.sizes > 0)), relayed])
    return SymbolicFactor(
        order=np.concatenate([fringe, core[ordering.order], feedback]),
        size=n,
        edges=len(graph.indices),
        fringe_size=len(fringe),
        fronts=fronts,
        widths=widths,
        sizes=widths + borders.sizes,
        schedule=schedule,
        given_at=given_at,
        shared=shared._replace(nodes=shared.nodes - np.int32(len(core))),
        relayed=int(relayed.packed.sum()),
        seconds=ordering.seconds,
        ordering=ordering.heuristic,
        fill=len(fringe) + fringe_edges + ordering.fill,
    )


def _build_fronts(ordering: Ordering) -> tuple[Fronts, Schedule, Flags, Indices]:
    """The fronts, their schedule, which of them are roots, and `SymbolicFactor.given_at`."""
    start = supernodes.group_into_fronts(ordering.parent, ordering.border_size)
    count = len(start) - 1
    widths = np.diff(start).astype(np.int64)
    last = start[1:] - 1
    front_of = np.append(np.repeat(np.arange(count, dtype=np.int32), widths), np.int32(-1))
    parent = front_of[ordering.parent[last]]
    first, following = supernodes.list_by_front(parent, count)

    indptr = offsets_of(ordering.border_size[last])
    borders = NodeSets(
        indptr,
        supernodes.border_nodes(
            ordering.pattern, ordering.first_node, start, indptr, first, following
        ),
    )
    shares = ordering.cliques
    owner = np.repeat(np.arange(len(shares.sizes)), shares.sizes)
    rising = np.lexsort((shares.nodes, owner))
    shares = shares._replace(nodes=shares.nodes[rising])
    host = front_of[np.minimum(shares.smallest(), start[-1])]
    hosted_first = np.argsort(host < 0, stable=True)
    offset = offsets_of(shares.packed[hosted_first])
    offset[hosted_first] = offset[:-1].copy()
    schedule = make_schedule(parent, widths, borders.sizes)
    fronts = Fronts(
        start=start,
        panel=offsets_of(widths * (widths + borders.sizes)),
        borders=Cliques(*borders, schedule.offset, first, following),
        shares=Cliques(*shares, offset, *supernodes.list_by_front(host, count)),
    )
    return fronts, schedule, parent < 0, (rising - shares.indptr[owner]).astype(np.int32)
