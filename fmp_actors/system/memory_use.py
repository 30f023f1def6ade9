"""How much memory this process has taken, and how much of it some objects' arrays hold."""

import gc
import mmap
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np
import psutil

#: Through these, everything in the process can be reached.
_SHARED = type, ModuleType, FunctionType


def peak_resident_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    with suppress(OSError, IndexError):  # Linux's `ru_maxrss` starts at the parent's size
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def array_bytes(*holders: object) -> int:
    """Of the arrays that they lead to. Views count up to their base's size, and files do not."""
    seen: set[int] = set()
    viewed: Counter[int] = Counter()
    sizes: dict[int, int] = {}
    level = list(holders)
    while level:
        containers = []
        for item in level:
            if id(item) in seen:
                continue
            seen.add(id(item))
            if isinstance(item, np.ndarray):
                base = _base_of(item)
                sizes[id(base)] = 0 if isinstance(base.base, mmap.mmap) else base.nbytes
                viewed[id(base)] += item.nbytes
            elif not isinstance(item, _SHARED):
                containers.append(item)
        level = gc.get_referents(*containers)
    return sum(min(size, viewed[base]) for base, size in sizes.items())


def _base_of(array: np.ndarray) -> np.ndarray:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array
