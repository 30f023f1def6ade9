"""How much faster `nested` gets with more actors, and how much memory the largest one needs.

    python examples/benchmarks/tree.py FOLDER [grid] [cube] [--scale 0.1]

Each lattice is cut into equal tiles, which become shards in a random order. All parties run in this
process on one thread, from reading the shards to the variances, and each run's own `Result.work`
gives the times: the best of three. The means are checked by their residual, and the variances
against those from the fewest shards.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from traffic import Listening

import fmp_actors as fmp

#: The model, its side, and the numbers of tiles along each axis.
LATTICES = {
    "grid": (fmp.gallery.grid, 1500, [(2, 2), (4, 4), (8, 8), (16, 16)]),
    "cube": (fmp.gallery.cube, 60, [(2, 2, 1), (4, 2, 2), (4, 4, 4), (8, 8, 4)]),
}
TOLERANCE = 1e-9


def tiles(side, counts):
    place = np.indices([side] * len(counts)).reshape(len(counts), -1)
    tile = np.ravel_multi_index(place * np.array(counts)[:, None] // side, counts)
    return np.random.default_rng(0).permutation(np.prod(counts))[tile]


def measure(name, scale):
    """For each number of shards: the best result, and the largest actor's bytes for each node."""
    make, side, tilings = LATTICES[name]
    side = round(side * scale ** (1 / len(tilings[0])))
    model = make(side)
    first = None
    for counts in tilings:
        with tempfile.TemporaryDirectory() as folder:
            shards = fmp.shard(model, folder, tiles(side, counts))
            runs = [fmp.solve(shards, method="nested", backend="inline") for _ in range(3)]
            (runtime := Listening()).solve(shards, method="nested")
            memory = max(map(runtime.peak_memory, runtime.parties))
        result = min(runs, key=lambda run: run.work.critical_path)
        first = first or result
        errors = abs(model.J @ result.mean - model.h), abs(result.variance / first.variance - 1)
        if not np.max(errors) < TOLERANCE:
            sys.exit(f"The answer on {name} in {shards.partitions} shards is wrong.")
        yield shards.partitions, result, memory / model.n


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("lattices", nargs="*", default=list(LATTICES), help=", ".join(LATTICES))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of nodes")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    threadpool_limits(1)
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    ax = figure.subplots()
    print("| Model | Shards | All the work | Critical path | Speed-up | Largest actor | Rounds |")
    print("|---" * 7 + "|")
    for name in arguments.lattices:
        speed_ups = {}
        baseline = None
        for count, result, memory in measure(name, arguments.scale):
            seconds, path = result.work.seconds.sum(), result.work.critical_path
            baseline = baseline or seconds
            speed_ups[count] = baseline / path
            print(
                f"| {name} | {count} | {seconds:.3g} s | {path:.3g} s | **{baseline / path:.1f}** "
                f"| {memory:,.0f} B | {result.traffic.rounds} |",
                flush=True,
            )
            if (name, count) == ("grid", 16):
                for draw in (fmp.plots.timeline, fmp.plots.traffic):
                    draw(result).figure.savefig(arguments.folder / f"{draw.__name__}.png", dpi=90)
        ax.plot(list(speed_ups), list(speed_ups.values()), "o-", label=name)
    ax.set_xscale("log", base=2)
    ax.set_xticks(list(speed_ups), map(str, speed_ups))
    ax.set(xlabel="partitions", ylabel="speed-up over one core", ylim=(0, None))
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(arguments.folder / "speed-up.png", dpi=100)


if __name__ == "__main__":
    main()
