"""Reading tables, beside Matrix Market, and again at ten times the size.

    python examples/benchmarks/tables.py [--side 443] [--runs 3]

Each figure is the best of a few fresh processes, from after `import fmp_actors` to the model, so it
includes the import of pyarrow. The memory is the whole process's peak.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fmp_actors as fmp

CASES = {
    "Matrix Market": ["J.mtx"],
    "`i,j,value` in CSV": ["J.csv"],
    "`i,j,value` in Parquet": ["J.parquet"],
    "edges and readings in CSV": ["edges.csv", "readings.csv"],
    "the same with named nodes": ["named_edges.csv", "named_readings.csv"],
}


def write_files(side):
    """One model on a square grid in every form, with its J and h to check them against."""
    import pyarrow as pa
    import scipy.io
    import scipy.sparse as sp
    from pyarrow import csv, parquet

    def write_csv(name, **columns):
        csv.write_csv(pa.table(columns), name, csv.WriteOptions(quoting_style="none"))

    random = np.random.default_rng(0)
    nodes = np.arange(side * side).reshape(side, side)
    a = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    b = np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()])
    weight = random.uniform(0.5, 2, len(a))
    W = sp.csr_array((weight, (a, b)), (nodes.size,) * 2)
    J = sp.coo_array(sp.diags_array((W + W.T).sum(axis=1) + 1) - W - W.T)
    h = random.normal(size=nodes.size)
    np.savez("truth.npz", diagonal=J.diagonal(), h=h, entries=J.nnz)
    scipy.io.mmwrite("J.mtx", J, symmetry="general")
    write_csv("J.csv", i=J.row, j=J.col, value=J.data)
    parquet.write_table(pa.table({"i": J.row, "j": J.col, "value": J.data}), "J.parquet")
    for prefix, names in (
        ("", nodes.ravel()),
        ("named_", np.char.add("n", nodes.ravel().astype(str))),
    ):
        write_csv(f"{prefix}edges.csv", src=names[a], dst=names[b], weight=weight)
        write_csv(f"{prefix}readings.csv", node=names, value=h)


def measure(files):
    from fmp_actors.formats.fields import read_field
    from fmp_actors.formats.tables.options import NO_OPTIONS
    from fmp_actors.model.model import smoothing_model
    from fmp_actors.model.smoothing import MEMBRANE, Domain

    load = fmp.load
    start, cpu = time.perf_counter(), time.process_time()
    if len(files) == 1:
        model = load(files[0])
    else:  # what `fmp smooth` does before it solves
        edges, table = map(Path, files)
        graph, _, readings = read_field(edges, None, None, NO_OPTIONS, table, NO_OPTIONS)
        model = smoothing_model(Domain(graph), readings, MEMBRANE)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )

    truth = np.load("truth.npz")
    nodes = [int(str(label).removeprefix("n")) - (files == ["J.mtx"]) for label in model.labels]
    same = np.allclose(model.J.diagonal(), truth["diagonal"][nodes], rtol=1e-12)
    if not (same and model.J.nnz == truth["entries"]):
        sys.exit(f"{files[0]} gave another J.")
    if len(files) == 2 and not np.array_equal(model.h, truth["h"][nodes]):
        sys.exit(f"{files[1]} gave another h.")
    print(json.dumps([seconds, cpu, peak]))


def in_a_process(folder, *words):
    """This one stays small, since a child's peak memory starts at its parent's."""
    command = [sys.executable, Path(__file__).resolve(), *words]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout


def report(side, runs):
    print("| Nodes | Input | Seconds | CPU seconds | Peak | Time and peak over Matrix Market's |")
    print("|---|---|---|---|---|---|")
    times = []
    for each in (side, round(side * 10**0.5)):
        with tempfile.TemporaryDirectory() as folder:
            in_a_process(folder, "--write", "--side", str(each))
            best = {
                name: min(json.loads(in_a_process(folder, "--read", *files)) for _ in range(runs))
                for name, files in CASES.items()
            }
        for name, (seconds, cpu, peak) in best.items():
            base = best["Matrix Market"]
            figures = f"{seconds:.2f} | {cpu:.2f} | {peak / 1e9:.2f} GB"
            ratios = f"{seconds / base[0]:.2f}, {peak / base[2]:.2f}"
            print(f"| {each**2:,} | {name} | {figures} | {ratios} |", flush=True)
        times.append([seconds for seconds, _, _ in best.values()])
    growth = np.divide(*times[::-1])
    print(f"\nTen times the nodes take {growth.min():.1f} to {growth.max():.1f} times as long.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=443, help="of the smaller grid")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--write", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--read", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        write_files(arguments.side)
    elif arguments.read:
        measure(arguments.read)
    else:
        report(arguments.side, arguments.runs)
