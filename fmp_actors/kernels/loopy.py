"""Loopy BP with many potentials side by side.

Slot e, for the entry (i, j) of the graph, holds the message that i has received from j. The
message from i to j is written to slot `reply[e]`.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from fmp_actors.arrays import Floats, Offsets
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


class Messages(NamedTuple):
    precision: Floats  # ΔJ, shaped (slots,)
    potential: Floats  # Δh, shaped (slots, columns)


@kernel
def sweep(
    graph: Graph,
    reply: Offsets,
    h: Floats,
    old: Messages,
    new: Messages,
    damping: float,
    backward: bool,
) -> bool:
    """Let every node send once. In place when `new` is `old`, synchronous when it is not.

    Returns whether every precision was positive. Where one is not, the old message stays.
    """
    indptr, _, weights = graph
    old_precision, old_potential = old
    new_precision, new_potential = new
    n = len(indptr) - 1
    columns = uint64(h.shape[1])
    potential = np.empty(h.shape[1])
    positive = True
    lookahead = -3 * AHEAD if backward else 3 * AHEAD
    for step in range(n):
        i = uint64(n - 1 - step if backward else step)
        first = uint64(indptr[i])
        end = uint64(indptr[i + uint64(1)])
        precision = 1.0
        for e in range(first, end):
            precision += old_precision[e]
        for c in range(columns):
            total = h[i, c]
            for e in range(first, end):
                total += old_potential[e, c]
            potential[c] = total
        for e in range(first, end):
            cavity = precision - old_precision[e]  # Ĵ_i\j
            gain = -(1.0 - damping) * weights[e] / cavity
            kept = damping
            if not cavity > 0.0:
                positive = False
                gain = 0.0
                kept = 1.0
            out = uint64(reply[e])
            soon = reply[uint64(min(max(int64(e) + lookahead, 0), len(reply) - 1))]
            prefetch(new_precision, soon)
            prefetch(new_potential, soon * h.shape[1])
            # ΔJ_i→j = -J_ji² / Ĵ_i\j and Δh_i→j = -J_ji ĥ_i\j / Ĵ_i\j
            new_precision[out] = gain * weights[e] + kept * old_precision[out]
            for c in range(columns):
                sent = gain * (potential[c] - old_potential[e, c])
                new_potential[out, c] = sent + kept * old_potential[out, c]
    return positive


@kernel
def beliefs(graph: Graph, h: Floats, messages: Messages, precision: Floats, X: Floats) -> float:
    """Write each node's precision Ĵ_i and its means ĥ_i / Ĵ_i, which are 0 unless Ĵ_i > 0.

    Returns the largest change in `precision`, which is infinite unless all are positive.
    """
    indptr = graph.indptr
    received_precision, received_potential = messages
    change = 0.0
    for i in range(uint64(len(indptr) - 1)):
        first = uint64(indptr[i])
        end = uint64(indptr[i + uint64(1)])
        total = 1.0
        for e in range(first, end):
            total += received_precision[e]
        change = max(change, abs(total - precision[i])) if total > 0.0 else np.inf
        precision[i] = total
        inverse = 1.0 / total if total > 0.0 else 0.0
        for c in range(uint64(h.shape[1])):
            potential = h[i, c]
            for e in range(first, end):
                potential += received_potential[e, c]
            X[i, c] = potential * inverse
    return change


@kernel
def pair_slots(graph: Graph) -> Offsets:
    """For each entry (i, j) between own nodes, the slot of (j, i); -1 where j is a ghost.

    Each row must list its columns in rising order.
    """
    indptr, indices, _ = graph
    n = len(indptr) - 1
    reply = np.full(len(indices), -1, np.int64)
    unpaired = indptr[:n].copy()
    for i in range(n):
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if j < n:
                reply[e] = unpaired[j]
                unpaired[j] += 1
    return reply


@kernel
def relative_changes(new: Floats, old: Floats) -> tuple[Floats, float]:
    """For each row, the largest |new - old| / max(1, |new|); and the sum of all |new|."""
    changes = np.zeros(len(new))
    size = 0.0
    for row in range(len(new)):
        for c in range(new.shape[1]):
            size += abs(new[row, c])
            change = abs(new[row, c] - old[row, c]) / max(1.0, abs(new[row, c]))
            changes[row] = max(changes[row], change)
    return changes, size
