"""How parties and messages travel: pickled, with large arrays beside the pickle.

Ray then copies those just once. It delivers them read-only, for which numba would compile each
kernel anew, so the receiver takes writable copies.
"""

import pickle
from typing import Any, NamedTuple

import numpy as np

#: Bytes. A judgement.
_LARGE = 2**16


class Serialized(NamedTuple):
    pickled: bytes
    arrays: list[np.ndarray]


def pack(content: Any) -> Serialized:
    arrays = []

    def keep_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes >= _LARGE:
            arrays.append(np.frombuffer(buffer.raw(), np.uint8))
        return buffer.raw().nbytes < _LARGE

    return Serialized(pickle.dumps(content, protocol=5, buffer_callback=keep_inside), arrays)


def unpack(serialized: Serialized) -> Any:
    return pickle.loads(
        serialized.pickled, buffers=[array.copy().data for array in serialized.arrays]
    )
