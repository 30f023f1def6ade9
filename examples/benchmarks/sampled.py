"""Time the estimates at accuracy=0.01 beside one solve by conjugate gradients, with true errors.

    python examples/benchmarks/sampled.py [PART ...] [--scale 0.1]

The parts are cube, matern3, network, shards, public and huge. The truth is the closed form on
`cube`, and elsewhere an exact solve. `public` needs FMP_TEST_DATA, and `huge` about 20 GB.
"""

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from closed_forms import cube_variances
from contender import Contender, peak_bytes
from threadpoolctl import threadpool_limits
from workloads import PUBLIC, WORKLOADS

import fmp_actors as fmp
from fmp_actors.cli import main as fmp_command
from fmp_actors.solver.result import details_of

ACCURACY = 0.01


def true_error(variance, truth):
    return f"{np.mean(abs(variance / truth - 1)):.2%}"


def beside_cg(name, model, truth, **options):
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(Path(folder, "J.npz"), model.J, compressed=False)
        np.save(Path(folder, "h.npy"), model.h)
        (peer := Contender("CG", folder)).run()
        peer.run()
        (ours := Contender("fmp", folder, accuracy=ACCURACY, **options)).run(limit=3600)
        mean = peer.finish()["columns"][:, 0]
        answer = ours.finish()
    assert abs(answer["mean"] - mean).max() < 1e-6 * abs(mean).max()
    run, seconds = ours.best, peer.best["seconds"]
    error = "" if truth is None else true_error(answer["variance"], truth())
    print(
        f"| {name} | {run['method']} | {run['seconds']:.3g} s | {seconds:.3g} s "
        f"| **{run['seconds'] / seconds:.1f}** | {run['peak'] / 1e9:.1f} GB | {run['error']:.2%} "
        f"| {error} |",
        flush=True,
    )


def cube(scale):
    for side in (round(each * scale ** (1 / 3)) for each in (75, 150)):
        model = fmp.gallery.cube(side)
        beside_cg(f"cube, {side}³", model, lambda s=side: cube_variances(s), memory="6GB")


def matern3(scale):
    model = WORKLOADS["matern3"](scale)
    beside_cg("matern3", model, lambda: fmp.solve(model, method="nested").variance)


def network(scale):
    beside_cg("network", WORKLOADS["network"](scale), None)


def from_shards(side, count):
    with tempfile.TemporaryDirectory() as folder:
        try:
            fmp_command(
                ["generate", "cube", f"--side={side}", f"--partitions={count}", "-o", folder]
            )
        except SystemExit as stop:
            assert not stop.code
        start = time.perf_counter()
        result = fmp.solve(fmp.load(folder), accuracy=ACCURACY, backend="inline")
    print(
        result,
        f"  time     {time.perf_counter() - start:.0f} s, {peak_bytes() / 1e9:.1f} GB",
        sep="\n",
    )
    print(f"  true     {true_error(result.variance, cube_variances(side))}", flush=True)


def shards(scale):
    with threadpool_limits(1):
        from_shards(round(128 * scale ** (1 / 3)), 64)


def huge(scale):
    from_shards(round(250 * scale ** (1 / 3)), 27)


def public(scale):
    matrices = sorted(Path(os.environ["FMP_TEST_DATA"], "matrices").glob("*.mtx"))
    models = {path.stem: lambda _, p=path: fmp.Model(scipy.io.mmread(p)) for path in matrices}
    print("| Model | Time | Iterations | Draws | Stated error | True error |\n" + "|---" * 6 + "|")
    for name, make in (models | PUBLIC).items():
        model = make(scale)
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=fmp.PrecisionWarning):
            try:
                result = fmp.solve(model, method="sampled")
            except fmp.ConvergenceError as refusal:
                print(f"| {name} | {time.perf_counter() - start:.2g} s | {refusal} |", flush=True)
                continue
            seconds = time.perf_counter() - start
            error = true_error(result.variance, fmp.solve(model, method="nested").variance)
        cells = (
            f"{result.iterations:,} | {details_of(result).draws:,} | {result.error:.2%} | {error}"
        )
        print(f"| {name} | {seconds:.2g} s | {cells} |", flush=True)


if __name__ == "__main__":
    known = {part.__name__: part for part in (cube, matern3, network, shards, public, huge)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(known), help=", ".join(known))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of nodes")
    arguments = parser.parse_args()
    fmp.solve(fmp.gallery.cube(16), method="sampled", partitions=2)  # compiles the kernels
    if {"cube", "matern3", "network"} & set(arguments.parts):
        print("| Model | Method | Time | One CG solve | Ratio | Peak | Stated error | True error |")
        print("|---" * 8 + "|")
    for part in arguments.parts:
        known[part](arguments.scale)
