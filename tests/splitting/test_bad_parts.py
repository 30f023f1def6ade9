"""An error names the part and the row, and leaves the folder of shards as it was."""

import errno
import re
from pathlib import Path

import pyarrow as pa
import pytest

import fmp_actors as fmp
from tests.splitting.exports import write
from tests.stored import contents

CHAIN = "".join(f"{i},{i + 1},1\n" for i in range(1, 40))
GOOD = {"e/a.csv": f"from,to,weight\n{CHAIN}", "r/a.csv": "node,value\n1,5\n2,6\n"}
ENTRIES = {"J/a.csv": "i,j,value\n1,1,2\n1,2,-1\n2,1,-1\n2,2,2\n", "h/a.csv": "node,h\n1,0\n2,0\n"}


@pytest.fixture
def refused(fmp_command):
    def check(files, cause, *arguments, status=2):
        write(files)
        fmp.shard(fmp.gallery.grid(3), "s", 2)
        before = contents("s")
        found, _, message = fmp_command("shard", *arguments, "-o", "s")
        assert found == status and re.search(cause, message), message
        assert contents("s") == before and len(list(Path("s").iterdir())) == 3

    return check


def edges(rows):
    return {"e/b.csv": f"from,to,weight\n{CHAIN}{rows}\n"}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (edges("3,4,x"), r"b.csv, line 41: 'x' is not a number"),
        (edges("\n# note\n3,4,"), r"b.csv, line 43: the value '' is missing"),
        (edges("3,4"), r"b.csv, line 41: there are 2 cells"),
        (edges("3,,1"), r"b.csv, line 41: the column 'to' names no node"),
        (edges("3,4,-1"), r"b.csv, line 41: The edge between nodes . and . has the weight -1"),
        (
            edges("4,3,2"),
            r"b.csv, line 41: The edge between nodes . and . has the weight 2, and also 1",
        ),
        (edges("3,four,1"), r"b.csv, line 41: 'four' is no node's number"),
        (edges("3,1.2345678901234568e+18,1"), r"b.csv, line 41: '1.23.*' is no node's number"),
        (edges('3,4,"1'), r"b.csv, line 41: a quotation mark opens a cell"),
        (edges("77,78,1"), r"No reading reaches nodes? 7[78]"),
        ({"e/a.csv": "4 6 0\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n"}, r"line 1: .*--format metis"),
        ({"e/b.csv": "from,to,length\n3,4,1\n"}, r"b.csv needs one column headed 'weight'"),
        (
            {"e/b": {"from": [1, None], "to": [2, 3], "weight": [1, 1]}},
            r"b, \w+ 2: .* names no node",
        ),
        ({"e/b": {"from": [2.0**60], "to": [2], "weight": [1]}}, r"b, row 1: .* holds floats"),
        ({"e/b": {"from": [b"\xff"], "to": [2], "weight": [1]}}, r"holds binary.*hexadecimal"),
        ({"e/b.parquet": "PAR1 and no more"}, r"b.parquet is a damaged Parquet file"),
        ({"e/_temporary/0/b.csv": "1,2,1"}, r"its export has not finished"),
        ({"e/_delta_log/0.json": "{}"}, r"Delta table"),
        ({"r/b.csv": "node,value\n3,1\n99,1\n"}, r"b.csv, line 3: the graph has no node 99"),
        ({"r/b.csv": "node,value\nx,1\n"}, r"b.csv, line 2: the graph has no node x"),
        ({"r/b.csv": "node,value\n0,1\n"}, r"numbers its nodes from 0.*--shift 1"),
        ({"r/b.csv": "node,value\n3,inf\n"}, r"b.csv, line 2: the reading is infinite"),
        ({"r/b.csv": "node,value\n3,-9999\n"}, r"-9999 at .*b.csv, line 2, far from .* 5 to 6"),
        ({"r/a.csv": "node,value,sd\n1,5,1\n2,5,0\n"}, r"a.csv, line 3: the noise must be above"),
        ({"r/a.csv": "node,u,v\n1,5,1\n2,5,1\n"}, r"the values could be in any of the columns"),
        (
            {"r/a.csv": "value\n1\n2\n", "r/b.csv": "value\n3\n"},
            r"cannot be matched by their order",
        ),
        ({"r/a.csv": "value\n1\n2\n"}, r"has 2 rows and no column of the graph's 40 nodes"),
        (
            {"r/a.csv": "node\tvalue\n1\t1.234\n", "r/b.csv": "node\tvalue\n2\t2.345,5\n"},
            r"a.csv, line 2: the mark in '1.234' could part decimals or thousands",
        ),
        (
            {"r/a.csv": "node\tvalue\n1\t1.25\n", "r/b.csv": "node\tvalue\n2\t2.345,5\n"},
            r"b.csv, line 2: .*decimal mark ','.*a.csv, line 2",
        ),
    ],
)
def test_bad_edges_and_readings(refused, files, cause):
    refused(GOOD | files, cause, "e", "r")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (
            {"J/b.csv": "i,j,value\n3,3,1\n3,1,1\n", "h/b.csv": "node,h\n3,0\n"},
            r"b.csv, line 3: .*J\[3, 1\] is 1.0.*both triangles",
        ),
        (
            {"J/b.csv": "i,j,value\n2,1,0.5\n"},
            r"a.csv, line 3: .*J\[1, 2\] is -1.0 but J\[2, 1\] is -0.5",
        ),
        ({"J/b.csv": "i,j,value\n2,2,nan\n"}, r"b.csv, line 2: the value 'nan' is missing"),
        ({"J/b.csv": "i,j,value\n3,3,1\n"}, r"h has no row for node 3\."),
        ({"h/b.csv": "node,h\n2,1\n"}, r"b.csv, line 2: node 2 is listed for a second time"),
        ({"h/b.csv": "node,h\n3,1\n"}, r"b.csv, line 2: there is no node '3'"),
        ({"J/a.csv": "2 2 2\n1 1 4\n2 2 4\n"}, r"the sizes of a Matrix Market file"),
        ({"J/a.csv": "from,to\n1,2\n2,3\n"}, r"If they are edges, give their readings too"),
    ],
)
def test_bad_entries_and_potentials(refused, files, cause):
    refused(ENTRIES | files, cause, "J", "--potential", "h")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["e", "nowhere/"], r"nowhere"),
        (["e", "nothing-*.csv"], r"no such file"),
        (["e", "r", "--value", "rate"], r"has no column 'rate'"),
        (["e", "r", "--coupling", "-1"], r"coupling must be"),
        (["e", "r", "--coupling", "0"], r"No reading reaches"),
        (["e", "r", "--partitions", "0"], r"partitions must be"),
        (["e", "r", "--partitions", "r/a.csv"], r"Give a count"),
        (["e", "r", "--format", "metis"], r"cannot be read in pieces"),
        (["e", "r", "--potential", "r"], r"not both"),
        (["e", "--noise", "2"], r"Give their READINGS too"),
        ([".", "r"], r"taken for parts|needs one column|neither text"),
    ],
)
def test_bad_arguments(refused, arguments, cause):
    refused(GOOD, cause, *arguments)


def test_a_part_of_another_format_is_named(refused):
    files = {"e/a": pa.table({"from": [1], "to": [2]}), "e/notes.txt": "1,2"}
    refused(files | {"r.csv": "node,value\n1,5\n"}, r"notes.txt is not Parquet", "e", "r.csv")


def test_an_island_with_no_reading_is_found_however_large(refused):
    island = "".join(f"{i},{i + 1},1\n" for i in range(1000, 1400))
    refused(GOOD | edges(island), r"No reading reaches nodes? 1\d\d\d", "e", "r", "--partitions", 2)


def test_a_shard_beyond_the_memory_asks_for_more_partitions(refused, monkeypatch):
    monkeypatch.setattr("fmp_actors.splitting.assembly._BYTES_PER_NODE", 10**7)
    arguments = "e", "r", "--partitions", 2, "--memory", "500MB"
    refused(GOOD, r"one of 2 shards.*500 MB may be used. Use 3 partitions", *arguments, status=3)


def test_a_full_disk_is_reported(refused, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("fsspec.implementations.local.LocalFileOpener.write", fail)
    refused(GOOD, r"Cannot write .*_scratch.*No space left", "e", "r")


def test_the_next_run_clears_up_after_one_that_was_killed(fmp_command):
    write(GOOD | {"s/_scratch-0123abcd/0123456789abcdef": "left", "s/_scratch-notes": "mine"})
    assert fmp_command("shard", "e", "r", "-o", "s")[0] == 0
    assert [path.name for path in Path("s").glob("_*")] == ["_scratch-notes"]
