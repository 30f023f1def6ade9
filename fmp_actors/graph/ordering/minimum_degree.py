"""Approximate minimum degree: always eliminate the node that ties the fewest others together.

This is the algorithm of Amestoy, Davis and Duff. An eliminated node stays as an *element*, which
stands for the clique among its neighbours, so the graph never grows. The other nodes are
*variables*. A variable lists its elements first, and then the variables that no element ties it
to. Variables whose lists become equal are merged, and degrees are bounded instead of counted.

As Rothberg and Eisenstat proposed, a variable is ranked by the edges that it would add, over the
square root of the nodes in it, and not by its bare degree. On the public models of
docs/benchmarks.md that saves a seventh of the arithmetic, at no cost.

Columns beyond the graph's last row count in the degrees, but are never eliminated.
"""

from typing import NamedTuple

import numpy as np
from numba import int32, int64, uint32, uint64

from fmp_actors.arrays import Indices, Offsets
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import bare_kernel, inlined, kernel

_NODE = np.dtype(
    [
        ("start", np.int64),  # of its list in the pool
        ("mark", np.int64),  # an element's weight outside the pivot, plus the stamp; 0 once gone
        ("length", np.int32),
        ("elements", np.int32),  # how many of the list's entries are elements
        ("weight", np.int32),  # the nodes in a variable: negated in the pivot, and 0 once gone
        ("degree", np.int32),  # the weight of a variable's neighbours, or of an element's variables
        ("rank", np.int32),  # the queue that a variable is in; in the pivot, its hash bucket
        ("before", np.int32),  # in that queue
        ("after", np.int32),
        ("leader", np.int32),  # the node that it is eliminated with, or -1
    ],
    align=True,
)
_STATE = np.dtype([(name, np.int64) for name in ("used", "pivots", "left", "lowest", "stamp")])
_RANKS_PER_DEGREE = 2  # finer queues than whole degrees, since ranks are not whole


class _Quotient(NamedTuple):
    """The quotient graph, of variables and elements."""

    nodes: np.ndarray  # of _NODE
    pool: Indices
    queues: Indices  # the first variable of each rank
    buckets: Indices  # the first variable of each hash
    pivots: Indices  # in the order of their elimination
    state: np.ndarray  # one _STATE
    rows: int  # the nodes that may be eliminated


def minimum_degree(graph: Graph, weights: Indices) -> Indices:
    """The rows, in an order of elimination. `weights` counts the nodes in each column."""
    columns = len(weights)
    degrees = (
        np.bincount(graph.indices, minlength=columns) if columns > graph.size else graph.degrees
    )
    dense = degrees > _dense_degree(graph)
    room = 2 * len(graph.indices) + 2 * columns + 1
    quotient = _Quotient(
        nodes=np.zeros(columns, _NODE),
        pool=np.empty(room, np.int32),
        queues=np.full(_RANKS_PER_DEGREE * int(weights.sum()) + 1, -1, np.int32),
        buckets=np.full(1 << columns.bit_length(), -1, np.int32),
        pivots=np.empty(graph.size, np.int32),
        state=np.zeros(1, _STATE),
        rows=graph.size,
    )
    _fill(quotient, graph, np.where(dense, 0, weights).astype(np.int32), degrees)
    while not _eliminate(quotient):
        quotient = quotient._replace(pool=_compact(quotient))
    return _order(quotient)


def _dense_degree(graph: Graph) -> float:
    """A node with more neighbours would be scanned at most steps, and would blur every rank.

    It ends up in the last front anyway. The bars keep the nodes of any mesh below this.
    """
    return max(40.0, graph.size**0.5, 2 * len(graph.indices) / max(graph.size, 1))


@bare_kernel
def _fill(quotient: _Quotient, graph: Graph, weights: Indices, degrees: Offsets) -> None:
    """Nodes of no weight are left out, and so come last."""
    nodes, pool, queues, _, _, states, rows = quotient
    indptr, indices, _ = graph
    state = states[0]
    for i in range(len(nodes)):
        node = nodes[i]
        node.start = state.used
        node.mark = 1
        node.weight = weights[i]
        node.leader = -1
        state.used += indptr[i + 1] - indptr[i] if i < rows else degrees[i]
        state.left += weights[i]
    for i in range(rows - 1, -1, -1):
        node = nodes[i]
        if node.weight:
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                if weights[j]:
                    pool[node.start + node.length] = j
                    node.length += 1
                    node.degree += weights[j]
                    if j >= rows:
                        pool[nodes[j].start + nodes[j].length] = i
                        nodes[j].length += 1
            _enqueue(nodes, queues, i, 0)
    state.stamp = 2


@bare_kernel
def _eliminate(quotient: _Quotient) -> bool:
    """Returns False if it had to stop for want of room in the pool."""
    nodes, pool, queues, buckets, pivots, states, rows = quotient
    state = states[0]
    total = len(queues)
    while state.used + len(nodes) <= len(pool):
        while state.lowest < total and queues[state.lowest] < 0:
            state.lowest += 1
        if state.lowest == total:
            return True
        p = queues[state.lowest]
        _dequeue(nodes, queues, p)
        pivots[state.pivots] = p
        state.pivots += 1
        state.left -= nodes[p].weight
        _form_element(nodes, pool, queues, p, state.used, rows)
        state.used += nodes[p].length
        _weigh_elements(nodes, pool, p, state.stamp)
        state.left -= _update_lists(nodes, pool, buckets, p, state.stamp, rows)
        state.stamp += total
        state.stamp = _merge_equals(nodes, pool, buckets, p, state.stamp, rows)
        state.lowest = min(state.lowest, _requeue(nodes, pool, queues, p, state.left, rows))
    return False


@bare_kernel
def _form_element(
    nodes: np.ndarray, pool: Indices, queues: Indices, p: int, start: int, rows: int
) -> None:
    """Element absorption: p takes its elements' place, and lists their variables and its own."""
    pivot = nodes[p]
    pivot.weight = 0
    end = start
    degree = 0
    for turn in range(pivot.elements + 1):
        first = pivot.start + pivot.elements
        stop = pivot.start + pivot.length
        if turn < pivot.elements:
            element = nodes[uint32(pool[pivot.start + turn])]
            first = element.start
            stop = first + element.length
            element.mark = element.length = 0
        for at in range(uint64(first), uint64(stop)):
            i = pool[at]
            node = nodes[uint32(i)]
            if node.weight > 0:
                degree += node.weight
                node.weight = -node.weight
                pool[uint64(end)] = i
                end += 1
                if i < rows:
                    _dequeue(nodes, queues, i)
    pivot.start = start
    pivot.length = end - start
    pivot.degree = degree


@bare_kernel
def _weigh_elements(nodes: np.ndarray, pool: Indices, p: int, stamp: int) -> None:
    """Mark each element beside the pivot with the weight of its variables outside the pivot."""
    for at in range(uint64(nodes[p].start), uint64(nodes[p].start + nodes[p].length)):
        node = nodes[uint32(pool[at])]
        for entry in range(uint64(node.start), uint64(node.start + node.elements)):
            element = nodes[uint32(pool[entry])]
            if element.mark >= stamp:
                element.mark += node.weight
            elif element.mark:
                element.mark = stamp + element.degree + node.weight


@bare_kernel
def _update_lists(
    nodes: np.ndarray, pool: Indices, buckets: Indices, p: int, stamp: int, rows: int
) -> int:
    """Prune the lists of the pivot's variables, and bound their degrees outside the pivot.

    Mass elimination: one that has nothing outside goes with the pivot. Returns the weight of those.
    """
    pivot = nodes[p]
    gone = 0
    for at in range(uint64(pivot.start), uint64(pivot.start + pivot.length)):
        i = pool[at]
        node = nodes[uint32(i)]
        end = node.start
        degree = hashed = 0
        for entry in range(uint64(node.start), uint64(node.start + node.elements)):
            e = pool[entry]
            element = nodes[uint32(e)]
            if element.mark > stamp:
                degree += element.mark - stamp
                hashed += e
                pool[uint64(end)] = e
                end += 1
            else:  # it is gone, or lies within the pivot
                element.mark = element.length = 0
        elements = end - node.start
        for entry in range(uint64(node.start + node.elements), uint64(node.start + node.length)):
            j = pool[entry]
            if nodes[uint32(j)].weight > 0:
                degree += nodes[uint32(j)].weight
                hashed += j
                pool[uint64(end)] = j
                end += 1
        if not degree and i < rows:
            gone -= node.weight
            node.weight = node.length = 0
            node.leader = p
            continue
        # The pivot, or one of its elements, has left the list, which makes room for the new one.
        pool[uint64(end)] = pool[uint64(node.start + elements)]
        pool[uint64(node.start + elements)] = p
        node.elements = elements + 1
        node.length = end + 1 - node.start
        node.degree = min(node.degree, degree)
        if i < rows:
            node.rank = hashed & (len(buckets) - 1)
            node.after = buckets[uint32(node.rank)]
            buckets[uint32(node.rank)] = i
    pivot.degree -= gone
    return gone


@bare_kernel
def _merge_equals(
    nodes: np.ndarray, pool: Indices, buckets: Indices, p: int, stamp: int, rows: int
) -> int:
    """The pivot's variables with equal lists become supervariables. Returns a fresh stamp."""
    for at in range(uint64(nodes[p].start), uint64(nodes[p].start + nodes[p].length)):
        member = nodes[uint32(pool[at])]
        if pool[at] >= rows or not member.weight:
            continue
        i = buckets[uint32(member.rank)]
        buckets[uint32(member.rank)] = -1
        while i >= 0 and nodes[i].after >= 0:
            node = nodes[i]
            for entry in range(uint64(node.start), uint64(node.start + node.length)):
                nodes[uint32(pool[entry])].mark = stamp
            last = i
            while nodes[last].after >= 0:
                other = nodes[nodes[last].after]
                equal = other.length == node.length and other.elements == node.elements
                entry = uint64(other.start)
                while equal and entry < uint64(other.start + other.length):
                    equal = nodes[uint32(pool[entry])].mark == stamp
                    entry += uint64(1)
                if equal:
                    node.weight += other.weight
                    other.weight = other.length = 0
                    other.leader = i
                    nodes[last].after = other.after
                else:
                    last = nodes[last].after
            i = node.after
            stamp += 1
    return stamp


@bare_kernel
def _requeue(
    nodes: np.ndarray, pool: Indices, queues: Indices, p: int, left: int, rows: int
) -> int:
    """Finish the degrees of the pivot's variables, and queue them. Returns their lowest rank."""
    pivot = nodes[p]
    lowest = len(queues)
    end = pivot.start
    for at in range(uint64(pivot.start), uint64(pivot.start + pivot.length)):
        i = pool[at]
        node = nodes[uint32(i)]
        if node.weight:
            node.weight = -node.weight
            pool[uint64(end)] = i
            end += 1
            if i < rows:
                node.degree = min(node.degree + pivot.degree, left) - node.weight
                _enqueue(nodes, queues, i, pivot.degree - node.weight)
                lowest = min(lowest, node.rank)
    pivot.length = end - pivot.start
    return lowest


@inlined
def _enqueue(nodes: np.ndarray, queues: Indices, i: int, tied: int) -> None:
    """`tied` is the weight of those of its neighbours that are a clique already."""
    node = nodes[uint32(i)]
    degree = int64(node.degree)
    fill = (degree * (degree - 1) - tied * (tied - 1)) / np.sqrt(node.weight)
    node.rank = int32(_RANKS_PER_DEGREE * np.sqrt(max(fill, 0.0)))
    node.before = -1
    node.after = queues[uint32(node.rank)]
    if node.after >= 0:
        nodes[uint32(node.after)].before = i
    queues[uint32(node.rank)] = i


@inlined
def _dequeue(nodes: np.ndarray, queues: Indices, i: int) -> None:
    node = nodes[uint32(i)]
    if node.after >= 0:
        nodes[uint32(node.after)].before = node.before
    if node.before >= 0:
        nodes[uint32(node.before)].after = node.after
    else:
        queues[uint32(node.rank)] = node.after


@kernel
def _compact(quotient: _Quotient) -> Indices:
    """A new pool with just the lists that are still in use, which never outgrow the first ones."""
    nodes, pool, _, _, _, states, _ = quotient
    fresh = np.empty_like(pool)
    used = 0
    for i in range(len(nodes)):
        node = nodes[i]
        for at in range(node.length):
            fresh[used + at] = pool[node.start + at]
        node.start = used
        used += node.length
    states[0].used = used
    return fresh


@kernel
def _order(quotient: _Quotient) -> Indices:
    """Each pivot with the nodes that went with it, and then those that were left out."""
    nodes, _, _, _, pivots, states, rows = quotient
    count = states[0].pivots
    step = np.full(rows, count, np.int32)
    for turn in range(count):
        step[pivots[turn]] = turn
    starts = np.zeros(count + 2, np.int32)
    for i in range(rows):
        pivot = i
        while nodes[pivot].leader >= 0:
            pivot = nodes[pivot].leader
        follower = i
        while follower != pivot:  # shorten the path, for those who come this way again
            nodes[follower].leader, follower = pivot, nodes[follower].leader
        step[i] = step[pivot]
        starts[step[i] + 1] += 1
    for turn in range(count):
        starts[turn + 1] += starts[turn]
    order = np.empty(rows, np.int32)
    for i in range(rows):
        order[starts[step[i]]] = i
        starts[step[i]] += 1
    return order
