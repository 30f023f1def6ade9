"""Run each method once on a tiny model, so that numba keeps its kernels for all later processes."""

import tempfile
from pathlib import Path

import fmp_actors as fmp

METHODS = "exact", "nested", "approx", "lbp", "sampled"


def compile_kernels(folder: Path) -> None:
    grid = fmp.gallery.grid(24)
    for model in (grid, fmp.shard(grid, folder / "grid", 3)):
        for method in METHODS:
            fmp.solve(model, method=method, partitions=3, backend="inline")
    fmp.solve(grid, method="approx", inner="cg", backend="inline")
    for model in (grid, fmp.gallery.cube(12), fmp.gallery.network(600), fmp.gallery.hubs(600)):
        fmp.solve(model, backend="inline")

    edges, readings = folder / "edges.csv", folder / "readings.csv"
    ends = zip(*grid.J.nonzero(), strict=True)
    edges.write_text("src,dst\n" + "".join(f"{i},{j}\n" for i, j in ends if i < j))
    readings.write_text("node,value\n0,1.5\n7,2.5\n")
    shards = fmp.shards.from_edges(
        edges, readings, folder / "edges", partitions=3, backend="inline"
    )
    fmp.solve(shards, output=folder / "results.parquet", backend="inline")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        compile_kernels(Path(temporary))
