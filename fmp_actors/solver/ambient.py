"""Whether a run is worth sending to a Ray that is at hand, but that the call did not name."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from fmp_actors.errors import ResourceError
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.machine import Capacity, local_capacity
from fmp_actors.solver.options import Options
from fmp_actors.solver.planner import Planner
from fmp_actors.solver.source import Source

_SURELY_SMALL = 2_000  # nodes: even a dense inverse takes 32 MB and a fraction of a second
_SECONDS_FOR_ACTORS = 15.0  # starting them takes about 5 s, and they then do only part of the work
_ITERATIONS = 60  # of a loopy run, as counted in docs/scaling.md
_SHARE_OF_MEMORY = 0.25  # a judgement: a cluster's driver has little, and the caller needs some


def is_heavy(source: Callable[[Driver], Source], nodes: int, options: Options) -> bool:
    """Whether a run in this process would be slow or short of memory. It is planned to find out."""
    if nodes <= _SURELY_SMALL:
        return False
    share = max(1, int(_SHARE_OF_MEMORY * local_capacity().memory))
    allowed = options.memory_bytes()
    more_elsewhere = allowed is None or allowed > share
    trial = replace(options, memory=share if more_elsewhere else allowed, checkpoint=None)
    with closing(InlineRuntime()) as runtime:
        driver = Driver(runtime, lambda *_: None)
        try:
            planner = Planner(source(driver), trial, driver)
            method = planner.choose()
        except ResourceError:
            return more_elsewhere
        if method in ("exact", "nested"):
            exact = planner.exact if method == "exact" else planner.nested
            return exact.cost.seconds > _SECONDS_FOR_ACTORS
        sweep = planner.loopy(method, planner.first_k(method))
        starved = options.method == "auto" or not planner.fits(sweep)
        slow = _ITERATIONS * sweep.cost.seconds > _SECONDS_FOR_ACTORS
        return slow or (starved and more_elsewhere)


def offers_more(cluster: Capacity) -> bool:
    here = local_capacity()
    return cluster.cpus > here.cpus or cluster.memory > here.memory
