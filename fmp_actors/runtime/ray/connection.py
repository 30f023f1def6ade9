"""The program at the far end of a `Bridge`: it connects to Ray and runs the calls on `Actors`."""

import logging
import os
import signal
import sys
import threading
import traceback
from contextlib import chdir
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from pathlib import Path

import ray

from fmp_actors.errors import FmpError
from fmp_actors.runtime.ray.actors import Actors
from fmp_actors.runtime.ray.embedded import loopback_arguments


class _Caller(QueueHandler):
    """Replies and the log share one socket. The caller's loggers choose among the records."""

    def __init__(self, descriptor: int) -> None:
        logging.Handler.__init__(self)
        self._socket = Connection(descriptor)
        self._sending = threading.Lock()
        self.recv = self._socket.recv

    def send(self, item: object) -> None:
        with self._sending:
            self._socket.send(item)

    def enqueue(self, record: logging.LogRecord) -> None:
        self.send(record)


def serve(folder: str, descriptor: str, address: str) -> None:
    os.set_inheritable(int(descriptor), False)
    caller = _Caller(int(descriptor))
    log = logging.getLogger("fmp_actors")
    log.setLevel(logging.DEBUG)
    log.addHandler(caller)
    where = {"address": address} if address else loopback_arguments(Path(folder))
    try:
        with chdir(folder):  # Ray has every worker import from the driver's working folder first
            ray.init(log_to_driver=False, **where)
    except Exception as error:
        caller.send(_whole_reason(error))
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    actors = Actors()
    try:
        caller.send(None)
        while True:
            method, arguments = caller.recv()
            try:
                reply = getattr(actors, method)(*arguments)
            except FmpError as error:
                reply = error
            except Exception as error:
                reply = _whole_reason(error)
            if method == "close":
                ray.shutdown()
            caller.send(reply)
    finally:  # a cluster would otherwise keep the nodes of a run that was interrupted
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        actors.close()


def _whole_reason(error: Exception) -> ConnectionError:
    """As text, since the caller does not import Ray."""
    return ConnectionError("".join(traceback.format_exception_only(error)).strip())


if __name__ == "__main__":
    serve(*sys.argv[1:])
