"""Running every case of a scenario with every seed."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import NamedTuple

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.model.amounts import require_choice
from fmp_actors.runtime.backends import uses_ray
from fmp_actors.runtime.machine import Needs, machine_capacity
from fmp_actors.runtime.ray.on_ray import BYTES_PER_ACTOR, RayRuntime
from fmp_actors.sensors.studies.deployment import deploy
from fmp_actors.sensors.studies.footprint import bytes_of_results
from fmp_actors.sensors.studies.run import Run
from fmp_actors.sensors.studies.scenario import Case, Scenario
from fmp_actors.sensors.studies.simulation import Simulation
from fmp_actors.system.memory import require_memory

#: Of work left, to repay starting it. A judgement.
_SECONDS_FOR_RAY = 30.0


class Replication(NamedTuple):
    case: Case
    seed: int
    positions: Floats
    run: Run


def run_study(
    scenario: Scenario,
    trace: bool,
    backend: str,
    address: str | None,
    on_progress: Callable[[int], None],
) -> tuple[list[Replication], list[str]]:
    """By case and then by seed, wherever they ran; with notes on how files were read."""
    require_choice("backend", backend, ("auto", "inline", "ray"))
    if address is not None and backend == "inline":
        raise InputError("An address names a Ray cluster, which the inline backend never uses.")
    swept = scenario.swept
    notes = _check(scenario)
    jobs = [(case, swept, seed, trace) for case in scenario.cases for seed in scenario.seeds]
    replications: list[Replication] = []
    seconds: list[float] = []
    while len(replications) < len(jobs) and not _wants_ray(backend, address, seconds, len(jobs)):
        start = time.perf_counter()
        replications.append(_run(*jobs[len(replications)]))
        seconds.append(time.perf_counter() - start)
        on_progress(len(replications))
    if len(replications) < len(jobs):
        with closing(RayRuntime(address)) as runtime:
            left = [partial(_run, *job) for job in jobs[len(replications) :]]
            runtime.request(Needs(len(left), BYTES_PER_ACTOR * len(left)))
            done: dict[int, Replication] = {}
            for place, replication in runtime.run_tasks(left):
                done[place] = replication
                on_progress(len(replications) + len(done))
        replications += [done[place] for place in range(len(left))]
    return replications, notes


def _wants_ray(backend: str, address: str | None, seconds: list[float], jobs: int) -> bool:
    # the first run also loads the kernels
    timed = seconds[1:]
    left = jobs - len(seconds)
    slow = bool(timed) and left > 1 and left * sum(timed) / len(timed) > _SECONDS_FOR_RAY
    worth_starting = slow and machine_capacity().cpus > 1
    return uses_ray(backend, address if jobs > 1 else None, worth_starting, lambda: slow)


@contextmanager
def _naming(settings: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not settings:
            raise
        raise InputError(f"With {', '.join(settings)}: {error}") from None


def _check(scenario: Scenario) -> list[str]:
    """So that a fault in the last case is found before the first one runs. Returns the notes."""
    notes: list[str] = []
    kept = 0
    for case in scenario.cases:
        with _naming(case.settings(scenario.swept)):
            deployment = deploy(case, scenario.seeds[0])
            kept += bytes_of_results(deployment.model.n, case.model.get("epochs", 0))
            require_memory(
                kept * len(scenario.seeds),
                "The results of the study",
                "Use fewer seeds, combinations or epochs",
            )
            Simulation(deployment.model, deployment.network, deployment.choices)
        notes += deployment.notes
    return list(dict.fromkeys(notes))


def _run(case: Case, swept: list[str], seed: int, trace: bool) -> Replication:
    # shadowing can cut the network under one seed alone
    with _naming([*case.settings(swept), f"the seed {seed}"]):
        positions, model, network, choices, _ = deploy(case, seed, trace)
        return Replication(case, seed, positions, Simulation(model, network, choices).run())
