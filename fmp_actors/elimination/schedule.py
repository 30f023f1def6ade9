"""Sharing a tree of fronts among threads.

Subtrees do not depend on each other, so they are dealt into tasks that run side by side. The
fronts above them, the trunk, follow one by one. Each front does the same arithmetic under any
schedule, so the choice changes no bit.
"""

from typing import NamedTuple

import numpy as np

from fmp_actors import cost_model
from fmp_actors.arrays import Flags, Floats, Indices, Offsets
from fmp_actors.graph.subgraphs import where
from fmp_actors.system.compiler import kernel
from fmp_actors.system.threads import thread_count

_TRUNK = -1  # in place of a task's number
_LEAST_SECONDS = 0.003  # a judgement: some twenty hand-overs between threads
_TASKS_PER_THREAD = 3  # a judgement: enough for the threads to end together
_LARGEST_SUBTREES = (0.9, 0.5, 0.25)  # as shares of one thread's work; each is tried
_EXTRA_STACK = 0.25  # of the factor's size: the most that tasks may add to the memory


class Schedule(NamedTuple):
    tasks: list[Indices]  # the fronts of each, rising; the longest task is first
    trunk: Indices
    offset: Offsets  # by front: where its triangle lies on the stack
    stack_size: int


def make_schedule(parent: Indices, widths: Offsets, borders: Offsets) -> Schedule:
    """The roots' triangles lie at the start of the stack, in order."""
    packed = borders * (borders + 1) // 2
    alone = _schedule(parent, packed, np.full(len(parent), _TRUNK, np.int32))
    sizes = widths + borders
    seconds = (
        3 * widths / cost_model.FLOPS_PER_SECOND + cost_model.SECONDS_PER_FRONT_ENTRY
    ) * sizes**2
    seconds += cost_model.SECONDS_PER_FRONT
    if (threads := thread_count()) == 1 or seconds.sum() < _LEAST_SECONDS:
        return alone
    shared = _schedule(parent, packed, _deal(parent, seconds, threads))
    affordable = shared.stack_size - alone.stack_size <= _EXTRA_STACK * (widths @ sizes)
    return shared if affordable else alone


def _deal(parent: Indices, seconds: Floats, threads: int) -> Indices:
    """Each front's task."""
    below = _subtree_sums(parent, seconds)
    above = np.append(below, np.inf)[parent]
    total = seconds.sum()

    def tops(share: float) -> Flags:
        return (below <= share * total / threads) & (above > share * total / threads)

    def time_taken(share: float) -> float:
        subtrees = below[tops(share)]
        return total - subtrees.sum() + max(subtrees.max(initial=0), subtrees.sum() / threads)

    roots = where(tops(min(_LARGEST_SUBTREES, key=time_taken)))
    roots = roots[np.argsort(-below[roots], stable=True)]
    before = np.cumsum(below[roots]) - below[roots]
    task = np.full(len(parent), _TRUNK, np.int32)
    task[roots] = before * (_TASKS_PER_THREAD * threads) // below[roots].sum()
    return _inherit(parent, task)


def _schedule(parent: Indices, packed: Offsets, task: Indices) -> Schedule:
    tasks = [where(task == number) for number in range(task.max(initial=_TRUNK) + 1)]
    offset, size = _stack_offsets(parent, packed, task, len(tasks))
    return Schedule([each for each in tasks if len(each)], where(task == _TRUNK), offset, size)


@kernel
def _subtree_sums(parent: Indices, values: Floats) -> Floats:
    sums = values.copy()
    for s in range(len(parent)):
        if parent[s] >= 0:
            sums[parent[s]] += sums[s]
    return sums


@kernel
def _inherit(parent: Indices, task: Indices) -> Indices:
    for s in range(len(parent) - 1, -1, -1):
        if parent[s] >= 0 and task[parent[s]] != _TRUNK:
            task[s] = task[parent[s]]
    return task


@kernel
def _stack_offsets(
    parent: Indices, packed: Offsets, task: Indices, tasks: int
) -> tuple[Offsets, int]:
    """The roots, the trunk and each task have a stretch of their own.

    Within one, a front's triangle takes the place of its children's.
    """
    count = len(parent)
    offset = np.empty(count, np.int64)
    freed = np.zeros(count, np.int64)
    top = np.zeros(tasks + 2, np.int64)
    start = np.zeros(tasks + 3, np.int64)  # at first, each stretch's length, one place on
    for s in range(count):
        top[task[s] + 2] -= freed[s]
        stretch = task[s] + 2 if parent[s] >= 0 else 0
        offset[s] = top[stretch]
        top[stretch] += packed[s]
        start[stretch + 1] = max(start[stretch + 1], top[stretch])
        if parent[s] >= 0 and task[parent[s]] == task[s]:
            freed[parent[s]] += packed[s]
    for stretch in range(tasks + 2):
        start[stretch + 1] += start[stretch]
    for s in range(count):
        offset[s] += start[task[s] + 2 if parent[s] >= 0 else 0]
    return offset, start[-1]
