"""Solve two large models from 16 shards on Ray, check the answers, and report each peak memory.

    python examples/benchmarks/from_shards.py [hubs] [grid] [--scale 0.1]

It needs Linux, about 20 GB of memory and 4 GB in the temporary folder. The answers are checked
against the shards alone: the residual of all means, and for sampled nodes the variance against a
column of J⁻¹ whose own residual is checked too.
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
from fmp_actors.runtime.embedded import loopback_arguments, loopback_environment, private_folder

SHARDS = 16
SAMPLED_COLUMNS = 3
TOLERANCE = 1e-9
SIZES = {
    "hubs": lambda scale: ["--n", str(round(20_000_000 * scale))],
    "grid": lambda scale: ["--side", str(round(3000 * scale**0.5))],
}


def peak_megabytes(*_):
    status = Path("/proc/self/status").read_text()
    return round(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)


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
    import ray

    start = time.perf_counter()
    with fmp.Solver(fmp.load(shards), output=results) as solver:
        result = solver.marginals()
        seconds = time.perf_counter() - start
        driver = peak_megabytes()
        peaks = {
            name.rpartition("-")[0]: ray.get(
                ray.get_actor(name).__ray_call__.remote(peak_megabytes)
            )
            for name in ray.util.list_named_actors()
        }
        error = check(solver, shards, results)
    print(result)
    print(f"  time     {seconds:.0f} s:", *(f"{k} {v:.0f}" for k, v in result.timings.items()))
    print(f"  memory   driver {driver} MB, coordinator {peaks['coordinator']} MB")
    print("           partitions", *(peaks[f"partition-{p}"] for p in range(SHARDS)), "MB")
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workloads", nargs="*", default=list(SIZES), help=", ".join(SIZES))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of nodes")
    parser.add_argument("--solve", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        return solve_on_a_private_ray(arguments.solve)
    for name in arguments.workloads:
        with tempfile.TemporaryDirectory() as folder:
            generate = ["generate", name, *SIZES[name](arguments.scale), "-o", f"{folder}/shards"]
            for command in (
                ["-m", "fmp_actors", *generate, "--partitions", str(SHARDS)],
                [__file__, "--solve", folder],
            ):
                subprocess.run([sys.executable, *command], check=True)
    return None


if __name__ == "__main__":
    main()
