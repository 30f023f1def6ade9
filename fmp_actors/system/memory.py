"""How much more memory this process may take, and refusing in time what would need more."""

import sys
from collections.abc import Iterator

import psutil

from fmp_actors.cost import format_bytes
from fmp_actors.errors import ResourceError
from fmp_actors.system.control_groups import memory_headrooms

_NEGLIGIBLE = 1_000_000  # bytes, which take less time to allocate than to ask about


def available_memory() -> int:
    """For all our processes together: what the machine and every control group have left."""
    return min([psutil.virtual_memory().available, *memory_headrooms()])


def own_memory() -> int:
    """For this process alone, which `ulimit` may hold to less."""
    return min([available_memory(), *_headrooms_of_ulimit()])


def require_memory(size: float, what: str, remedy: str) -> None:
    """Call it before allocating a number of bytes that an option or a file's header decides."""
    if size > _NEGLIGIBLE and size > (room := own_memory()):
        raise ResourceError(
            f"{what} would need {format_bytes(size)}, and {format_bytes(room)} is free. {remedy}."
        )


def _headrooms_of_ulimit() -> Iterator[int]:
    if sys.platform != "linux":  # which alone enforces them
        return
    process = psutil.Process()
    for kind, used in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
        limit, _ = process.rlimit(kind)
        if limit != psutil.RLIM_INFINITY:
            yield max(0, limit - getattr(process.memory_info(), used))
