"""Folders that are named by a URL."""

import errno
import io
import os
import resource

import fsspec
import pyarrow as pa
import pytest
from pyarrow import parquet

import fmp_actors as fmp
from tests.mock_s3 import KEY, mock_s3
from tests.oracle import assert_close, assert_exact, inverse

OLD = fmp.gallery.grid(5)
NEW = fmp.Model(3 * OLD.J, OLD.h)


@pytest.fixture
def buckets(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "none"))
    monkeypatch.setattr("fsspec.config.conf", {})
    with mock_s3() as (buckets, environment):
        credentials = {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": "anything"}
        for name, value in (environment | credentials).items():
            monkeypatch.setenv(name, value)
        yield buckets
    for protocol in ("s3", "simplecache", "filecache", "blockcache"):  # they hold the endpoint
        fsspec.get_filesystem_class(protocol).clear_instance_cache()


@pytest.mark.parametrize("scheme", ["file://", "local://", "simplecache::file://"])
def test_a_failed_write_to_a_local_url_leaves_the_earlier_model(tmp_path, scheme):
    url = f"{scheme}{tmp_path}"
    fmp.shard(OLD, url, 2)
    entries = [fmp.shards.write_shard(url, 0, range(NEW.n), NEW.J, NEW.h)]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(fmp.InputError, match=os.strerror(errno.EFBIG)):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20, limits[1]))
        try:
            fmp.shards.write_manifest(url, entries)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_exact(fmp.solve(fmp.load(tmp_path)), OLD)


@pytest.mark.parametrize("url", ["file://shards", "file://./shards", "filecache::file://shards"])
def test_a_relative_local_url_is_made_absolute(tmp_path, monkeypatch, url):
    monkeypatch.chdir(tmp_path)
    model = fmp.shard(OLD, url, 2)
    monkeypatch.chdir(tmp_path.parent)
    assert_exact(fmp.solve(model), OLD)


@pytest.mark.slow
@pytest.mark.parametrize("cache", ["", "simplecache::", "filecache::", "blockcache::"])
def test_no_cache_hides_new_shards_or_results(buckets, cache):
    shards = f"{cache}s3://models/shards"
    results = f"{cache}s3://models/results"
    for model in (OLD, NEW):
        fmp.shard(model, shards, 2)
        fmp.solve(fmp.load(shards), output=results)
        assert_close(fmp.shards.read_results(results)[1], inverse(model).diagonal())
    assert len(buckets["models"]) == 6


@pytest.mark.slow
@pytest.mark.parametrize("cache", ["simplecache::", "filecache::"])
def test_a_manifest_in_the_cache_is_not_believed(buckets, cache):
    for model in (OLD, NEW):
        fmp.shard(model, "s3://models/shards", 2)
        assert_exact(fmp.solve(fmp.load(f"{cache}s3://models/shards")), model)


def test_a_cache_serves_only_files_that_match_their_checksums(buckets):
    stored = buckets["models"]
    model = fmp.shard(OLD, "simplecache::s3://models/shards", 1)
    (name,) = (name for name in stored if name.endswith(".npz"))
    sound = stored[name]
    stored[name] = sound[:-1]
    with pytest.raises(fmp.InputError, match="truncated"):
        fmp.solve(model)
    stored[name] = sound
    assert_exact(fmp.solve(model), OLD)


def test_a_cache_still_spares_the_store(buckets):
    model = fmp.shard(OLD, "simplecache::s3://models/shards", 2)
    fmp.solve(model)
    buckets["models"].clear()
    assert_exact(fmp.solve(model), OLD)


@pytest.mark.slow
@pytest.mark.parametrize("url", ["s3://modles", "s3://modles/a/b", "simplecache::s3://modles/a"])
def test_a_mistyped_bucket_is_not_created(buckets, url):
    model = fmp.shard(OLD, "s3://models/shards", 2)
    for write in (
        lambda: fmp.shard(OLD, url, 2),
        lambda: fmp.solve(model, output=url),
        lambda: fmp.solve(model, method="lbp", checkpoint=url),
    ):
        with pytest.raises(fmp.InputError, match="there is no bucket modles"):
            write()
    assert list(buckets) == ["models"]


@pytest.mark.slow
def test_a_table_in_a_store_has_its_folders_columns_and_is_no_delta_table(buckets, tmp_path):
    lake = buckets["models"]
    for source in (1, 2):
        parquet.write_table(pa.table({"dst": [source + 1]}), part := io.BytesIO())
        lake[f"e/src={source}/part-0.parquet"] = part.getvalue()
    lake |= {"e/_SUCCESS": b"", "r/a": b"node,value\n1,3\n", "r/b": b"node,value\n3,7\n"}
    for edges in ("s3://models/e", "simplecache::s3://models/e/*/*.parquet"):
        model = fmp.shards.from_edges(edges, "s3://models/r/", tmp_path / "s", 1)
        assert fmp.solve(model).mean == pytest.approx([4, 5, 6])
    lake["e/_delta_log/0.json"] = b"{}"
    for edges in ("s3://models/e", "s3://models/e/src=1"):
        with pytest.raises(fmp.InputError, match="Delta table"):
            fmp.shards.from_edges(edges, "s3://models/r", tmp_path / "s", 1)
