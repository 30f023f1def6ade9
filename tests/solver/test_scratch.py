"""Factors that wait on a disk."""

import os
import re
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import fmp_actors as fmp
from fmp_actors.runtime.inline import InlineRuntime
from fmp_actors.runtime.machine import Capacity
from fmp_actors.solver import existing_ray
from fmp_actors.solver.existing_ray import is_heavy
from fmp_actors.solver.inspection import inspect_model
from fmp_actors.solver.options import Options
from fmp_actors.solver.start import check_start
from fmp_actors.system.scratch import ScratchDisk
from tests.oracle import assert_close

MODEL = fmp.gallery.grid(50)


def forecast(model, **options):
    return inspect_model(model, Options(**{"backend": "inline"} | options)).methods["nested"]


def short(model, **options):
    """Too little memory for the factor, in any order."""
    found = forecast(model, **options)
    return found.memory - 7 * found.factor.fill


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def open_files(folder, process="self"):
    """The sizes of those that it has open there."""
    links = Path(f"/proc/{process}/fd").iterdir()
    return [link.stat().st_size for link in links if str(folder) in os.path.realpath(link)]


def answers(solver, n):
    random = np.random.default_rng(0)
    result = solver.marginals()
    return [
        result.mean,
        result.variance,
        solver.logdet(),
        solver.mean(random.normal(size=n)),
        solver.mean(random.normal(size=(n, 9))),
        solver.covariance([0, 5, n - 1]),
        solver.edge_covariance().toarray(),
        solver.sample(3, seed=1),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["whole", "divided", "shards"])
def test_every_answer_has_the_same_bits_as_in_memory(source, tmp_path):
    model = MODEL
    options = {"partitions": 5} if source == "divided" else {}
    if source == "shards":
        model = fmp.shard(model, tmp_path / "shards", 4)
    folder = tmp_path / "made" / "scratch"
    with fmp.Solver(model, **options) as solver:
        expected = answers(solver, model.n)
    with fmp.Solver(model, memory=short(model, **options), scratch=folder, **options) as solver:
        assert len(open_files(folder)) == 1
        np.testing.assert_equal(answers(solver, model.n), expected)
    assert not open_files(folder) and not list(folder.iterdir())


def test_updates_have_the_same_bits_and_use_the_same_room_again(tmp_path):
    memory = short(MODEL, partitions=3)
    with (
        fmp.Solver(MODEL, partitions=3) as roomy,
        fmp.Solver(MODEL, partitions=3, memory=memory, scratch=tmp_path) as solver,
    ):
        (size,) = open_files(tmp_path)
        for step in (1, 2):
            J = MODEL.J + step * sp.eye_array(MODEL.n)
            roomy.update(J)
            solver.update(J)
            np.testing.assert_equal(answers(solver, MODEL.n), answers(roomy, MODEL.n))
            assert open_files(tmp_path) == [size]
        with pytest.raises(fmp.NotPositiveDefiniteError):
            solver.update(MODEL.J - 0.2 * sp.eye_array(MODEL.n))
        np.testing.assert_equal(solver.mean(MODEL.h), roomy.mean(MODEL.h))


@pytest.mark.slow
def test_the_variances_are_right(tmp_path):
    result = fmp.solve(MODEL, memory=short(MODEL), scratch=tmp_path)
    assert result.exact
    assert_close(result.variance, np.linalg.inv(MODEL.J.toarray()).diagonal())


def test_scratch_is_not_used_when_everything_fits(tmp_path):
    with fmp.Solver(MODEL, scratch=tmp_path / "unused") as solver:
        np.testing.assert_equal(solver.marginals().variance, fmp.solve(MODEL).variance)
        assert not open_files(tmp_path) and not list(tmp_path.iterdir())


@pytest.mark.parametrize("in_shards", [False, True])
def test_an_estimate_and_a_refusal_say_how_much_scratch_would_be_exact(in_shards, tmp_path):
    model = fmp.shard(MODEL, tmp_path / "shards", 4) if in_shards else MODEL
    memory = short(model)
    with fmp.Solver(model, memory=memory, scratch=tmp_path / "scratch"):
        (size,) = open_files(tmp_path / "scratch")
    with pytest.raises(fmp.ResourceError) as refusal:
        fmp.solve(model, method="nested", memory=memory)
    messages = [refusal.value]
    if not in_shards:  # from shards, no estimate fits either
        with pytest.warns(fmp.ApproximationWarning) as warnings:
            fmp.solve(model, memory=memory, k=0, check=0)
        messages.append(warnings[0].message)
    for message in messages:
        (said,) = re.findall(r"With about (\d+) kB of scratch, nested would fit", str(message))
        assert 1000 * int(said) == pytest.approx(size, rel=0.05)


def test_no_scratch_is_advised_where_it_would_not_help(tmp_path):
    memory = forecast(MODEL, memory=short(MODEL), scratch=tmp_path).memory * 0.8
    with pytest.raises(fmp.ResourceError) as refusal:
        fmp.solve(MODEL, method="nested", memory=memory)
    assert "scratch" not in str(refusal.value)
    with pytest.raises(fmp.ResourceError, match="Even with scratch, nested would need about"):
        fmp.solve(MODEL, method="nested", memory=memory, scratch=tmp_path)


def test_a_run_that_would_need_scratch_here_is_worth_a_cluster(tmp_path, monkeypatch):
    here = Capacity(1, (4 * short(MODEL),))
    monkeypatch.setattr(existing_ray, "local_capacity", lambda: here)
    options = Options(scratch=tmp_path)
    assert is_heavy(check_start(MODEL, options).source, MODEL.n, options)


def test_the_planner_counts_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(InlineRuntime, "free_disk", lambda self, folder: (100_000,))
    with pytest.raises(fmp.ResourceError, match="kB on a disk that has 100 kB free"):
        fmp.solve(MODEL, method="nested", memory=short(MODEL), scratch=tmp_path)


def test_a_disk_that_fills_up_is_a_clear_error(tmp_path):
    options = {"memory": short(MODEL), "scratch": tmp_path}
    fmp.solve(MODEL, **options)  # so that no kernel is written to its cache under the limit
    message = f"The scratch folder {re.escape(str(tmp_path))} on .* failed: File too large"
    with files_of_at_most(100_000), pytest.raises(fmp.ResourceError, match=message) as kept:
        fmp.solve(MODEL, **options)
    assert kept.traceback and not any(open_files(tmp_path)) and not list(tmp_path.iterdir())


def test_a_solver_outlasts_an_update_that_fills_the_disk(tmp_path):
    with fmp.Solver(
        MODEL, partitions=3, memory=short(MODEL, partitions=3), scratch=tmp_path
    ) as solver:
        solver.update(MODEL.J)
        before = solver.mean(MODEL.h)
        with files_of_at_most(200_000), pytest.raises(fmp.ResourceError, match="scratch folder"):
            solver.update(2 * MODEL.J + sp.eye_array(MODEL.n))
        np.testing.assert_equal(solver.mean(MODEL.h), before)


def test_what_was_never_written_cannot_be_read(tmp_path):
    region = ScratchDisk(str(tmp_path)).reserve(10)
    region.write(0, np.ones(5))
    with pytest.raises(fmp.ResourceError, match="cut short"):
        region.read(0, np.empty(10))
    with pytest.raises(fmp.ResourceError, match="cut short"):  # the file is trusted no more
        region.write(0, np.ones(10))


@pytest.mark.parametrize("folder", ["s3://bucket/scratch", "", 3, True, b"bytes"])
def test_scratch_must_be_a_local_path(folder):
    with pytest.raises(fmp.InputError, match="scratch must be the path of a folder"):
        fmp.solve([[1.0]], scratch=folder)


def test_a_file_is_no_scratch_folder(tmp_path):
    (tmp_path / "file").write_text("mine")
    for folder in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(fmp.InputError, match="file is not a folder"):
            fmp.solve([[1.0]], scratch=folder)


def test_a_fit_has_the_same_bits(tmp_path):
    raster = np.random.default_rng(0).normal(size=(50, 50))
    smooth = {"prior": "membrane", "noise": 1.0, "coupling": 2.0}
    with pytest.raises(fmp.ResourceError, match="of scratch"):
        fmp.smooth_raster(raster, **smooth, memory=short(MODEL))
    field = fmp.smooth_raster(raster, **smooth, memory=short(MODEL), scratch=tmp_path)
    np.testing.assert_equal(field.std, fmp.smooth_raster(raster, **smooth).std)


def test_the_commands_take_scratch(fmp_command, tmp_path):
    model = fmp.shard(MODEL, tmp_path / "shards", 2)
    limited = (tmp_path / "shards", "--memory", str(short(model)))
    scratch = ("--scratch", tmp_path / "scratch")
    assert "of scratch, nested would fit" in fmp_command("inspect", *limited)[1]
    assert re.search("nested .* kB of scratch\n", fmp_command("inspect", *limited, *scratch)[1])
    assert fmp_command("solve", *limited, *scratch)[:2] == fmp_command("solve", limited[0])[:2]


@pytest.mark.slow
def test_a_kill_leaves_nothing_behind(tmp_path):
    program = f"""
import fmp_actors as fmp
solver = fmp.Solver(fmp.gallery.grid(50), memory={short(MODEL)}, scratch={str(tmp_path)!r})
print("eliminated", flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        assert process.stdout.readline() == b"eliminated\n"
        assert open_files(tmp_path, process.pid)
        process.kill()
    assert not list(tmp_path.iterdir())


def test_actors_use_their_own_disks(cluster, tmp_path):
    model = fmp.shard(fmp.gallery.grid(100), tmp_path / "shards", 2)
    memory = short(model, backend="ray")
    folder = tmp_path / "scratch"
    with fmp.Solver(model, backend="inline") as solver:
        expected = answers(solver, model.n)
    with fmp.Solver(model, backend="ray", memory=memory, scratch=folder) as solver:
        assert folder.is_dir() and not open_files(folder)
        np.testing.assert_equal(answers(solver, model.n), expected)
    assert not list(folder.iterdir())
