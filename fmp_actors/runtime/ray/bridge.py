"""`Actors`, run in a process of its own.

Connecting to Ray changes a process for good: signal handlers, logging, a cached token, and settings
that are read at import. Ray may also end a driver that loses its cluster. So unless the caller has
connected already, that happens elsewhere:

    caller ── socket ───────────────┐
      └─ supervisor ── connection (Ray's driver) ── an embedded Ray's processes
"""

import logging
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from importlib.machinery import PathFinder
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from fmp_actors.errors import ClusterError
from fmp_actors.runtime.ray.embedded import (
    WITHOUT_UV_HOOK,
    loopback_environment,
    private_folder,
    remove_private_folder,
)

#: For a private Ray to start. A judgement.
_START_SECONDS = 120
#: For a cluster to answer. A judgement.
_CONNECT_SECONDS = 30
#: For the connection to close by itself. A judgement.
_GOODBYE_SECONDS = 5
_LINES_OF_LOG = 12
# These are read while the private folder is the working folder, so they must not be relative.
_PATH_VARIABLES = (
    "NUMBA_CACHE_DIR",
    "RAY_AUTH_TOKEN_PATH",
    "RAY_TLS_CA_CERT",
    "RAY_TLS_SERVER_CERT",
    "RAY_TLS_SERVER_KEY",
)

_log = logging.getLogger(__name__)


class Bridge:
    """Starts Ray in the background. The first call waits for it. `address=None` embeds one."""

    def __init__(self, address: str | None, connect_seconds: float = _CONNECT_SECONDS) -> None:
        if os.name != "posix":
            raise ClusterError("On Windows, call ray.init first, or use the inline backend.")
        _log.info(f"Joining Ray at {address}." if address else "Starting a private Ray.")
        self._address = address
        self._start_seconds = connect_seconds if address else _START_SECONDS
        self._started = self._idle = False
        self._folder = private_folder()
        ours, theirs = socket.socketpair()
        self._socket = Connection(ours.detach())
        try:
            with theirs:
                self._supervisor = _start_supervisor(self._folder, theirs.fileno(), address)
        except OSError as error:
            self._socket.close()
            remove_private_folder(self._folder)
            raise ClusterError(f"The process that joins Ray did not start ({error}).") from None

    def __getattr__(self, method: str) -> Any:
        return partial(self._call, method)

    def close(self) -> str | None:
        """As `Actors.close`. It returns when every process that was started has ended."""
        try:
            if self._idle and self._address:  # a cluster outlives the run, so take leave of it
                with suppress(ClusterError):  # the supervisor then has the connection try again
                    return self._call("close", timeout=_GOODBYE_SECONDS)
            return None
        finally:
            self._idle = False
            self._socket.close()
            if self._supervisor.returncode is None:
                self._supervisor.communicate(b"\n")

    def _call(self, method: str, *arguments: Any, timeout: float | None = None) -> Any:
        self._idle = False
        try:
            if not self._started:
                self._reply(self._start_seconds)
                self._started = True
            self._socket.send((method, arguments))
            reply = self._reply(timeout)
        except (EOFError, OSError) as error:
            raise ClusterError(self._explain(error)) from None
        self._idle = True
        return reply

    def _reply(self, timeout: float | None) -> Any:
        """The connection's log comes the same way, and is passed on as it arrives."""
        start = time.monotonic()
        while self._socket.poll(timeout and max(0, start + timeout - time.monotonic())):
            reply = self._socket.recv()
            if isinstance(reply, Exception):
                raise reply
            if not isinstance(reply, logging.LogRecord):
                return reply
            if (logger := logging.getLogger(reply.name)).isEnabledFor(reply.levelno):
                logger.handle(reply)
        raise TimeoutError(f"no answer within {timeout} s")

    def _explain(self, error: Exception) -> str:
        if type(error) is ConnectionError:  # sent by the connection, with Ray's own words
            what, cause = "failed" if self._started else "could not be joined", str(error)
        else:
            what = "was lost" if self._started else "could not be reached"
            cause = "\n".join([str(error) or "the connection ended", *self._end_of_log()])
        if self._address is None:
            what = "stopped" if self._started else "did not start"
            return f"The embedded Ray {what}. The inline backend runs without Ray. Cause: {cause}"
        return (
            f"The Ray cluster at {self._address} {what}. Check it with `ray status`. Cause: {cause}"
        )

    def _end_of_log(self) -> list[str]:
        try:
            log = (self._folder / "log").read_text(errors="replace")
        except OSError:  # a supervisor that was ended has removed it
            return []
        return log.strip().splitlines()[-_LINES_OF_LOG:]


def _start_supervisor(folder: Path, descriptor: int, address: str | None) -> subprocess.Popen:
    environment = _inherited_environment()
    environment |= loopback_environment(folder) if address is None else WITHOUT_UV_HOOK
    arguments = [str(folder), str(descriptor), address or ""]
    with (folder / "log").open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "fmp_actors.runtime.ray.supervisor", *arguments],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            pass_fds=[descriptor],
            start_new_session=True,  # Ctrl-C reaches the caller alone, who then closes this
        )


def _inherited_environment() -> dict[str, str]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(_import_paths())}
    if is_for_jobs(environment.get("RAY_ADDRESS", "")):  # Ray would put it in the place of "auto"
        del environment["RAY_ADDRESS"]
    for name in _PATH_VARIABLES:
        if environment.get(name):
            environment[name] = str(Path(environment[name]).absolute())
    return environment


def _import_paths() -> list[str]:
    """So that the other processes import the very package that this one did, and no stray module.

    The working folder and the script's are left out, unless the package itself lies there.
    """
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    users = {Path.cwd(), Path(script).resolve().parent} if script else {Path.cwd()}
    paths = [str(Path(path).absolute()) for path in sys.path if Path(path).resolve() not in users]
    package = sys.modules["fmp_actors"]
    root = str(Path(package.__path__[0]).parent)
    found = PathFinder.find_spec("fmp_actors", paths)
    shadowed = found is not None and found.origin != package.__file__
    return [root, *paths] if shadowed else [*paths, root]


def is_for_jobs(address: str) -> bool:
    """Whether this is the address of Ray's job server, to which no driver can connect."""
    return address.lower().startswith(("http://", "https://"))
