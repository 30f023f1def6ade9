"""The program that makes sure that a `Bridge` leaves nothing behind.

It starts `connection`, and waits for its own standard input to give a line or to close, which it
does however the caller ends. It then ends all its descendants and removes the private folder.
"""

import ctypes
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from fmp_actors.runtime.ray.embedded import remove_private_folder

_PR_SET_CHILD_SUBREAPER = 36  # from <linux/prctl.h>
#: For the connection to withdraw its request to a cluster. A judgement.
_WITHDRAWAL_SECONDS = 5


def supervise(folder: str, descriptor: str, address: str) -> None:
    if sys.platform == "linux":  # orphans stay our descendants
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        connection = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "fmp_actors.runtime.ray.connection",
                folder,
                descriptor,
                address,
            ],
            stdin=subprocess.DEVNULL,
            pass_fds=[int(descriptor)],
            process_group=0,  # Ray's reaper signals its whole group
        )
        os.close(int(descriptor))
        sys.stdin.readline()
        if address:
            connection.terminate()
            with suppress(subprocess.TimeoutExpired):
                connection.wait(_WITHDRAWAL_SECONDS)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        _end_descendants()
        remove_private_folder(Path(folder))


def _end_descendants() -> None:
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(descendants, timeout=1)


if __name__ == "__main__":
    supervise(*sys.argv[1:])
