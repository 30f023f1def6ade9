"""Only what the product wrote is removed, and a run may be killed at any step."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest

import fmp_actors as fmp
from tests.oracle import inverse

OLD = fmp.gallery.grid(3)
NEW = fmp.gallery.grid(4, seed=1)
MEANS = {model.n: inverse(model) @ model.h for model in (OLD, NEW)}
HIDDEN = ["_notes.txt", ".git/HEAD", "_fmp/notes.txt", "_part-00000-0123abcd.parquet"]


def put(folder, names):
    for name in names:
        with fsspec.open(f"{folder}/{name}", "wb") as file:
            file.write(name.encode())


def assert_kept(folder, names):
    for name in names:
        assert fsspec.url_to_fs(str(folder))[0].cat_file(f"{folder}/{name}") == name.encode()


def assert_holds(output, *models):
    mean = fmp.shards.read_results(output)[0]
    assert len(mean) in [model.n for model in models]
    np.testing.assert_allclose(mean, MEANS[len(mean)])


def assert_table_holds(output, *models):
    mean = pd.read_parquet(output).sort_values("node")["mean"]
    assert len(mean) in [model.n for model in models]
    np.testing.assert_allclose(mean, MEANS[len(mean)])


def count_below(folder):
    return len(list(Path(folder).rglob("*")))


@contextmanager
def states_after_kills(folder):
    """Copies of the folder before each step that changes it, as a kill there would leave it."""
    copies = []

    def copying_before(step):
        def copy_and_go_on(*arguments, **keywords):
            copies.append(shutil.copytree(folder, f"{folder}-{len(copies)}"))
            return step(*arguments, **keywords)

        return copy_and_go_on

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "remove", "unlink", "rmdir"):
            patch.setattr(os, name, copying_before(getattr(os, name)))
        yield copies
    assert len(copies) > 3


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


@pytest.fixture
def old(tmp_path):
    return fmp.shard(OLD, tmp_path / "old", 2)


@pytest.fixture
def new(tmp_path):
    return fmp.shard(NEW, tmp_path / "new", 1)


@pytest.mark.parametrize("store", ["", "memory://"])
@pytest.mark.parametrize("name", ["r.parquet", "r"])
def test_the_users_files_among_results_stay(tmp_path, old, store, name):
    output = f"{store}{tmp_path}/{name}"
    fmp.solve(old, output=output)
    put(output, HIDDEN)
    fmp.solve(fmp.shard(NEW, f"{output}/_shards", 3), output=output)
    assert_kept(output, HIDDEN)
    assert_holds(output, NEW)
    np.testing.assert_allclose(fmp.solve(fmp.load(f"{output}/_shards")).mean, MEANS[NEW.n])
    if name == "r.parquet":
        assert_table_holds(output, NEW)


@pytest.mark.parametrize("store", ["", "memory://"])
def test_files_that_come_in_during_the_run_stay(tmp_path, old, new, store):
    output = f"{store}{tmp_path}/r.parquet"
    late = ["late.txt", "part-00007-0123abcd.parquet", "more/late.txt"]
    fmp.solve(old, output=output)
    with fmp.Solver(new, output=output) as solver:
        put(output, late)
        solver.marginals()
    assert_kept(output, late)
    assert_holds(output, NEW)


def test_a_file_that_comes_in_just_before_the_swap_stays(tmp_path, old, new, monkeypatch):
    fmp.solve(old, output=(output := tmp_path / "r.parquet"))
    copymode = shutil.copymode

    def last_step_before_the_swap(source, target):
        if source == output:
            put(output, ["_late.txt"])
        copymode(source, target)

    monkeypatch.setattr(shutil, "copymode", last_step_before_the_swap)
    fmp.solve(new, output=output)
    assert_kept(output, ["_late.txt"])
    assert {path.name for path in tmp_path.iterdir()} == {"old", "new", "r.parquet"}


def test_a_part_that_the_manifest_does_not_list_is_not_ours(tmp_path, old):
    fmp.solve(old, output=(output := tmp_path / "r.parquet"))
    put(output, ["part-00009-0123abcd.parquet"])
    with pytest.raises(fmp.InputError, match="part-00009"):
        fmp.solve(old, output=output)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "others"), [("r.parquet", []), ("r.parquet", ["_notes.txt"]), ("r", ["notes.txt"])]
)
def test_a_kill_leaves_old_or_new_results_and_the_next_run_tidies(tmp_path, old, new, name, others):
    fmp.solve(old, output=(output := tmp_path / "disk" / name))
    put(output, others)
    with states_after_kills(output.parent) as states:
        fmp.solve(new, output=output)
    for state in states:
        left = Path(state, name)
        assert_holds(left, OLD, NEW)
        if unfinished := list(left.glob("fmp-unfinished-*.parquet")):
            assert others
            with pytest.raises(ValueError, match=unfinished[0].name):
                pd.read_parquet(left)
        elif name == "r.parquet":
            assert_table_holds(left, OLD, NEW)
        fmp.solve(new, output=left)
        assert_kept(left, others)
        assert count_below(state) == count_below(output.parent)


def test_a_kill_leaves_old_or_new_shards_and_the_next_run_tidies(tmp_path, old):
    with states_after_kills(tmp_path / "old") as states:
        fmp.shard(NEW, tmp_path / "old", 2)
    for state in states:
        mean = fmp.solve(fmp.load(state)).mean
        np.testing.assert_allclose(mean, MEANS[len(mean)])
        fmp.shard(NEW, state, 2)
        assert count_below(state) == 3


def test_a_listed_name_that_now_holds_another_file_stays(tmp_path, old):
    manifest = tmp_path / "old" / "manifest.json"
    first = min(manifest.parent.glob("shard-*")).name
    manifest.write_text(manifest.read_text().replace(first, "thesis.tex"))
    put(manifest.parent, ["thesis.tex"])
    fmp.shard(NEW, manifest.parent, 2)
    assert_kept(manifest.parent, ["thesis.tex"])


def test_a_file_that_is_only_named_like_a_save_stays(tmp_path, monkeypatch):
    monkeypatch.setattr("fmp_actors.store.checkpoints._LEAST_SECONDS", 0)
    run = {"method": "lbp", "partitions": 1, "checkpoint": tmp_path}
    fmp.solve(NEW, **run)
    (save,) = tmp_path.glob("*.npz")
    put(tmp_path, mine := [f"{save.name.rpartition('-')[0]}-0.npz"])
    fmp.solve(NEW, **run)
    assert_kept(tmp_path, mine)


def test_the_draft_of_a_dead_writer_goes_and_that_of_a_live_one_stays(tmp_path, monkeypatch):
    result = fmp.solve(OLD)
    (folder := tmp_path / "disk").mkdir()

    def meanwhile(_):
        monkeypatch.setattr("os.fsync", lambda _: None)
        shutil.copytree(folder, tmp_path / "killed")
        result.save(folder / "r.csv")

    monkeypatch.setattr("os.fsync", meanwhile)
    result.save(folder / "r.csv")
    assert count_below(tmp_path / "killed") == 1
    result.save(tmp_path / "killed" / "r.csv")
    assert count_below(tmp_path / "killed") == count_below(folder) == 1


def test_a_file_that_cannot_be_removed_is_reported(tmp_path, old, monkeypatch, caplog):
    def refuse(path):
        raise PermissionError(13, "Permission denied", path)

    monkeypatch.setattr("os.remove", refuse)
    assert fmp.shard(NEW, tmp_path / "old", 2).n == NEW.n
    assert "left behind" in caplog.text and "Permission denied" in caplog.text


def test_a_part_that_the_user_has_rewritten_stays(tmp_path, old):
    output = tmp_path / "r.parquet"
    fmp.solve(old, output=output)
    part = min(output.glob("part-*"))
    pd.read_parquet(part).assign(checked=True).to_parquet(part)
    with pytest.raises(fmp.InputError, match=f"would take {part.name} for a part"):
        fmp.solve(old, output=output)
    assert pd.read_parquet(part)["checked"].all()


def test_a_rerun_into_a_copy_made_of_links_leaves_the_original_whole(tmp_path, old, new):
    original, copy = tmp_path / "r", tmp_path / "copy"
    fmp.solve(old, output=original)
    shutil.copytree(original, copy, copy_function=os.symlink)
    fmp.solve(new, output=copy)
    assert_holds(original, OLD)
    assert_holds(copy, NEW)


@pytest.mark.parametrize(("name", "inside"), [("r", ""), ("r.parquet", ""), ("r.parquet", "saves")])
def test_a_checkpoint_that_would_spoil_the_results_is_refused_at_once(tmp_path, old, name, inside):
    output = tmp_path / name
    with pytest.raises(fmp.InputError, match="would spoil the results"):
        fmp.solve(old, method="approx", output=output, checkpoint=output / inside)
    assert not output.exists()
    fmp.solve(old, method="approx", output=output, checkpoint=output / "_saves")
    assert_holds(output, OLD)


def test_the_working_folder_outlives_a_run_that_writes_to_it(tmp_path, old, new, monkeypatch):
    output = tmp_path / "r.parquet"
    fmp.solve(old, output=output)
    monkeypatch.chdir(output)
    fmp.solve(new, output=output)
    assert_table_holds(Path.cwd(), NEW)


def test_a_visible_file_that_comes_in_during_the_run_is_pointed_out(tmp_path, old, caplog):
    output = tmp_path / "r.parquet"
    with fmp.Solver(old, output=output) as solver:
        put(output, ["notes.csv"])
        solver.marginals()
    assert "notes.csv came into" in caplog.text


def test_asking_again_writes_nothing(tmp_path, old):
    with fmp.Solver(old, output=tmp_path / "r") as solver:
        method = solver.marginals().method
        shutil.rmtree(tmp_path / "r")
        assert solver.marginals().method == method
    with pytest.raises(fmp.InputError, match="is closed"):
        solver.marginals()
    assert not (tmp_path / "r").exists()
