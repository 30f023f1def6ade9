"""Every part of a table is read once, or the table is refused. None is lost, and none is stale."""

import errno
import json
import os
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import fmp_actors as fmp
from tests.splitting.exports import stored

OLD = pa.table({"node": [1, 2, 3], "value": [500.0, 2.0, 3.0], "day": [1, 1, 2]})
LIVE = [0, 2, 3]  # h, once node 1's reading has been deleted


@pytest.fixture(autouse=True)
def _chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_text("from,to\n1,2\n2,3\n")


def potential(readings):
    fmp.shards.from_edges("e.csv", readings, "s", 1)
    return stored("s")[2].tolist()


def refusal(readings):
    with pytest.raises(fmp.InputError) as error:
        potential(readings)
    return str(error.value)


def put(name, table=OLD):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(table, name)


def follow(message, **names):
    """Run the Python that the message gives, and read what it writes."""
    exec(re.search("`(.*)`", message)[1], {"pyarrow": pa, **names})
    return potential("table.parquet")


def test_a_delta_table_is_refused_with_an_export_that_works():
    import deltalake

    deltalake.write_deltalake("t", OLD, partition_by=["day"])
    deltalake.DeltaTable("t").delete("node = 1")
    for location in ("t", "t/day=1", "t/*/*.parquet", "t/day=1/*.parquet"):
        assert "Delta table" in (message := refusal(location))
    assert follow(message, deltalake=deltalake, FOLDER="t") == LIVE


@pytest.mark.slow
def test_an_iceberg_table_is_refused_with_an_export_that_works(tmp_path):
    import pyiceberg.table
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("lake", uri="sqlite:///:memory:", warehouse=tmp_path.as_uri())
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.t", OLD.schema)
    table.append(OLD)
    table.delete("node = 1")
    root = table.location()
    for location in (root, f"{root}/data", f"{root}/data/*.parquet"):
        assert "Iceberg table" in (message := refusal(location))
    assert follow(message, pyiceberg=pyiceberg, NEWEST_METADATA=table.metadata_location) == LIVE


def test_a_folder_that_is_merely_called_metadata_is_no_iceberg_table():
    put("data/part.parquet", OLD[1:])
    put("metadata/stations.parquet")
    assert potential("data") == LIVE


def test_parts_that_databricks_has_not_committed_are_refused():
    put("t/part-00000-tid-2-b.parquet", OLD[1:])
    commit = {"added": ["part-00000-tid-2-b.parquet"], "removed": ["part-00000-tid-1-a.parquet"]}
    Path("t/_committed_2").write_text(json.dumps(commit))
    assert potential("t") == LIVE
    for stale in ("t/part-00000-tid-1-a.parquet", "t/part-00000-tid-3-c.parquet"):
        put(stale)
        assert "Databricks" in refusal("t") and "Export it" in refusal("t/*.parquet")
        Path(stale).unlink()


def test_a_pattern_does_not_hide_an_unfinished_export():
    put("t/part-0.parquet")
    put("t/_temporary/0/part-1.parquet")
    assert "has not finished" in refusal("t/*.parquet")


def test_links_are_followed_and_those_that_fail_are_named():
    put("t/a/part.parquet", OLD[1:2])
    put("elsewhere/part.parquet", OLD[2:])
    Path("t/b").symlink_to("../elsewhere")
    assert potential("t") == potential("t/*/*.parquet") == potential("t/**/*.parquet") == LIVE
    for target, cause in (("nowhere", "leads nowhere"), ("a", "count twice"), (".", "count twice")):
        Path("t/c").symlink_to(target)
        assert re.search(f"t/c.*{cause}", refusal("t"))
        Path("t/c").unlink()


def test_a_folder_that_may_not_be_listed_is_named(monkeypatch):
    def scandir(path, real=os.scandir):  # permissions would not stop root
        if str(path).rstrip("/").endswith("day=2"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path)

    put("t/day=1/part.parquet", OLD[1:2])
    put("t/day=2/part.parquet", OLD[2:])
    monkeypatch.setattr(os, "scandir", scandir)
    for location in ("t", "t/*/*.parquet"):
        assert "day=2: Permission denied" in refusal(location)


def test_absurd_sizes_are_refused_before_any_work(fmp_command):
    header = f"%%MatrixMarket matrix coordinate real general\n{10**12} {10**12} {10**12}\n"
    Path("J.mtx").write_text(header + "1 1 1\n")
    Path("h.csv").write_text("node,h\n1,1\n")
    status, _, message = fmp_command("shard", "J.mtx", "-o", "s", "--partitions", 2_000_000)
    assert (status, "The limit is" in message) == (2, True)
    status, _, message = fmp_command("shard", "J.mtx", "-o", "s", "--potential", "h.csv")
    assert (status, "1,000,000,000,000 nodes" in message) == (3, True)


def test_a_manifest_that_claims_too_many_entries_is_refused():
    fmp.shard(np.eye(2), "old", 1)
    manifest = json.loads(Path("old/manifest.json").read_text())
    manifest["files"][0]["entries"] = 10**14
    Path("old/manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(fmp.ResourceError, match="Passing rows"):
        fmp.shard(fmp.load("old"), "new", 1, backend="inline")


@pytest.mark.parametrize("pattern", ["t/**/new/*.parquet", "t/**/new/**", "t/**/n*/**/*.parquet"])
def test_the_folders_after_two_stars_must_match_too(pattern):
    put("t/new/part.parquet", OLD[1:2])
    put("t/2020/05/new/part.parquet", OLD[2:])
    put("t/2020/old/part.parquet", OLD[:1])
    put("t/part.parquet", OLD[:1])
    assert potential(pattern) == LIVE


def test_two_stars_do_not_hide_a_link_to_a_folder_that_is_gone():
    put("t/a/part.parquet")
    Path("t/b").symlink_to("gone")
    assert "leads nowhere" in refusal("t/**/*.parquet")
