"""How every kernel is compiled."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core import event

from fmp_actors.system import compiler_notice, cpu_time
from fmp_actors.system.source_stamp import source_stamp

Function = TypeVar("Function", bound=Callable)


class _Notice(event.Listener):
    def on_start(self, _: object) -> None:
        compiler_notice.compiling()

    def on_end(self, _: object) -> None:
        pass


class _Pause(event.Listener):
    """numba holds its compiler's lock to load a kernel from the cache too."""

    def on_start(self, _: object) -> None:
        cpu_time.pause()

    def on_end(self, _: object) -> None:
        cpu_time.resume()


event.register("numba:compile", _Notice())
event.register("numba:compiler_lock", _Pause())


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be regrouped for vector units. Infinities and NaN still propagate."""
    return _compile(function, fastmath={"reassoc", "contract"})


def bare_kernel(function: Function) -> Function:
    """A vector kernel that makes no arrays, and so need not count references to any."""
    return _compile(function, fastmath={"reassoc", "contract"}, _nrt=False)


def inlined(function: Function) -> Function:
    """A step of an inner loop. A call would count references to each of its arrays."""
    return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, fastmath: bool | set[str], **more: bool) -> Function:
    settings = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "no_cfunc_wrapper": True,
        **more,
    }
    name = function.__qualname__
    try:
        # numba names a kernel's cache files after it. A new name, unlike a new stamp inside the
        # file, also keeps it from unpickling types that an earlier release had and this one lacks.
        stamp = source_stamp(Path(inspect.getfile(function)))[:12]
        function.__qualname__ = f"{name}_{stamp}{'_checked' if numba.config.BOUNDSCHECK else ''}"
        return cast(Function, numba.njit(cache=True, **settings)(function))
    except (OSError, RuntimeError):  # there is no source, or no cache folder can be written
        return cast(Function, numba.njit(**settings)(function))
    finally:
        function.__qualname__ = name
