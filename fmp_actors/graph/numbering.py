"""From scattered node numbers to positions, without sorting them."""

from typing import Any

import numpy as np
from numba import int64, uint64
from numba.extending import intrinsic

from fmp_actors.arrays import Indices, Numbers, Offsets
from fmp_actors.system.compiler import kernel

#: A bit for each possible number then takes no more memory than sorting would.
_SPARSEST = 128


def renumber(*arrays: Numbers) -> tuple[Numbers, list[Indices]]:
    """The distinct numbers, rising, and each array as positions among them. None is negative."""
    span = max(int(array.max(initial=0)) for array in arrays) + 1
    if span > _SPARSEST * sum(map(len, arrays)):
        numbers, inverse = np.unique(np.concatenate(arrays), return_inverse=True)
        ends = np.cumsum([len(array) for array in arrays[:-1]], dtype=int)
        return numbers, np.split(inverse.astype(np.int32), ends)
    words = np.zeros(span // 64 + 1, np.uint64)
    for array in arrays:
        _mark(words, array)
    before = np.concatenate([[0], np.cumsum(np.bitwise_count(words), dtype=np.int64)])
    return _marked(words, before[-1]), [_ranks(words, before, array) for array in arrays]


def sort_by_key(keys: np.ndarray, count: int) -> tuple[Indices, Offsets]:
    """A stable order for keys below `count`, and where each key starts in it, and the last ends."""
    return _counting_sort(keys.astype(np.int32, copy=False), count)


def members(keys: np.ndarray, count: int) -> list[Indices]:
    """The positions of each key below `count`, rising."""
    order, starts = sort_by_key(keys, count)
    return np.split(order, starts[1:-1])


@intrinsic
def _ones(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@kernel
def _mark(words: np.ndarray, numbers: Numbers) -> None:
    for number in numbers:
        words[uint64(number >> 6)] |= uint64(1) << uint64(number & 63)


@kernel
def _marked(words: np.ndarray, count: int) -> Numbers:
    numbers = np.empty(count, np.int64)
    place = 0
    for index, word in enumerate(words):
        while word:
            numbers[place] = 64 * index + int64(_ones(~word & (word - uint64(1))))
            word &= word - uint64(1)
            place += 1
    return numbers


@kernel
def _ranks(words: np.ndarray, before: Offsets, numbers: Numbers) -> Indices:
    ranks = np.empty(len(numbers), np.int32)
    for place, number in enumerate(numbers):
        index = uint64(number >> 6)
        lower = (uint64(1) << uint64(number & 63)) - uint64(1)
        ranks[place] = before[index] + int64(_ones(words[index] & lower))
    return ranks


@kernel
def _counting_sort(keys: Indices, count: int) -> tuple[Indices, Offsets]:
    starts = np.zeros(count + 2, np.int64)
    for key in keys:
        starts[key + 2] += 1
    for key in range(count):
        starts[key + 2] += starts[key + 1]
    order = np.empty(len(keys), np.int32)
    for place, key in enumerate(keys):
        order[starts[key + 1]] = place
        starts[key + 1] += 1
    return order, starts[:-1]
