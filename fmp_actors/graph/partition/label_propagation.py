"""The choices of label propagation, for some rows of a graph whose neighbours lie anywhere."""

import numpy as np

from fmp_actors.arrays import Flags, Floats, Indices, Numbers, Offsets
from fmp_actors.graph.numbering import renumber
from fmp_actors.kernels.noise import split_mix
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel


def strongest_other_labels(
    indptr: Offsets, weights: Floats, own: Numbers, heard: Numbers, asked: Flags, salt: int
) -> tuple[Numbers, Floats]:
    """For each row, the other label with the most weight, and how much more that has than its own.

    `heard` has the label at the far end of each link. Ties fall at random. A row that is not
    `asked`, or hears no other label, keeps its own, with a gain of minus infinity.
    """
    labels, (own_places, places) = renumber(own, heard)
    best, gain = _strongest(Graph(indptr, places, weights), own_places, asked, len(labels), salt)
    return labels[best], gain


@kernel
def _strongest(
    graph: Graph, own: Indices, asked: Flags, count: int, salt: int
) -> tuple[Indices, Floats]:
    indptr, labels, weights = graph
    best = own.copy()
    gain = np.full(len(own), -np.inf)
    total = np.zeros(count)
    for i in range(len(own)):
        if not asked[i]:
            continue
        for e in range(indptr[i], indptr[i + 1]):
            prefetch(total, labels[min(e + 2 * AHEAD, len(labels) - 1)])
            total[labels[e]] += weights[e]
        key = split_mix(i, np.uint64(salt))
        luck = np.uint64(0)
        for e in range(indptr[i], indptr[i + 1]):
            more = total[labels[e]] - total[own[i]]
            if labels[e] != own[i] and more >= gain[i]:
                draw = split_mix(labels[e], key)
                if more > gain[i] or draw > luck:
                    best[i] = labels[e]
                    gain[i] = more
                    luck = draw
        for e in range(indptr[i], indptr[i + 1]):
            total[labels[e]] = 0.0
    return best, gain


@kernel
def admit(targets: Numbers, sizes: Numbers, room: Numbers) -> Flags:
    """Each in turn, if its target still has room for its size. That room is then used up."""
    admitted = np.zeros(len(targets), np.bool_)
    for place, target in enumerate(targets):
        if sizes[place] <= room[target]:
            room[target] -= sizes[place]
            admitted[place] = True
    return admitted


@kernel
def fill_groups(keys: Indices, sizes: Numbers, count: int, most: int) -> tuple[Numbers, int]:
    """A group for each, from 0: those with one key share a group until it is full. And how many."""
    groups = np.empty(len(keys), np.int64)
    open_group = np.full(count, -1, np.int64)
    load = np.zeros(count, np.int64)
    made = 0
    for place, key in enumerate(keys):
        if open_group[key] < 0 or load[key] + sizes[place] > most:
            open_group[key] = made
            load[key] = 0
            made += 1
        groups[place] = open_group[key]
        load[key] += sizes[place]
    return groups, made
