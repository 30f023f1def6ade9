"""Handing freed memory back to the system."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_WORTHWHILE = 50_000_000  # bytes; a judgement, above the 32 MB that glibc may keep


def make_room(size: int) -> None:
    """glibc keeps freed arrays of up to 32 MB, of which a large new one can use nothing."""
    if _TRIM and size >= _WORTHWHILE:
        _TRIM(0)
