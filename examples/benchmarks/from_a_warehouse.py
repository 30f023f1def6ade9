"""From a warehouse's export to shards, and on to checked results in Parquet.

    python examples/benchmarks/from_a_warehouse.py [cuts] [grid] [--nodes 2e7] [--partitions 8]

`cuts` shards shuffled graphs from tables of their entries, and holds each cut against that of METIS
on the whole graph. `grid` exports a grid with hashed keys and its rows in no order, shards it,
solves it, and checks the results. That needs Linux, 22 GB of memory and 10 GB of temporary space.

The means are checked by their residual. Every node has one reading, so the variances have a closed
form, and all of them are checked too.
"""

import argparse
import math
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pymetis
import scipy.sparse as sp
from closed_forms import lattice_variances
from pyarrow import parquet
from workloads import WORKLOADS

import fmp_actors as fmp

SHARDS = 8
PARTS = 16
NOISE = 0.05**-0.5  # which gives the gallery's L + 0.05·I
TOLERANCE = 1e-9
MIXER = 0x9E3779B97F4A7C15  # odd, so multiplying by it permutes the 64-bit integers


def key_of(nodes):
    return (nodes.astype(np.uint64) * np.uint64(MIXER)).view(np.int64)


def node_of(keys):
    return (keys.view(np.uint64) * np.uint64(pow(MIXER, -1, 2**64))).view(np.int64)


def export(folder, keys, values):
    """With hashed keys, and the rows in no order."""
    folder.mkdir()
    order = np.random.default_rng(0).permutation(len(next(iter(keys.values()))))
    for index, rows in enumerate(np.array_split(order, PARTS)):
        columns = {name: key_of(nodes[rows]) for name, nodes in keys.items()}
        columns |= {name: each[rows] for name, each in values.items()}
        parquet.write_table(pa.table(columns), folder / f"part-{index:05d}.parquet")


def compare_cuts(folder):
    print("| Graph | Cut | METIS | Ratio | Shards beside the mean |\n" + "|---" * 5 + "|")
    for name, scale in (("road_fla", 1), ("grid", 1), ("cube", 8)):
        if name not in WORKLOADS:
            continue
        J = WORKLOADS[name](scale).J
        order = np.random.default_rng(0).permutation(J.shape[0])
        entries = sp.coo_array(J[order][:, order])
        export(folder / name, {"i": entries.row, "j": entries.col}, {"value": entries.data})
        model = fmp.shards.from_entries(folder / name, folder / "shards", SHARDS)
        sizes = [len(np.load(file)["nodes"]) for file in (folder / "shards").glob("*.npz")]
        A = sp.csr_array(entries - sp.diags_array(entries.diagonal()))
        best = pymetis.part_graph(SHARDS, pymetis.CSRAdjacency(A.indptr, A.indices)).edge_cuts
        best /= A.nnz / 2
        print(
            f"| {name} | {model.cut_fraction:.3%} | {best:.3%} | {model.cut_fraction / best:.2f} | "
            f"{min(sizes) / np.mean(sizes):.3f} to {max(sizes) / np.mean(sizes):.3f} |",
            flush=True,
        )


def run(folder, *arguments):
    """Run `fmp`, and report its time and the peak of the largest process that it started."""
    start = time.perf_counter()
    command = psutil.Popen([sys.executable, "-m", "fmp_actors", *map(str, arguments)], cwd=folder)
    free = shutil.disk_usage(folder).free
    largest = disk = 0
    while command.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):  # they come and go
            for process in [command, *command.children(recursive=True)]:
                status = Path(f"/proc/{process.pid}/status").read_text()
                largest = max(largest, 1024 * int(status.split("VmHWM:")[1].split()[0]))
        disk = max(disk, free - shutil.disk_usage(folder).free)
        time.sleep(0.25)
    if command.returncode:
        sys.exit("The command failed.")
    print(
        f"fmp {arguments[0]}: {time.perf_counter() - start:.0f} s, {largest / 1e6:,.0f} MB in the "
        f"largest process, {disk / 1e9:.1f} GB of disk at most",
        flush=True,
    )


def export_grid(folder, side):
    nodes = np.arange(side**2).reshape(side, side)
    ends = {
        "src": np.concatenate([nodes[:-1].ravel(), nodes[:, :-1].ravel()]),
        "dst": np.concatenate([nodes[1:].ravel(), nodes[:, 1:].ravel()]),
    }
    export(folder / "edges", ends, {})
    export(folder / "readings", {"id": nodes.ravel()}, {"value": readings(side).ravel()})


def readings(side):
    return np.random.default_rng(1).normal(size=(side, side))


def check(folder, side):
    table = parquet.read_table(folder / "results.parquet")
    nodes = node_of(table["node"].to_numpy())
    mean, variance = found = np.full((2, side, side), np.nan)
    found.reshape(2, -1)[:, nodes] = table["mean"], table["variance"]
    padded = np.pad(mean, 1, "edge")  # a border has no edge to pull on it
    pull = 4 * mean - padded[2:, 1:-1] - padded[:-2, 1:-1] - padded[1:-1, 2:] - padded[1:-1, :-2]
    residual = abs(pull + (mean - readings(side)) / NOISE**2).max()
    error = abs(variance.ravel() / lattice_variances(side, 2) - 1).max()
    print(f"{len(nodes):,} rows; the largest residual is {residual:.0e}, and error {error:.0e}")
    if not (len(nodes) == side**2 and residual < TOLERANCE and error < TOLERANCE):
        sys.exit("The answer is wrong.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["cuts", "grid"], help="cuts, grid")
    parser.add_argument("--nodes", type=float, default=2e7, help="of the grid")
    parser.add_argument("--partitions", type=int, default=SHARDS, help="of the grid")
    parser.add_argument("--backend", default="ray", help="for the grid's solve")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "cuts" in arguments.parts:
            compare_cuts(folder)
        if "grid" in arguments.parts:
            side = math.ceil(arguments.nodes**0.5)
            export_grid(folder, side)
            flags = ["--noise", NOISE, "--partitions", arguments.partitions, "--memory", "1GB"]
            run(folder, "shard", "edges", "readings", "-o", "shards", *flags)
            # The run is meant to fill the machine, which the planner's margin would not allow.
            flags = ["--method", "nested", "--backend", arguments.backend, "--memory", "1TB"]
            run(folder, "solve", "shards", "-o", "results.parquet", *flags)
            check(folder, side)


if __name__ == "__main__":
    main()
