"""Solve large models from shards on Ray, check the answers, and report the time and memory.

    python examples/benchmarks/from_shards.py [hubs5] [hubs] [grid] [--scale 0.1]

It needs Linux, about 20 GB of memory and 4 GB in the temporary folder. The answers are checked
against the shards alone: the residual of all means, and for sampled nodes the variance against a
column of J⁻¹ whose own residual is checked too. `hubs5` is solved three times, and as often
in process, from memory.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import fmp_actors as fmp
from fmp_actors.runtime.ray.embedded import loopback_arguments, loopback_environment, private_folder

SAMPLED_COLUMNS = 3
TOLERANCE = 1e-9
WORKLOADS = {  # the model, its nodes and its shards
    "hubs5": ("hubs", 5_000_000, 8),
    "hubs": ("hubs", 20_000_000, 16),
    "grid": ("grid", 9_000_000, 16),
}


def megabytes(field):
    status = Path("/proc/self/status").read_text()
    return round(int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6)


def of_each_actor(field):
    import ray

    return {
        name.rpartition("-")[0]: ray.get(
            ray.get_actor(name).__ray_call__.remote(lambda _: megabytes(field))
        )
        for name in ray.util.list_named_actors()
    }


def largest_residual(folder, x, node=None):
    """Of Jx = h; or of Jx = e_node, if a node is given."""
    largest = 0.0
    for record in json.loads((folder / "manifest.json").read_text())["files"]:
        with np.load(folder / record["file"]) as shard:
            h = shard["h"] if node is None else shard["nodes"] == node
            rows = (shard["values"], shard["columns"], shard["indptr"])
            residual = sp.csr_array(rows, shape=(len(h), len(x))) @ x - h
        largest = max(largest, np.abs(residual).max())
    return largest


def check(solver, shards, results):
    mean, variance = fmp.shards.read_results(results)
    errors = [largest_residual(shards, mean)]
    for node in np.random.default_rng(0).choice(len(mean), SAMPLED_COLUMNS):
        column = solver.mean(np.arange(len(mean)) == node)
        errors += [largest_residual(shards, column, node), abs(variance[node] / column[node] - 1)]
    return max(errors)


def measure(shards, results):
    idle = {}
    phases = []
    measuring = []

    def note_idle_sizes(state):
        if phases[-1:] == ["actors"] and not idle:
            begun = time.perf_counter()
            idle.update(of_each_actor("VmRSS"))
            measuring.append(time.perf_counter() - begun)
        phases.append(state.phase)

    model = fmp.load(shards)
    start = time.perf_counter()
    with fmp.Solver(model, output=results, backend="ray", progress=note_idle_sizes) as solver:
        result = solver.marginals()
        seconds = time.perf_counter() - start - sum(measuring)
        driver = megabytes("VmHWM")
        peaks = of_each_actor("VmHWM")
        error = check(solver, shards, results)
    per_node = 1e6 * (sum(peaks.values()) - sum(idle.values())) / model.n
    print(result)
    print(f"  time     {seconds:.1f} s:", *(f"{k} {v:.1f}" for k, v in result.timings.items()))
    print(f"           {seconds - result.timings['actors']:.1f} s once the actors have started")
    print(f"  memory   driver {driver} MB, coordinator {peaks.pop('coordinator')} MB")
    print(f"           partitions {min(peaks.values())} to {max(peaks.values())} MB")
    print(f"           {per_node:.0f} bytes a node, beyond {max(idle.values())} MB for each actor")
    print(f"  checked  the largest residual or relative error is {error:.0e}", flush=True)
    if not (result.exact and error < TOLERANCE):
        sys.exit("The answer is wrong.")


def solve_on_a_private_ray(folder):
    """This process joins Ray itself, so its memory is all that a driver needs."""
    home = private_folder()
    os.environ.update(loopback_environment(home))
    import ray

    ray.init(log_to_driver=False, logging_level="ERROR", **loopback_arguments(home))
    try:
        measure(folder / "shards", folder / "results")
    finally:
        ray.shutdown()
        shutil.rmtree(home, ignore_errors=True)


def solve_in_process(n):
    model = fmp.gallery.hubs(n)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        fmp.solve(model, backend="inline")
        times.append(time.perf_counter() - start)
    print("  beside  ", *(f"{each:.1f} s" for each in times), "in process", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS), help=", ".join(WORKLOADS))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of nodes")
    parser.add_argument("--solve", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        return solve_on_a_private_ray(arguments.solve)
    for workload in arguments.workloads:
        name, n, shards = WORKLOADS[workload]
        n = round(n * arguments.scale)
        size = ["--n", str(n)] if name == "hubs" else ["--side", str(round(n**0.5))]
        with tempfile.TemporaryDirectory() as folder:
            generate = ["generate", name, *size, "-o", f"{folder}/shards"]
            for command in (
                ["-m", "fmp_actors", *generate, "--partitions", str(shards)],
                *[[__file__, "--solve", folder]] * (3 if workload == "hubs5" else 1),
            ):
                subprocess.run([sys.executable, *command], check=True)
        if workload == "hubs5":
            solve_in_process(n)
    return None


if __name__ == "__main__":
    main()
