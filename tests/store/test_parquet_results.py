import errno
import shutil
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest

import fmp_actors as fmp
from tests.oracle import assert_close, assert_exact, inverse
from tests.stored import MODEL, RELEASED, contents

GRID = fmp.gallery.grid(6)


def assert_joins(table, model):
    assert list(table.columns) == ["node", "mean", "variance"]
    by_node = table.set_index("node").loc[list(model.labels)]
    assert len(table) == model.n
    assert_close(by_node["mean"].to_numpy(), inverse(model) @ model.h)
    assert_close(by_node["variance"].to_numpy(), inverse(model).diagonal())


@pytest.mark.parametrize(
    ("labels", "kind"),
    [
        (range(1, 37), "i"),
        ([2**63 - 1 - 3 * i for i in range(18)] + [-(2**63) + i for i in range(18)], "i"),
        ([2**64 - 1 - i for i in range(36)], "u"),
        ([f"={i}é" for i in range(36)], "O"),
    ],
)
def test_the_parts_have_the_users_own_keys(tmp_path, labels, kind):
    model = fmp.Model(GRID.J, GRID.h, labels)
    output = tmp_path / "results.parquet"
    result = fmp.solve(fmp.shard(model, tmp_path / "shards", 3), output=output)
    table = pd.read_parquet(output)
    assert_joins(table, model)
    assert table["node"].to_numpy().dtype.kind == kind
    assert len(list(output.glob("*.parquet"))) == 3 and (output / "_SUCCESS").exists()
    assert_exact(result, model)
    assert np.array_equal(fmp.shards.read_results(output, [5, 0])[0], result.mean[[5, 0]])
    assert {path.name for path in tmp_path.iterdir()} == {"shards", "results.parquet"}


def test_actors_write_the_parts(kept_actors, fmp_command):
    fmp.shard(GRID, "shards", 3)
    assert fmp_command("solve", "shards", "-o", "r.parquet", "--backend", "ray")[0] == 0
    assert_joins(pd.read_parquet("r.parquet"), GRID)


def test_a_model_in_memory_gives_one_file(fmp_command):
    fmp_command("generate", "grid", "--side", 6, "-o", "grid.npz")
    assert fmp_command("solve", "grid.npz", "-o", "r.parquet")[0] == 0
    assert Path("r.parquet").is_file()
    assert_joins(pd.read_parquet("r.parquet"), GRID)


def test_estimated_variances_come_with_their_errors(tmp_path):
    shards = fmp.shard(fmp.gallery.cube(12), tmp_path / "shards", 2)
    result = fmp.solve(shards, method="sampled", output=tmp_path / "r.parquet")
    table = pd.read_parquet(tmp_path / "r.parquet").sort_values("node")
    assert np.array_equal(table["variance_error"], result.variance_error)


@pytest.mark.parametrize("output", ["r.parquet", "memory://warehouse/r.parquet/"])
def test_a_second_run_leaves_none_of_the_first_parts(fmp_command, output):
    fmp.solve(fmp.shard(fmp.gallery.grid(9), "shards", 5), output=output)
    result = fmp.solve(fmp.shard(GRID, "shards", 2), output=output)
    assert_joins(pd.read_parquet(output), GRID)
    assert_exact(result, GRID)


@pytest.mark.parametrize("writes_that_fit", range(6))
def test_a_full_disk_leaves_the_earlier_parts(tmp_path, monkeypatch, writes_that_fit):
    shards = fmp.shard(GRID, tmp_path / "shards", 2)
    fmp.solve(shards, output=tmp_path / "r.parquet")
    before = contents(tmp_path)
    room = [None] * writes_that_fit

    def sync(_):
        if not room:
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    monkeypatch.setattr("os.fsync", sync)
    with pytest.raises(fmp.InputError, match="No space left"):
        fmp.solve(shards, output=tmp_path / "r.parquet")
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("copies_that_work", range(5))
def test_a_store_that_fails_while_copying_keeps_the_earlier_parts(
    tmp_path, monkeypatch, copies_that_work
):
    shards = fmp.shard(GRID, tmp_path / "shards", 2)
    root = f"memory://{tmp_path.name}"
    fmp.solve(shards, output=f"{root}/r.parquet")
    store = fsspec.filesystem("memory")
    before = store.cat(root, recursive=True, on_error="omit")
    left = [type(store).cp_file] * copies_that_work
    monkeypatch.setattr(type(store), "cp_file", lambda *arguments: left.pop()(*arguments))
    with pytest.raises(fmp.InputError, match="Cannot write"):
        fmp.solve(shards, output=f"{root}/r.parquet")
    assert store.cat(root, recursive=True, on_error="omit") == before


def test_a_folder_of_the_users_own_is_never_replaced(tmp_path):
    (export := tmp_path / "edges.parquet").mkdir()
    (export / "part-00000-12345678.parquet").write_text("mine")
    with pytest.raises(fmp.InputError, match="would take part-00000"):
        fmp.solve(fmp.shard(GRID, tmp_path / "shards", 2), output=export)
    (file := tmp_path / "one.parquet").write_text("mine")
    with pytest.raises(fmp.InputError, match=r"one\.parquet"):
        fmp.solve(fmp.load(tmp_path / "shards"), output=file)
    assert file.read_text() == "mine"


def test_arrays_that_were_stored_under_such_a_name_open_and_are_replaced(tmp_path):
    output = shutil.copytree(RELEASED / "results-1", tmp_path / "r.parquet")
    assert_close(fmp.shards.read_results(output)[0], np.array([2, 3]))
    fmp.solve(fmp.shard(GRID, tmp_path / "shards", 2), output=output)
    assert_joins(pd.read_parquet(output), GRID)


def test_parts_of_version_1_open_whole():
    folder = RELEASED / "results-1.parquet"
    np.testing.assert_allclose(fmp.shards.read_results(folder), [[2, 3], [2 / 3, 2 / 3]])
    assert_joins(pd.read_parquet(folder), fmp.Model(**MODEL))
