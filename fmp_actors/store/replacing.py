"""Putting one folder in the place of another, in a single step."""

import ctypes
import os
import shutil
import sys
from pathlib import Path

_AT_FDCWD = -100  # from Linux's <fcntl.h>
_SWAP = 2  # Linux's RENAME_EXCHANGE, and the RENAME_SWAP of macOS


def swap(new: Path, target: Path) -> bool:
    """The earlier folder, if there is one, ends up under the name of the new one.

    False if nothing was done, as on NFS or at a mount point.
    """
    try:
        if not target.exists():
            new.rename(target)
            return True
        shutil.copymode(target, new)
    except OSError:
        return False
    library = None if sys.platform == "win32" else ctypes.CDLL(None)
    first, second = map(os.fsencode, (new, target))
    if exchange := getattr(library, "renameat2", None):
        return exchange(_AT_FDCWD, first, _AT_FDCWD, second, _SWAP) == 0
    if exchange := getattr(library, "renamex_np", None):
        return exchange(first, second, _SWAP) == 0
    return False
