"""Predicted time and memory, and how to say them."""

from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    memory: int  # bytes


def format_bytes(count: float) -> str:
    if count >= 1e21:  # an integer may even be beyond the floats
        return "over a million PB"
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} PB"


def format_seconds(seconds: float) -> str:
    if seconds < 0.1:
        return f"{seconds * 1000:.0f} ms" if seconds >= 0.001 else "under 1 ms"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"
