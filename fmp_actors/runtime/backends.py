"""Whether work goes to Ray or stays in this process. Solves, shuffles and studies all ask here."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from fmp_actors.runtime.base import Runtime
from fmp_actors.runtime.inline import InlineRuntime, ThreadedRuntime
from fmp_actors.runtime.machine import Needs
from fmp_actors.runtime.ray.on_ray import RayRuntime, has_existing_ray


def uses_ray(
    backend: str, address: str | None, worth_starting: bool, worth_joining: Callable[[], bool]
) -> bool:
    """A named backend or address decides. Otherwise the work must repay a Ray.

    `worth_joining` is asked only if one exists already.
    """
    if backend != "auto" or address:
        return backend != "inline"
    return worth_starting or (has_existing_ray() and worth_joining())


def open_ray(address: str | None, needs: Needs) -> RayRuntime:
    """Once it has those nodes, or as many of them as it will get."""
    with ExitStack() as unless_ready:
        runtime = unless_ready.enter_context(closing(RayRuntime(address)))
        runtime.request(needs)
        runtime.await_nodes()
        unless_ready.pop_all()
        return runtime


def runtime_in_process(threaded: bool) -> Runtime:
    return ThreadedRuntime() if threaded else InlineRuntime()
