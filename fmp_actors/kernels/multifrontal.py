"""Nested FMP over a tree of dense fronts: eliminate upward, then correct downward.

A front hands its parent Ĵ_B, and later gets P_BB back. Both are packed upper triangles and use the
same place on one stack. Cliques from outside join the tree as further children, and what the
roots leave on the stack is the share for whoever owns their borders.
"""

from typing import NamedTuple

from numba import int64, uint32, uint64

from fmp_actors.arrays import Floats, Indices, Offsets
from fmp_actors.kernels.fronts import copy, eliminate_front, invert_front
from fmp_actors.kernels.sparse import Graph, prefetch_edges
from fmp_actors.system.compiler import bare_kernel

_SMALL = 48  # the side up to which clearing a whole front at once beats clearing half of each row


class Cliques(NamedTuple):
    """Sets of rising nodes, each with a packed triangle of values and a front that takes it in."""

    indptr: Offsets
    nodes: Indices
    offset: Offsets  # where each triangle starts
    first: Indices  # by front: the first clique that it takes in, or -1
    following: Indices  # by clique: the next one of the same front, or -1


class Fronts(NamedTuple):
    start: Indices  # front s eliminates the nodes from start[s] up to start[s + 1]
    panel: Offsets  # where its panel starts in the factor
    borders: Cliques  # its feedback set
    shares: Cliques  # the cliques from outside


class CoreRows(NamedTuple):
    """The model's own rows, and where its nodes come in the order of elimination."""

    graph: Graph
    order: Indices  # the row of each node of the fronts
    place: Indices  # by column of the graph: its node in the fronts, or negative if it has none


class Workspace(NamedTuple):
    stack: Floats
    front: Floats
    scratch: Floats
    slot: Indices  # by node: its place in the current front
    places: Indices  # by member of the current clique: the same
    info: Indices  # one entry, for LAPACK


class PatternValues(NamedTuple):
    """Of J on the way up, and of P on the way down."""

    diagonal: Floats  # by node of the fronts
    edges: Floats  # by entry of the graph, of which those toward later nodes count
    shares: Floats  # the triangles of `Fronts.shares`


@bare_kernel
def eliminate(
    fronts: Fronts,
    chosen: Indices,
    rows: CoreRows,
    J: PatternValues,
    floor: float,
    factor: Floats,
    work: Workspace,
) -> int:
    """Fill `factor` for these fronts. Returns the first pivot not above `floor`, or -1."""
    for turn in range(len(chosen)):
        s = int64(chosen[turn])
        width, size = assemble(fronts, s, rows, J, work)
        broken = eliminate_front(work.front, width, size, floor, work.info)
        if broken >= 0:
            return fronts.start[s] + broken
        hand_up(fronts, s, width, size, factor, work)
    return -1


@bare_kernel
def assemble(
    fronts: Fronts, s: int, rows: CoreRows, J: PatternValues, work: Workspace
) -> tuple[int, int]:
    """Add up front s from its own rows and its children. Returns its width and size."""
    start, _, borders, shares = fronts
    stack, front, _, slot, places, _ = work
    (indptr, indices, _), order, place = rows
    width, size = _enter(start, borders.indptr, borders.nodes, s, slot)
    for r in range(1 if size < _SMALL else size):  # the upper triangle, or all at once
        for c in range(uint64(r * size + r), uint64((size if size < _SMALL else r + 1) * size)):
            front[c] = 0.0
    for r in range(width):
        i = start[s] + r
        prefetch_edges(rows.graph, order, i, len(order))
        front[r * size + r] = J.diagonal[i]
        for e in range(indptr[order[i]], indptr[order[i] + 1]):
            j = place[uint32(indices[e])]
            if j > i:
                front[r * size + slot[uint32(j)]] = J.edges[e]
    _add_cliques(borders, s, stack, front, size, slot, places)
    _add_cliques(shares, s, J.shares, front, size, slot, places)
    return width, size


@bare_kernel
def hand_up(fronts: Fronts, s: int, width: int, size: int, factor: Floats, work: Workspace) -> None:
    """Keep the panel of an eliminated front, and put its Ĵ_B on the stack."""
    copy(work.front, int64(0), factor, fronts.panel[s], width * size)
    at = fronts.borders.offset[s]
    for r in range(width, size):
        copy(work.front, r * size + r, work.stack, at, size - r)
        at += size - r


@bare_kernel
def invert(
    fronts: Fronts,
    chosen: Indices,
    rows: CoreRows,
    factor: Floats,
    P: PatternValues,
    work: Workspace,
) -> None:
    """Fill P for these fronts, last first. `P.edges` may be empty, and is then left out."""
    for turn in range(len(chosen) - 1, -1, -1):
        s = int64(chosen[turn])
        width, size = take_down(fronts, s, work)
        invert_front(work.front, factor[fronts.panel[s] :], width, size, work.scratch, work.info)
        hand_down(fronts, s, width, size, rows, P, work)


@bare_kernel
def take_down(fronts: Fronts, s: int, work: Workspace) -> tuple[int, int]:
    """Start front s with its P_BB from the stack. Returns its width and size."""
    width, size = _enter(fronts.start, fronts.borders.indptr, fronts.borders.nodes, s, work.slot)
    at = fronts.borders.offset[s]
    for r in range(width, size):
        copy(work.stack, at, work.front, r * size + r, size - r)
        at += size - r
    return width, size


@bare_kernel
def hand_down(
    fronts: Fronts, s: int, width: int, size: int, rows: CoreRows, P: PatternValues, work: Workspace
) -> None:
    """Read P from an inverted front, and put its children's P_BB on the stack."""
    start, _, borders, shares = fronts
    stack, front, _, slot, places, _ = work
    (indptr, indices, _), order, place = rows
    for r in range(width):
        i = start[s] + r
        P.diagonal[i] = front[r * size + r]
        if len(P.edges):
            for e in range(indptr[order[i]], indptr[order[i] + 1]):
                if place[indices[e]] > i:
                    P.edges[e] = front[r * size + slot[place[indices[e]]]]
    _read_cliques(borders, s, stack, front, size, slot, places)
    _read_cliques(shares, s, P.shares, front, size, slot, places)


@bare_kernel
def _enter(
    start: Indices, indptr: Offsets, nodes: Indices, s: int, slot: Indices
) -> tuple[int, int]:
    """Give each node of front s its slot. Returns the front's width and size."""
    width = int64(start[s + 1] - start[s])
    for r in range(width):
        slot[start[s] + r] = r
    for b in range(indptr[s], indptr[s + 1]):
        slot[nodes[b]] = width + b - indptr[s]
    return width, width + indptr[s + 1] - indptr[s]


@bare_kernel
def _locate(indptr: Offsets, nodes: Indices, clique: int, slot: Indices, places: Indices) -> int:
    count = indptr[clique + 1] - indptr[clique]
    for a in range(count):
        places[a] = slot[nodes[indptr[clique] + a]]
    return count


@bare_kernel
def _add_cliques(
    cliques: Cliques,
    s: int,
    values: Floats,
    front: Floats,
    size: int,
    slot: Indices,
    places: Indices,
) -> None:
    clique = cliques.first[s]
    while clique >= 0:
        count = _locate(cliques.indptr, cliques.nodes, clique, slot, places)
        at = uint64(cliques.offset[clique])
        for a in range(count):
            row = uint64(places[a] * size)
            for b in range(uint64(a), uint64(count)):
                front[row + uint32(places[b])] += values[at]
                at += uint64(1)
        clique = cliques.following[clique]


@bare_kernel
def _read_cliques(
    cliques: Cliques,
    s: int,
    values: Floats,
    front: Floats,
    size: int,
    slot: Indices,
    places: Indices,
) -> None:
    clique = cliques.first[s]
    while clique >= 0:
        count = _locate(cliques.indptr, cliques.nodes, clique, slot, places)
        at = uint64(cliques.offset[clique])
        for a in range(count):
            row = uint64(places[a] * size)
            for b in range(uint64(a), uint64(count)):
                values[at] = front[row + uint32(places[b])]
                at += uint64(1)
        clique = cliques.following[clique]


@bare_kernel
def reorder(
    cliques: Cliques, given_at: Indices, given: Floats, rising: Floats, restore: bool
) -> None:
    """Copy triangles from the order in which their nodes were given to the rising one, or back."""
    start = 0
    for clique in range(len(cliques.indptr) - 1):
        first = cliques.indptr[clique]
        at = cliques.offset[clique]
        count = cliques.indptr[clique + 1] - first
        for a in range(first, first + count):
            for b in range(a, first + count):
                i = int64(min(given_at[a], given_at[b]))
                j = max(given_at[a], given_at[b])
                old = start + i * count - i * (i + 1) // 2 + j
                if restore:
                    given[old] = rising[at]
                else:
                    rising[at] = given[old]
                at += 1
        start += count * (count + 1) // 2
