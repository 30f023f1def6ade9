"""Tables as warehouses write them, and the dense models that they stand for."""

import csv
import gzip
import io
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import scipy.sparse as sp
from pyarrow import parquet

KEYS = {
    "counted": lambda n, random: list(range(1, n + 1)),
    "signed": lambda n, random: [-(2**63), *(2**63 - 1 - i for i in range(n - 1))],
    "unsigned": lambda n, random: [2**64 - 1 - 2 * i for i in range(n)],
    "hexadecimal": lambda n, random: [f"f{random.bytes(8).hex()}" for _ in range(n)],
    "padded": lambda n, random: [f"{3 * i:05d}" for i in range(n)],
    "words": lambda n, random: [f"Zoë, {i}" for i in range(n)],
}
WRITERS = ("parquet", "csv", "headless", "gzip")


def export(folder, columns, writer="parquet", parts=3):
    """With Spark's other files beside the parts, of which one is empty."""
    folder = Path(folder)
    folder.mkdir()
    (folder / "_SUCCESS").touch()
    (folder / ".part-00000.crc").write_bytes(b"crc\0")
    table = pa.table({name: as_array(values) for name, values in columns.items()})
    ends = [0, *(len(table) * part // parts for part in range(parts + 1))]
    for index in range(parts + 1):
        rows = table[ends[index] : ends[index + 1]]
        if writer == "parquet":
            parquet.write_table(rows, folder / f"part-{index:05d}.snappy.parquet")
            continue
        lines = [rows.column_names] * (writer != "headless")
        csv.writer(text := io.StringIO()).writerows(
            lines + [row.values() for row in rows.to_pylist()]
        )
        pack = gzip.compress if writer == "gzip" else bytes
        (folder / f"{index:012d}").write_bytes(pack(text.getvalue().encode()))
    return folder


def as_array(values):
    try:
        return pa.array(values)
    except OverflowError:
        return pa.array(values, pa.uint64())


def stored(folder):
    """Labels, J, h and each node's shard, by the documented format alone."""
    manifest = json.loads(Path(folder, "manifest.json").read_text())
    n = manifest["nodes"]
    labels = np.empty(n, object)
    h = np.zeros(n)
    owner = np.full(n, -1)
    entries = []
    for index, record in enumerate(manifest["files"]):
        with np.load(Path(folder, record["file"])) as shard:
            nodes = shard["nodes"]
            named = shard["labels"] if "labels" in shard else nodes + manifest["first_label"]
            labels[nodes] = named.tolist()
            h[nodes] = shard["h"]
            owner[nodes] = index
            rows = np.repeat(nodes, np.diff(shard["indptr"]))
            entries.append((shard["values"], rows, shard["columns"]))
    values, *ends = map(np.concatenate, zip(*entries, strict=True))
    return labels.tolist(), sp.csr_array((values, ends), (n, n)), h, owner


def assert_holds(folder, keys, J, h):
    labels, found, potential, _ = stored(folder)
    assert sorted(labels) == sorted(keys)
    order = [labels.index(key) for key in keys]
    np.testing.assert_allclose(found.toarray()[np.ix_(order, order)], J, rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(potential[order], h, rtol=1e-13, atol=1e-13)


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            Path(name).write_text(content, "utf-8")
        else:
            parquet.write_table(pa.table(content), name)
