"""Whether a run is worth sending to a Ray that is at hand, but that the call did not name."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

from fmp_actors.errors import ResourceError
from fmp_actors.layout.source import Source
from fmp_actors.runtime.driver import Driver
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.machine import Capacity, local_capacity
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning import planner

_SURELY_SMALL = 2_000  # nodes: even a dense inverse takes 32 MB and a fraction of a second
_ITERATIONS = 60  # of a loopy run, as counted in docs/scaling.md
_SHARE_OF_MEMORY = 0.25  # a judgement: a cluster's driver has little, and the caller needs some


def is_heavy(source: Callable[[Driver], Source[Any]], nodes: int, options: Options) -> bool:
    """Whether a run in this process would be slow or short of memory. It is planned to find out."""
    if nodes <= _SURELY_SMALL:
        return False
    share = max(1, int(_SHARE_OF_MEMORY * local_capacity().memory))
    allowed = options.memory_bytes()
    more_elsewhere = allowed is None or allowed > share
    trial = replace(options, memory=share if more_elsewhere else allowed, scratch=None)
    with closing(InlineRuntime()) as runtime:
        driver = Driver(runtime)
        try:
            problem = planner.pose(source(driver), trial, runtime)
            plan, why_approximate, *_ = planner.choose(problem, trial)
        except ResourceError:
            return more_elsewhere
    seconds = plan.prediction.cost.seconds * (_ITERATIONS if plan.prediction.per_iteration else 1)
    return seconds > options.thresholds.seconds_for_actors or (
        bool(why_approximate) and more_elsewhere
    )


def offers_more(cluster: Capacity) -> bool:
    here = local_capacity()
    return cluster.cpus > here.cpus or cluster.memory > here.memory
