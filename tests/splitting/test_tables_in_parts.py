"""The model that comes of tables in parts, against dense formulas and the reader of small files."""

import tempfile
from decimal import Decimal
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.oracle import assert_close, seeds
from tests.splitting.exports import KEYS, WRITERS, assert_holds, export, stored, write

sizes = st.integers(5, 30)
kinds = st.sampled_from(list(KEYS))
writers = st.sampled_from(WRITERS)


def random_graph(n, random):
    """A path and some more edges, each listed once or twice in any direction; and a loop."""
    ends = np.vstack(
        [np.column_stack([range(n - 1), range(1, n)]), random.integers(n, size=(n, 2))]
    )
    W = np.zeros((n, n))
    W[tuple(ends.T)] = random.uniform(0.5, 2, len(ends))
    W = np.maximum(W, W.T)
    rows = np.vstack([ends, ends[::3, ::-1], [[0, 0]]])
    return W, random.permutation(rows)


def named(keys, nodes):
    return [keys[node] for node in nodes]


@pytest.mark.slow
@given(sizes, kinds, writers, st.sampled_from(["membrane", "thin-plate", "tension"]), seeds)
def test_edges_and_readings_give_the_model_of_smooth(tmp_path, n, kind, writer, prior, seed):
    random = np.random.default_rng(seed)
    root = Path(tempfile.mkdtemp(dir=tmp_path))
    keys = KEYS[kind](n, random)
    W, rows = random_graph(n, random)
    i, j = rows.T
    edges = {"src": named(keys, i), "dst": named(keys, j), "weight": W[i, j]}
    read = random.integers(n, size=n)
    values = random.normal(size=n)
    noise = random.uniform(0.5, 2, n)
    readings = {"id": named(keys, read), "value": values, "sd": noise}
    options = {"coupling": 0.7, "prior": prior, "noise_column": "3"}
    options["tension"] = 0.3 if prior == "tension" else None

    tables = export(root / "e", edges, writer), export(root / "r", readings, writer)
    assert fmp.shards.from_edges(*tables, root / "s", 3, **options).partitions == 3
    L = np.diag(W.sum(axis=1)) - W
    Q = {"membrane": L, "thin-plate": L @ L, "tension": L @ L + 0.3 * L}[prior]
    J = 0.7 * Q + np.diag(np.bincount(read, noise**-2, n))
    assert_holds(root / "s", keys, J, np.bincount(read, values / noise**2, n))

    for name, columns in (("e.csv", edges), ("r.csv", readings)):
        pd.DataFrame(columns).to_csv(root / name, index=False)
    small = fmp.shards.from_edges(root / "e.csv", root / "r.csv", root / "small", 3, **options)
    assert list(small.labels) == stored(root / "s")[0]


@pytest.mark.slow
@given(sizes, kinds, writers, seeds)
def test_entries_add_up_and_take_their_potential(tmp_path, n, kind, writer, seed):
    random = np.random.default_rng(seed)
    root = Path(tempfile.mkdtemp(dir=tmp_path))
    keys = KEYS[kind](n, random)
    W, _ = random_graph(n, random)
    J = np.diag(W.sum(axis=1) + 1) - W
    i, j = np.tile(np.nonzero(J), 2)[:, random.permutation(2 * np.count_nonzero(J))]
    h = random.normal(size=n)
    listed = random.permutation(n)
    entries = export(
        root / "J", {"i": named(keys, i), "j": named(keys, j), "value": J[i, j] / 2}, writer
    )
    potential = export(root / "h", {"node": named(keys, listed), "h": h[listed]}, writer)
    model = fmp.shards.from_entries(entries, root / "s", 4, potential=potential)
    assert_holds(root / "s", keys, J, h)
    mean = dict(zip(model.labels, fmp.solve(model).mean, strict=True))
    assert_close(np.array([mean[key] for key in keys]), np.linalg.solve(J, h))


PATH = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])
READ = np.array([5, 0, 0])


@pytest.mark.parametrize(
    "edges",
    [
        {"e/a.csv": "from,to\n1,2\n", "e/b.csv": "TO,From\n3,2\n"},
        {"e/xaa": "from,to,w\n1,2,1\n", "e/xab": "2,3,1\n"},
        {"e/a": "from,to\n", "e/b": "from,to\n1,2\n2,3", "e/c": ""},
        {"e/day=1/data_0.csv": "1 2\n2 1\n", "e/day=2/data_0.csv": "2\t3\n", "e/_logs/x": "?"},
        {"e/a": "# a comment\nfrom;to;w\n1;2;1,0\n\n% another\n2.0; 3 ;1,0\n;;\n"},
        {"e/a": 'from,to,remark\n1,2,"two\nlines"\n2,3,x\n'},
        {
            "e/a": {"from": [1], "to": [2]},
            "e/b": {"note": ["x"], "to": pa.array([3], "int8"), "from": [2]},
        },
        {"e/a": {"from": [1.0, 2.0], "to": [Decimal("2.000"), Decimal("3.000")]}},
    ],
)
def test_parts_are_read_as_their_writers_meant(fmp_command, edges):
    write(edges | {"r.csv": "node,value\n1,5\n"})
    status, _, report = fmp_command("shard", "e", "r.csv", "-o", "s", "--partitions", 2)
    assert status == 0 and "Note: e: edges between" in report, report
    assert_holds("s", [1, 2, 3], PATH, READ)


@pytest.mark.parametrize(
    ("readings", "flags"),
    [
        ("node,value\nNEW  york,5\n", []),
        ("rank,city,value\n2,New York,5\n1,Zoe\u0308,\n", []),
        ("node,value\nNew York,5\nnowhere,1\n", ["--drop-unknown"]),
        ("node,value\nNew York,5\nZoë,-9999\n", ["--nodata", "-9999"]),
        ("node;value\nNew York;10,0\n" + "New York;5,0\n" * 2 + "New York;0\n", ["--noise", 2]),
        ("value\n5\nNA\nNA\n", ["--by-row"]),
    ],
)
def test_readings_are_matched_as_in_a_small_file(fmp_command, readings, flags):
    write({"e/a.csv": "from,to\nNew York,Zoë\nZoë,007\n", "r/a.csv": readings})
    for edges, table in (("e", "r"), ("e/a.csv", "r/a.csv")):
        status, _, report = fmp_command("shard", edges, table, "-o", "s", *flags)
        assert status == 0, report
        assert_holds("s", ["New York", "Zoë", "007"], PATH, READ)


def test_keys_are_shifted_and_values_may_be_in_row_order(fmp_command):
    write({"e/a": "1,2\n2,3\n", "r/a": "node,value\n0,5\n", "h.txt": "5\n0\n0\n"})
    write({"J/a": "".join(f"{i + 1} {j + 1} {PATH[i, j]}\n" for i, j in np.argwhere(PATH)[::-1])})
    np.save("h.npy", READ)
    np.save("r.npy", [5, np.nan, np.nan])
    for arguments in (
        ["e", "r", "--shift", 1],
        ["e", "r.npy"],
        ["J", "--potential", "h.txt"],
        ["J", "--potential", "h.npy"],
    ):
        assert fmp_command("shard", *arguments, "-o", "s")[0] == 0
        assert_holds("s", [1, 2, 3], PATH, READ)


def test_digits_that_parquet_holds_as_text_come_back_as_text(fmp_command):
    write({"r.csv": "node,value\n10,5\n"})
    write({"e.parquet": {"from": ["10", "9"] * 2, "to": ["9", "11"] * 2}})
    assert fmp_command("shard", "e.parquet", "r.csv", "-o", "s")[0] == 0
    assert fmp_command("solve", "s", "-o", "r.parquet")[0] == 0
    assert sorted(pd.read_parquet("r.parquet")["node"]) == ["10", "11", "9"]


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(1, 4, name="node"), pd.Index([1, 2, 3], name="node")]
)
def test_the_index_that_pandas_stored_names_the_nodes(fmp_command, index):
    write({"e/a": "1,2\n2,3\n"})
    pd.DataFrame({"value": [5, None, None]}, index).to_parquet("r.parquet")
    assert fmp_command("shard", "e", "r.parquet", "-o", "s")[0] == 0
    assert_holds("s", [1, 2, 3], PATH, READ)


@pytest.mark.parametrize(
    "edges", ["memory://lake/e", "memory://lake/e/", "memory://lake/e/edges-*"]
)
def test_parts_may_be_in_an_object_store(fmp_command, edges):
    store = fsspec.filesystem("memory")
    write({"a": {"from": [1], "to": [2]}, "b": {"from": [2], "to": [3]}})
    store.pipe({f"lake/e/edges-{name}": Path(name).read_bytes() for name in "ab"})
    store.pipe("lake/r.csv", b"node,value\n1,5\n")
    model = fmp.shards.from_edges(edges, "memory://lake/r.csv", "memory://lake/s", 2)
    assert_close(fmp.solve(model).mean, np.linalg.solve(PATH, READ))


def test_a_pattern_picks_one_table_among_others(fmp_command):
    write({"edges-0.csv": "1,2\n", "edges-1.csv": "2,3\n", "values-0.csv": "node,value\n1,5\n"})
    assert fmp_command("shard", "edges-*.csv", "values-*.csv", "-o", "s")[0] == 0
    assert_holds("s", [1, 2, 3], PATH, READ)


@pytest.mark.parametrize("graph", ["3 2\n2\n1 3\n2\n", "0,1,0\n1,0,1\n0,1,0\n"])
def test_a_file_that_is_no_table_of_edges_is_read_whole(fmp_command, monkeypatch, graph):
    monkeypatch.setattr("fmp_actors.splitting.files._SMALL", 0)
    write({"graph": graph, "r.csv": "value\n5\nNA\nNA\n"})
    assert fmp_command("shard", "graph", "r.csv", "-o", "s")[0] == 0
    assert_holds("s", stored("s")[0], PATH, READ)


@pytest.mark.parametrize("kind", ["signed", "unsigned", "hexadecimal"])
def test_a_small_file_keeps_every_digit_of_its_keys(fmp_command, kind):
    a, b, c = keys = KEYS[kind](3, np.random.default_rng(0))
    write({"e.csv": f"from,to\n{a},{b}\n{b},{c}\n{c},{b}\n", "r.csv": f"node,value\n{a},5\n"})
    assert fmp_command("smooth", "e.csv", "r.csv", "-o", "r.parquet")[0] == 0
    assert sorted(pd.read_parquet("r.parquet")["node"].tolist()) == sorted(keys)


def test_a_hash_that_reads_as_a_number_is_a_name_among_its_like(fmp_command):
    write({"e/a": "from,to\n12e45678,ab\nab,cd\ncd,ab\n", "r.csv": "node,value\n12e45678,5\n"})
    for edges in ("e", "e/a"):
        assert fmp_command("shard", edges, "r.csv", "-o", "s")[0] == 0
        assert_holds("s", ["12e45678", "ab", "cd"], PATH, READ)
