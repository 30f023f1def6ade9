"""A program that gives absurd sizes in files and flags, under a cap on memory.

It works in the current folder, and prints how each call ended.
"""

import contextlib
import gzip
import hashlib
import io
import json
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import rasterio
import scipy.sparse as sp

import fmp_actors as fmp
from fmp_actors.cli import app
from tests.absurd import print_endings

ROOM = 400_000_000
GRID = fmp.gallery.grid(4)
MEGABYTE = bytes(10**6)


def command(line):
    with contextlib.redirect_stderr(io.StringIO()):
        app(line.split(), standalone_mode=False)


def saved(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def gzipped(start, piece, count):
    return gzip.compress(start) + gzip.compress(piece) * count


def npy_header(shape, kind="<f8"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


def npy_of_zeros(name, shape, kind):
    np.lib.format.open_memmap(name, "w+", kind, shape)  # a file of holes takes no room on the disk
    return name


def tiff(name, side, **profile):
    profile |= {"dtype": "float32", "transform": rasterio.Affine.scale(9, -9), "sparse_ok": True}
    rasterio.open(name, "w", "GTiff", side, side, 1, tiled=True, bigtiff="yes", **profile).close()
    return name


def zipped_zeros(name):
    with (
        zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("J.npy", "w") as file,
    ):
        file.write(npy_header((8000, 8000)))
        for _ in range(512):
            file.write(MEGABYTE)
    return name


def matlab_zeros(name):
    """A matrix of 8,000 by 8,000, compressed as by `save -v7`."""
    size = 8 * 8000**2
    start = struct.pack("<10I2H4s", 14, size + 48, 6, 8, 6, 0, 5, 8, 8000, 8000, 1, 1, b"J")
    packer = zlib.compressobj(1)
    pieces = [start + struct.pack("<2I", 9, size), *[MEGABYTE] * 512]
    packed = b"".join(map(packer.compress, pieces)) + packer.flush()
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    return saved(name, header + struct.pack("<2I", 15, len(packed)) + packed)


def matlab_hdf5(name):
    with h5py.File(name, "w", userblock_size=512) as file:
        file.create_dataset("J", (9000, 9000), float).attrs["MATLAB_class"] = b"double"
        file["filling"] = np.ones(20_000)
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return name


def in_its_file():
    return h5py.File("lazy.h5", "w").create_dataset("cells", (10**5, 10**5), "f4")


def claiming(kind, **counts):
    shards = fmp.shard(GRID, folder := "shards", 1)
    if kind == "results":
        fmp.solve(shards, output=(folder := kind))
    manifest = json.loads((path := Path(folder, "manifest.json")).read_text())
    manifest["files"][0] |= counts
    path.write_text(json.dumps(manifest | {"nodes": manifest["files"][0]["rows"]}))
    return folder


def shard_with_a_huge_array():
    folder = Path(claiming("shards"))
    manifest = json.loads((folder / "manifest.json").read_text())
    with zipfile.ZipFile(path := folder / manifest["files"][0]["file"], "a") as archive:
        archive.writestr("more.npy", npy_header((10**12,)))
    content = path.read_bytes()
    manifest["files"][0] |= {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def mtx(kind, sizes):
    return f"%%MatrixMarket matrix {kind} real general\n{sizes}\n"


def load(name, content):
    return fmp.load(saved(name, content))


def graph(name, content):
    return fmp.load_graph(saved(name, content))


ASCII = "ncols {0}\nnrows {0}\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
BOEING = "title\n1 1 1 1\nRSA 9 9 90000000 0\n(9I9) (9I9) (9F9.1)\n"
NEED = "would need .*B, and .* is free"

#: Each call, with what its refusal must say. None where the size has a harmless meaning.
CALLS = {
    "hubs": (lambda: command(f"generate hubs --n {10**23} -o m.npz"), "limit of 1,000,000,000,000"),
    "grid": (lambda: command("generate grid --side 20000 -o m.npz"), NEED),
    "cube": (lambda: fmp.gallery.cube(2000), NEED),
    "matern": (lambda: fmp.gallery.matern(np.int32(70_000)), NEED),
    "network": (lambda: fmp.gallery.network(10**400), "limit of"),
    "paper_grid": (lambda: fmp.gallery.paper_grid(10**200), NEED),
    "loading": (lambda: fmp.gallery.paper_grid(3, loading=10**400), "finite"),
    "seed": (lambda: fmp.gallery.grid(3, seed=10**400), None),
    "one shard": (lambda: command("generate cube --side 900 --partitions 2 -o s"), NEED),
    "one hub": (lambda: command("generate hubs -n 20000000 -k 1 --partitions 99 -o s"), NEED),
    "coupling": (lambda: fmp.Model.from_raster([1, 2], coupling=10**400), "finite"),
    "GeoTIFF": (lambda: command(f"smooth {tiff('a.tif', 40_000)}"), f"40,000 cells, {NEED}"),
    "tile": (
        lambda: command(f"smooth {tiff('b.tif', 9, blockxsize=16384, blockysize=16384)}"),
        NEED,
    ),
    "ASCII grid": (
        lambda: command(
            "smooth "
            + saved("a.asc", gzipped(ASCII.format(9000).encode(), b"1 " * 9000 + b"\n", 9000))
        ),
        NEED,
    ),
    "short ASCII grid": (
        lambda: command("smooth " + saved("b.asc", ASCII.format("1e300") + "1")),
        "but has 1",
    ),
    "npy raster": (lambda: command("smooth " + npy_of_zeros("a.npy", (9000, 9000), "i1")), NEED),
    "model of a raster": (lambda: fmp.Model.from_raster(np.ones((2000, 2000), "i1")), NEED),
    "raster in a file": (lambda: fmp.Model.from_raster(in_its_file()), NEED),
    "sparse raster": (lambda: fmp.Model.from_raster(sp.coo_array((10**6, 10**6))), NEED),
    "dense J": (lambda: fmp.Model(np.ones((5000, 5000), "i1")), NEED),
    "npz": (lambda: fmp.load(zipped_zeros("a.npz")), NEED),
    "gzipped npy": (lambda: load("b.npy", gzipped(npy_header((9000,) * 2), MEGABYTE, 648)), NEED),
    "empty type": (lambda: load("c.npy", npy_header((10**9,) * 2, "|S0")), "claims the shape"),
    "MATLAB": (lambda: fmp.load(matlab_zeros("a.mat")), NEED),
    "MATLAB 7.3": (lambda: fmp.load(matlab_hdf5("b.mat")), NEED),
    "Matrix Market": (
        lambda: load(
            "m", gzipped(mtx("coordinate", "9 9 50000000").encode(), b"1 1 1\n" * 10**5, 500)
        ),
        NEED,
    ),
    "short Matrix Market": (lambda: load("m", mtx("coordinate", f"9 9 {10**29}")), "file has 0"),
    "no columns": (lambda: load("m", mtx("array", "2000000000 0")), "square"),
    "Harwell-Boeing": (lambda: load("m", gzipped(BOEING.encode(), b"1 " * 10**5, 900)), NEED),
    "METIS": (lambda: graph("g.graph", f"{10**29} 1\n2\n1\n"), "announces"),
    "GAL": (lambda: graph("g.gal", f"{10**29}\n1 {10**28}\n2\n"), "announces"),
    "GWT": (lambda: graph("g.gwt", f"0 {10**29} a b\n1 2 0.5\n"), "announces"),
    "manifest": (lambda: fmp.load(claiming("shards", rows=10**30)), "the limit"),
    "entries": (lambda: fmp.load(claiming("shards", entries=10**400)), "the limit"),
    "rows": (
        lambda: fmp.solve(fmp.load(claiming("shards", rows=10**11)), backend="inline"),
        "would need",
    ),
    "regrouped rows": (
        lambda: fmp.shard(fmp.load(claiming("shards", rows=10**11)), "s", 2, backend="inline"),
        "has 16 rows",
    ),
    "array in a shard": (lambda: fmp.solve(fmp.load(shard_with_a_huge_array())), "claims"),
    "results": (lambda: fmp.shards.read_results(claiming("results", rows=10**11)), NEED),
    "errors": (lambda: fmp.shards.read_errors(claiming("results", rows=10**11)), NEED),
    "shards of a model": (lambda: fmp.shard(GRID, "s", 10**30), None),
    "many shards": (lambda: command(f"generate grid --partitions {10**9} -o s"), "100,000 shards"),
    "many shards of a model": (
        lambda: fmp.shard(sp.eye_array(10**6), "s", 10**9),
        "100,000 shards",
    ),
    "k": (lambda: fmp.analysis.select_feedback(GRID, 10**30), None),
    "length": (lambda: fmp.analysis.break_short_cycles(GRID, 10**30), None),
    "most": (lambda: fmp.analysis.make_walk_summable(GRID, most=10**30), None),
    "max_iter": (lambda: fmp.analysis.history(GRID, max_iter=10**30), None),
}

if __name__ == "__main__":
    fmp.solve(fmp.shard(GRID, "shards", 2))  # libraries and kernels take their room first
    print_endings(CALLS, ROOM)
