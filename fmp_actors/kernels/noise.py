"""Random numbers that depend on a node's number alone, not on the partition that holds it."""

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.system.compiler import inlined, kernel


def uniform_by_node(nodes: Numbers, seed: int, stream: int = 0) -> Floats:
    """One number in (0, 1) for each node. Streams are independent."""
    return _uniform(nodes, _key(seed, stream))


def shuffled(nodes: Numbers, n: int, seed: int, stream: int) -> Numbers:
    """The nodes' images under a random permutation of range(n), which is never written out."""
    return _shuffled(nodes, n, (int(n - 1).bit_length() + 1) // 2, _key(seed, stream))


def _key(seed: int, stream: int) -> np.uint64:
    return np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)[0]


@inlined
def split_mix(value: int, key: np.uint64) -> np.uint64:
    z = key + np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _uniform(nodes: Numbers, key: np.uint64) -> Floats:
    uniform = np.empty(len(nodes))
    for i in range(len(nodes)):
        uniform[i] = ((split_mix(nodes[i], key) >> np.uint64(12)) + 0.5) * 2.0**-52
    return uniform


@kernel
def _shuffled(nodes: Numbers, n: int, half_bits: int, key: np.uint64) -> Numbers:
    """A Feistel network, applied again until the image falls below n."""
    images = nodes.copy()
    mask = (1 << half_bits) - 1
    for i in range(len(nodes)):
        while True:
            left = images[i] >> half_bits
            right = images[i] & mask
            for turn in range(4):
                left, right = right, left ^ (np.int64(split_mix(4 * right + turn, key)) & mask)
            images[i] = (left << half_bits) | right
            if images[i] < n:
                break
    return images
