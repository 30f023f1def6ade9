"""Solve a grid from shards with its factor on a disk, and report the time and the peak memory.

    python examples/benchmarks/scratch.py 3000
    python examples/benchmarks/scratch.py 7072 --scratch-only

It needs Linux, and 700 bytes a node in `--folder`, which must be on a disk. Each solve has a
process of its own, whose peak counts everything. The variances are checked against their closed
form, the means by their residual, and both against the bits of a run in memory.
"""

import argparse
import itertools
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from closed_forms import lattice_variances
from from_shards import TOLERANCE, largest_residual, megabytes

import fmp_actors as fmp
from fmp_actors.solver.planning import planner
from fmp_actors.system.memory import available_memory

BYTES_PER_NODE = 400  # that the run with scratch may use: under 4 GB for a side of 3000


def write_shards(folder, side, tiles):
    """Of L + 0.05·I, whose variances have a closed form, in tiles × tiles squares."""
    along = np.array_split(np.arange(side), tiles)
    entries = []
    for index, (ys, xs) in enumerate(itertools.product(along, along)):
        y, x = (each.ravel() for each in np.meshgrid(ys, xs, indexing="ij"))
        nodes = y * side + x
        stored = np.column_stack([y > 0, x > 0, x >= 0, x < side - 1, y < side - 1])
        counts = stored.sum(axis=1)
        values = np.full(stored.shape, -1.0)
        values[:, 2] = counts - 1 + 0.05
        columns = np.add.outer(nodes, [-side, -1, 0, 1, side])
        rows = values[stored], columns[stored], np.append(0, counts.cumsum())
        J = sp.csr_array(rows, (len(nodes), side**2))
        h = np.random.default_rng(index).uniform(-1, 1, len(nodes))
        entries.append(fmp.shards.write_shard(folder, index, nodes, J, h))
    fmp.shards.write_manifest(folder, entries)


def solve(folder, name):
    fmp.solve(fmp.shard(fmp.gallery.grid(300), folder / f"small-{name}", 4), backend="inline")
    idle = megabytes("VmRSS")  # with the kernels loaded
    model = fmp.load(folder / "shards")
    options = {"method": "nested", "backend": "inline", "output": folder / name}
    if name == "scratch":
        memory = min(BYTES_PER_NODE * model.n, available_memory())
        options |= {"memory": memory, "scratch": folder}
    predictions = []

    def choose(*arguments, real=planner.choose):
        choice = real(*arguments)
        predictions.append(choice.plan.prediction)
        return choice

    start = time.perf_counter()
    with patch.object(planner, "choose", choose):
        result = fmp.solve(model, **options)
    seconds = time.perf_counter() - start
    peak = megabytes("VmHWM")
    predicted = predictions[-1]
    print(
        f"{name:<8} {seconds:.1f} s:",
        *(f"{phase} {each:.1f}" for phase, each in result.timings.items()),
        f"\n         peak {peak:,} MB, of which {idle} MB when idle;",
        f"predicted {predicted.cost.memory / 1e6:,.0f} MB beyond that;",
        f"disk {sum(predicted.disks) / 1e6:,.0f} MB",
    )
    (folder / f"{name}.json").write_text(json.dumps(seconds))


def check(folder, side, compared):
    mean, variance = fmp.shards.read_results(folder / "scratch")
    error = np.abs(variance / lattice_variances(side, 2) - 1).max()
    error = max(error, largest_residual(folder / "shards", mean))
    print(f"checked  the largest residual or relative error is {error:.0e}")
    if not error < TOLERANCE:
        sys.exit("The answer is wrong.")
    if compared:
        if not all(
            map(np.array_equal, (mean, variance), fmp.shards.read_results(folder / "memory"))
        ):
            sys.exit("The two runs differ.")
        on_disk, in_memory = (
            json.loads((folder / f"{name}.json").read_text()) for name in ("scratch", "memory")
        )
        print(f"         the same bits as in memory, in {on_disk / in_memory:.2f} times the time")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("side", type=int)
    parser.add_argument("--shards", type=int, default=16, help="a square number")
    parser.add_argument("--folder", help="for shards, scratch and results; the default is TMPDIR")
    parser.add_argument("--scratch-only", action="store_true", help="leave out the run in memory")
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        return solve(Path(arguments.folder), arguments.solve)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        write_shards(f"{folder}/shards", arguments.side, math.isqrt(arguments.shards))
        for name in ["scratch"] if arguments.scratch_only else ["scratch", "memory"]:
            command = [__file__, str(arguments.side), "--folder", folder, "--solve", name]
            subprocess.run([sys.executable, *command], check=True)
        return check(Path(folder), arguments.side, compared=not arguments.scratch_only)


if __name__ == "__main__":
    main()
