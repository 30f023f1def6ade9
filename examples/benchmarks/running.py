"""The product beside itself: on actors, new values and a shared machine, and as a command.

Each function yields the work, its seconds, what it is set beside, and the seconds of that.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from contender import Contender
from workloads import WORKLOADS

import fmp_actors as fmp
from fmp_actors.runtime.ray.embedded import loopback_arguments, loopback_environment


def timed(work):
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def in_turns(*measures):
    """The best of three for each. A measure returns its seconds first."""
    rounds = [[measure() for measure in measures] for _ in range(3)]
    return [min(each, key=lambda run: run[0]) for each in zip(*rounds, strict=True)]


def require_close(found, expected, tolerance=1e-9):
    if not abs(found - expected).max() <= tolerance * abs(expected).max():
        sys.exit("Two runs gave different answers.")


@contextmanager
def running_ray():
    """A Ray of one node, on loopback."""
    with tempfile.TemporaryDirectory(
        prefix="fmp-", dir="/tmp", ignore_cleanup_errors=True
    ) as folder:
        environment = loopback_environment(Path(folder))
        with patch.dict(os.environ, environment):
            import ray

            ray.init(logging_level="ERROR", log_to_driver=False, **loopback_arguments(Path(folder)))
            try:
                yield
            finally:
                ray.shutdown()


def solved(model, **options):
    seconds, result = timed(lambda: fmp.solve(model.J, model.h, **options))
    return seconds - result.timings.get("actors", 0), result


def on_actors(scale):
    with running_ray():
        for name in ("hubs", "grid"):
            yield _beside_inline(name, WORKLOADS[name](scale))
        yield _sweeps(WORKLOADS["grid"](scale))


def _beside_inline(name, model):
    (far, there), (near, here) = in_turns(
        partial(solved, model, backend="ray", partitions=2),
        partial(solved, model, backend="inline"),
    )
    require_close(there.mean, here.mean)
    require_close(there.variance, here.variance)
    return f"{name} on two actors, their start aside", far, "in process", near


def _sweeps(model):
    """Loopy BP runs on one thread in each actor."""

    def per_iteration(partitions):
        ticks = []
        _, result = solved(
            model,
            method="lbp",
            backend="ray",
            partitions=partitions,
            check=0,
            progress=lambda state: state.iteration and ticks.append(time.perf_counter()),
        )
        return (ticks[-1] - ticks[0]) / (len(ticks) - 1), result

    (one, alone), (two, shared) = in_turns(partial(per_iteration, 1), partial(per_iteration, 2))
    require_close(shared.mean, alone.mean, 1e-7)
    require_close(shared.variance, alone.variance, 1e-7)
    return (
        f"a loopy sweep of grid on one actor ({alone.iterations} in all)",
        one,
        f"on two ({shared.iterations})",
        two,
    )


def queries(scale):
    model = WORKLOADS["grid"](scale)
    h = np.random.default_rng(1).uniform(-1, 1, model.n)
    with fmp.Solver(model, backend="inline") as solver:
        (again, mean), (first, _) = in_turns(
            partial(timed, partial(solver.mean, h)), partial(solved, model)
        )
    require_close(model.J @ mean, h)
    yield "a new h on a kept `Solver` of grid", again, "the first solve", first


def updates(scale):
    for name in ("matern", "fem_bcsstk18", "fem_hand3d"):
        if name in WORKLOADS:
            yield _update(name, WORKLOADS[name](scale))


def _update(name, model):
    J = model.J + 0.01 * sp.diags_array(model.J.diagonal())

    def afresh():
        with fmp.Solver(J, backend="inline") as fresh:
            return fresh.logdet()

    with fmp.Solver(model, backend="inline") as solver:
        (again, found), (first, expected) = in_turns(
            partial(timed, lambda: solver.update(J) or solver.logdet()), partial(timed, afresh)
        )
    require_close(np.array(found), np.array(expected))
    return f"`update` and `logdet` on {name}", again, "a new `Solver` and `logdet`", first


def sharing(scale):
    """The slower of two processes that solve at once, beside one alone on one thread."""
    for name in ("fem_hand3d", "cube"):
        if name in WORKLOADS:
            with tempfile.TemporaryDirectory() as folder:
                model = WORKLOADS[name](scale)
                sp.save_npz(Path(folder, "J.npz"), model.J, compressed=False)
                np.save(Path(folder, "h.npy"), model.h)
                with patch.dict(os.environ, OMP_NUM_THREADS="1"):
                    alone = _slowest_at_once(folder, 1)
                together = _slowest_at_once(folder, 2)
            yield f"two solves of {name} at once", together, "one, on one thread", alone


def _slowest_at_once(folder, count):
    contenders = [Contender("fmp", folder) for _ in range(count)]
    with ThreadPoolExecutor(count) as pool:
        for _ in range(4):  # the first round loads the kernels
            list(pool.map(Contender.run, contenders))
    for contender in contenders:
        contender.close()
    return max(statistics.median(run["seconds"] for run in each.runs[1:]) for each in contenders)


def start(scale):
    """On 494_bus, if FMP_TEST_DATA has it; or else on a grid of that size."""

    def command(*words, **variables):
        run = partial(subprocess.run, check=True, capture_output=True, env=os.environ | variables)
        return timed(lambda: run([sys.executable, *words]))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(os.environ.get("FMP_TEST_DATA", folder), "matrices", "494_bus.mtx")
        if not path.exists():
            command(
                "-m",
                "fmp_actors",
                "generate",
                "grid",
                "--side",
                "22",
                "-o",
                path := Path(folder, "grid.mtx"),
            )
        solve = partial(
            command, "-m", "fmp_actors", "solve", path, "-o", Path(folder, "result.npz")
        )
        (ours, _), (bare, _) = in_turns(
            solve, partial(command, "-c", "import scipy.sparse.linalg, numba")
        )
        require_close(
            np.load(Path(folder, "result.npz"))["variance"],
            np.diag(np.linalg.inv(fmp.load(path).J.toarray())),
        )
        yield f"`fmp solve {path.name}`, the whole process", ours, "importing scipy and numba", bare

        command(
            "-m",
            "fmp_actors",
            "generate",
            "matern",
            "--side",
            "250",
            "-o",
            path := Path(folder, "matern.npz"),
        )
        solve = partial(
            command, "-m", "fmp_actors", "solve", path, "-o", Path(folder, "result.npz")
        )
        cold, warm = (solve(NUMBA_CACHE_DIR=str(Path(folder, "cache")))[0] for _ in range(2))
        yield "`fmp solve` on a 250² matern, compiling its kernels", cold, "the second time", warm


FURTHER = {
    "actors": on_actors,
    "queries": queries,
    "updates": updates,
    "sharing": sharing,
    "start": start,
}
