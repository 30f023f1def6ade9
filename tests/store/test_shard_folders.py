import errno
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import fmp_actors as fmp
from tests.oracle import assert_exact
from tests.stored import MODEL, RELEASED

GRID = fmp.gallery.grid(8)


@pytest.fixture
def folder(tmp_path):
    fmp.shard(GRID, tmp_path / "shards", 3)
    return tmp_path / "shards"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def whole(folder):
    """J and h, by the documented format alone."""
    manifest = json.loads(Path(folder, "manifest.json").read_text())
    n = manifest["nodes"]
    J = np.zeros((n, n))
    h = np.zeros(n)
    for record in manifest["files"]:
        with np.load(Path(folder, record["file"])) as shard:
            rows = np.repeat(shard["nodes"], np.diff(shard["indptr"]))
            J[rows, shard["columns"]] = shard["values"]
            h[shard["nodes"]] = shard["h"]
    return J, h


def test_shards_and_results_of_version_1_open_whole():
    result = fmp.solve(fmp.load(RELEASED / "shards-1"))
    assert tuple(result.labels) == MODEL["labels"]
    assert_exact(result, fmp.Model(**MODEL))
    stored = fmp.shards.read_results(RELEASED / "results-1")
    np.testing.assert_allclose(stored, [[2, 3], [2 / 3, 2 / 3]])


def test_a_job_can_write_the_format_with_numpy_alone(tmp_path):
    files = []
    for index, nodes in enumerate(np.array_split(np.arange(64)[::-1], 2)):
        rows = GRID.J[nodes]
        path = tmp_path / f"part{index}.npz"
        arrays = {"indptr": rows.indptr, "columns": rows.indices, "values": rows.data}
        np.savez_compressed(path, format_version=1, nodes=nodes, h=GRID.h[nodes], **arrays)
        checksum = hashlib.sha256(path.read_bytes()).hexdigest()
        files.append({"file": path.name, "sha256": checksum, "rows": 32, "entries": rows.nnz})
    manifest = {"format": "fmp-shards", "version": 1, "nodes": 64, "files": files}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest), "utf-16")
    assert_exact(fmp.solve(fmp.load(tmp_path)), GRID)


def test_node_numbers_may_need_64_bits(tmp_path):
    node = 2**40
    rows = sp.csr_array(([2.0], [node], [0, 1]), shape=(1, node + 1))
    with np.load(tmp_path / fmp.shards.write_shard(tmp_path, 0, [node], rows)["file"]) as shard:
        assert shard["nodes"].tolist() == shard["columns"].tolist() == [node]


def test_loading_reads_the_manifest_alone(folder):
    for path in folder.glob("*.npz"):
        path.unlink()
    model = fmp.load(folder)
    assert (model.n, model.partitions) == (64, 3)


def test_an_object_store_works():
    fmp.shard(GRID, "memory://bucket/shards", 3)
    assert_exact(fmp.solve(fmp.load("memory://bucket/shards"), output="memory://bucket/out"), GRID)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[500] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (Path.unlink, "missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "truncated"),
        (flip_a_bit, "checksum"),
    ],
)
def test_a_damaged_shard_is_named(folder, damage, cause):
    (path,) = folder.glob("shard-00001*")
    damage(path)
    with pytest.raises(fmp.InputError, match=f"{path.name}.*{cause}"):
        fmp.solve(fmp.load(folder))


def test_a_shard_of_a_newer_format_is_named(folder):
    (path,) = folder.glob("shard-00001*")
    np.savez(path, **{**np.load(path), "format_version": 2})
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    edit_manifest(folder, lambda manifest: manifest["files"][1].update(sha256=checksum))
    with pytest.raises(fmp.InputError, match=f"{path.name} has format version 2"):
        fmp.solve(fmp.load(folder))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda manifest: manifest.update(version=2), "version 2.*Upgrade"),
        (lambda manifest: manifest.pop("format"), "damaged"),
        (lambda manifest: manifest["files"].pop(), "rows in all"),
        (lambda manifest: manifest["files"][2].pop("sha256"), "entry 2"),
        (lambda manifest: manifest["files"][0].update(file="../other"), "plain file name"),
    ],
)
def test_a_bad_manifest_is_refused(folder, change, cause):
    edit_manifest(folder, change)
    with pytest.raises(fmp.InputError, match=cause):
        fmp.load(folder)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0], np.eye(2)), "lists 0 twice"),
        (([0, 2], np.eye(2)), "nodes has 2"),
        (([0], np.eye(2)), "each cover 1 nodes"),
        (([0.0, 1.0], np.eye(2)), "whole numbers"),
        (([0, 1], np.eye(2), [1, np.nan]), "h has an entry that is not finite"),
        (([0, 1], np.eye(2) * 1j), "complex"),
    ],
)
def test_bad_rows_are_refused_when_written(tmp_path, arguments, cause):
    with pytest.raises(fmp.InputError, match=cause):
        fmp.shards.write_shard(tmp_path, 0, *arguments)


@pytest.mark.parametrize("writes_that_fit", range(4))
def test_a_full_disk_leaves_earlier_shards_and_results(folder, monkeypatch, writes_that_fit):
    output = folder.with_name("results")
    fmp.solve(fmp.load(folder), output=output)
    before = contents(folder), contents(output)
    for write in (
        lambda: fmp.solve(fmp.load(folder), output=output),
        lambda: fmp.shard(GRID, folder, 3),
    ):
        room = [None] * writes_that_fit

        def sync(_, room=room):
            if not room:
                raise OSError(errno.ENOSPC, "No space left on device")
            room.pop()

        monkeypatch.setattr("os.fsync", sync)
        with pytest.raises(fmp.InputError, match="No space left"):
            write()
    assert (contents(folder), contents(output)) == before


def test_new_contents_replace_the_old_and_nothing_else(folder):
    (folder / "notes.txt").write_text("mine")
    fmp.shard(GRID, folder, 2)
    assert len(contents(folder)) == 4 and (folder / "notes.txt").exists()


def test_results_never_replace_shards(folder):
    with pytest.raises(fmp.InputError, match="holds fmp-shards"):
        fmp.solve(fmp.load(folder), output=folder)


@pytest.mark.parametrize("name", fmp.gallery.__all__)
@pytest.mark.parametrize("partitions", [1, 7])
def test_generated_shards_make_up_the_gallerys_model(fmp_command, monkeypatch, name, partitions):
    monkeypatch.setattr("fmp_actors.model.recipes.trees_with_hubs.AT_ONCE", 100)
    flag, size = ("--n", 700) if name in ("hubs", "network") else ("--side", 9)
    assert fmp_command("generate", name, flag, size, "--partitions", partitions, "-o", "s")[0] == 0
    model = getattr(fmp.gallery, name)(size)
    (J, h) = whole("s")
    assert np.array_equal(J, model.J.toarray()) and np.array_equal(h, model.h)


def test_neighbours_are_kept_together(fmp_command):
    fmp_command("generate", "grid", "--side", 100, "--partitions", 4, "-o", "boxes")
    assert fmp.load("boxes").cut_fraction == 200 / 19_800
    order = np.random.default_rng(0).permutation(10_000)
    assert fmp.shard(fmp.gallery.grid(100).J[order][:, order], "shuffled", 4).cut_fraction < 0.02

    fmp_command("generate", "hubs", "--n", 20_000, "--partitions", 8, "-o", "stretches")
    for model in (fmp.load("stretches"), fmp.shard(fmp.gallery.hubs(20_000), "split", 8)):
        assert model.cut_fraction < 0.45  # of which 7/16 lead to a hub


@pytest.mark.parametrize("partitions", ["3", "parts.txt"])
@pytest.mark.parametrize("how", [[], ["--stream"], ["--memory", "1kB"]])
def test_a_matrix_market_file_is_sharded_and_solved(fmp_command, monkeypatch, partitions, how):
    monkeypatch.setattr("fmp_actors.formats.matrices.matrix_market._LINES_AT_ONCE", 7)
    fmp_command("generate", "grid", "--side", 8, "-o", "grid.mtx")
    Path("parts.txt").write_text("4\n9\n" * 32)
    flags = ["--potential", "grid.potential.txt", "--partitions", partitions, *how]
    status, _, report = fmp_command("shard", "grid.mtx", "-o", "shards", *flags)
    assert status == 0 and (partitions == "3" or "cut 50.0% of the edges" in report)
    J, h = whole("shards")
    assert np.array_equal(J, GRID.J.toarray()) and np.array_equal(h, GRID.h)

    assert fmp_command("solve", "shards", "-o", "results")[:2] == (0, "")
    table = np.loadtxt(fmp_command("solve", "shards")[1].splitlines()[1:], delimiter=",").T
    assert np.array_equal(table, [range(1, 65), *fmp.shards.read_results("results")])
    assert "auto chooses" in fmp_command("inspect", "shards")[1]


@pytest.mark.parametrize(
    ("last_line", "cause"), [("1 2 1", "count twice"), ("2 2 x", "line 6"), ("", "announces 4")]
)
def test_a_bad_file_leaves_no_shards_when_streamed(fmp_command, last_line, cause):
    banner = "%%MatrixMarket matrix coordinate real symmetric"
    Path("bad.mtx").write_text(f"{banner}\n2 2 4\n1 1 4\n2 1 1\n2 2 4\n{last_line}\n")
    status, _, message = fmp_command("shard", "bad.mtx", "-o", "shards", "--stream")
    assert status == 2 and cause in message
    assert contents("shards") == {}


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    shutil.copytree(RELEASED / "checkpoint-1", tmp_path / "saved")
    J = 3 * np.eye(4) + np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)
    seen = []
    options = {"method": "lbp", "partitions": [0, 0, 1, 1], "progress": seen.append}
    result = fmp.solve(J, [5, 5, 5, 5], checkpoint=tmp_path / "saved", **options)
    assert next(state.iteration for state in seen if state.iteration) == 4
    np.testing.assert_allclose(result.mean, 1)


def test_a_checkpoint_of_version_2_resumes(tmp_path, monkeypatch):
    shutil.copytree(RELEASED / "checkpoint-2", tmp_path / "saved")
    monkeypatch.delattr("fmp_actors.elimination.numeric.Factor.__init__")
    J = 4 * np.eye(4) + np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)
    options = {"method": "nested", "partitions": [0, 0, 1, 1], "checkpoint": tmp_path / "saved"}
    result = fmp.solve(J, [6, 6, 6, 6], **options)
    np.testing.assert_allclose([result.mean, result.variance], [[1] * 4, [7 / 24] * 4])


def test_a_generated_model_that_the_disk_cannot_hold_is_refused(fmp_command, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=30_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    status, _, message = fmp_command(
        "generate", "grid", "--side", 30, "--partitions", 2, "-o", "s/t"
    )
    assert status == 3 and "at least 36 kB" in message and not Path("s").exists()
