import itertools
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse as sp

import fmp_actors as fmp
from fmp_actors.elimination.numeric import Factor
from fmp_actors.protocol.remainder import Remainder
from fmp_actors.protocol.sampled.parties import SampledPartition
from fmp_actors.store.folder import Folder
from tests.oracle import assert_exact
from tests.tuned import Tuned

MODEL = fmp.gallery.grid(12)
WAYS = [
    {"method": "lbp"},
    {"method": "approx"},
    {"method": "approx", "schedule": "synchronous", "damping": 0.2, "correction": "bp"},
]


class CutOff(BaseException):
    pass


@pytest.fixture(autouse=True)
def _save_at_every_iteration(monkeypatch):
    monkeypatch.setattr("fmp_actors.store.checkpoints._LEAST_SECONDS", 0)
    monkeypatch.setattr("fmp_actors.store.checkpoints._WORK_PER_SAVE", 0)


def solve(model=MODEL, **options):
    """The result, and the first iteration that had to be done for it."""
    seen = []
    options = {"partitions": 3, "check": 0, "tol": 1e-5, "progress": seen.append} | options
    return fmp.solve(model, **options), next(s.iteration for s in seen if s.iteration)


def assert_same_bits(result, expected):
    for name in ("mean", "variance", "history"):
        assert getattr(result, name).tobytes() == getattr(expected, name).tobytes()


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("in_shards", [False, True])
def test_a_run_that_was_cut_off_resumes_and_gives_the_same_bits(tmp_path, way, in_shards):
    def cut_off(state):
        if state.iteration == 4:
            raise CutOff

    model = fmp.shard(MODEL, tmp_path / "shards", 3) if in_shards else MODEL
    with pytest.raises(CutOff):
        solve(model, checkpoint=tmp_path / "saved", progress=cut_off, **way)
    resumed, first = solve(model, checkpoint=tmp_path / "saved", **way)
    assert first == 5
    assert_same_bits(resumed, solve(model, **way)[0])


@pytest.mark.slow
@pytest.mark.parametrize("writes", range(1, 9))
def test_a_run_may_be_cut_off_between_any_two_files(tmp_path, monkeypatch, writes):
    left = [None] * writes
    with monkeypatch.context() as patch, suppress(IndexError):
        patch.setattr("os.fsync", lambda _: left.pop())
        solve(checkpoint=tmp_path, method="approx")
    resumed, first = solve(checkpoint=tmp_path, method="approx")
    assert first == 1 + (writes - 1) // 3
    assert_same_bits(resumed, solve(method="approx")[0])
    assert len(list(tmp_path.iterdir())) == 1 + 3


def test_a_higher_iteration_limit_carries_on(tmp_path, monkeypatch):
    monkeypatch.setattr("fmp_actors.store.checkpoints._LEAST_SECONDS", 1e9)
    with pytest.raises(fmp.ConvergenceError):
        solve(checkpoint=tmp_path, method="lbp", max_iter=5)
    assert solve(checkpoint=tmp_path, method="lbp")[1] == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": fmp.gallery.grid(12, seed=1)}, "another model"),
        ({"model": fmp.Model(MODEL.J)}, "another model"),
        ({"k": 2}, "k=5, not 2"),
        ({"damping": 0.1}, "damping=0.0, not 0.1"),
        ({"partitions": 2}, "partitions=3, not 2"),
        ({"partitions": [0, 1, 2] * 48}, "other partitions"),
    ],
)
def test_the_checkpoint_of_another_run_is_refused_until_that_has_finished(tmp_path, change, cause):
    with pytest.raises(fmp.ConvergenceError):
        solve(checkpoint=tmp_path, method="approx", max_iter=5)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(fmp.InputError, match=cause):
        solve(checkpoint=tmp_path, method="approx", **change)
    assert sorted(tmp_path.iterdir()) == before
    solve(checkpoint=tmp_path, method="approx")
    result, first = solve(checkpoint=tmp_path, method="approx", **change)
    assert first == 1
    assert_same_bits(result, solve(method="approx", **change)[0])


@pytest.fixture
def work(monkeypatch):
    """Counts the steps that a checkpoint should save."""
    counts = Counter()
    for owner, name in (
        (Factor, "__init__"),
        (Factor, "selected_inverse"),
        (Remainder, "variances"),
        (SampledPartition, "_through_windows"),
        (SampledPartition, "_make_draws"),
    ):
        real = getattr(owner, name)

        def counted(*given, real=real, name=name):
            counts[name] += 1
            return real(*given)

        monkeypatch.setattr(owner, name, counted)
    return counts


SMALL_CELLS = Tuned(smallest_cell=4, fewest_draws=64)
METHODS = ["exact", "nested", "sampled", "lbp"]


def run(method, model=MODEL, **options):
    options = {
        "partitions": 3,
        "check": 0,
        "tol": 1e-5,
        "accuracy": None if method == "lbp" else 0.1,
    } | options
    return SMALL_CELLS.solve(model, method=method, **options)


@pytest.mark.slow
@pytest.mark.parametrize("store", ["", "memory://"])
@pytest.mark.parametrize("method", METHODS[:3])
def test_every_method_resumes_after_any_save_and_does_less(
    tmp_path, monkeypatch, work, method, store
):
    monkeypatch.setattr("fmp_actors.store.checkpoints._LEAST_SECONDS", 1e9)
    expected = run(method)
    left = [work.total()]
    for writes in itertools.count(1):
        folder = f"{store}{tmp_path}/{writes}"
        allowed = [None] * writes
        with monkeypatch.context() as patch:
            write = Folder.write_in_turn
            patch.setattr(
                Folder, "write_in_turn", lambda *a, w=write, n=allowed: (w(*a), n.pop(), n[0])
            )
            try:
                run(method, checkpoint=folder)
                break
            except IndexError:
                work.clear()
        assert_same_bits(run(method, checkpoint=folder), expected)
        left.append(work.total())
    assert left == sorted(left, reverse=True) and left[-1] < left[0]
    work.clear()
    assert_same_bits(run(method, checkpoint=folder), expected)
    assert work["_through_windows"] == 0 if method == "sampled" else not work


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-900] + b"altered!" + b[-892:]]
)
@pytest.mark.parametrize("method", METHODS)
def test_a_damaged_save_is_passed_over(tmp_path, method, damage):
    expected = run(method, checkpoint=tmp_path)
    for path in sorted(tmp_path.glob("*part*1*.npz")):
        path.write_bytes(damage(path.read_bytes()))
        assert_same_bits(run(method, checkpoint=tmp_path), expected)


@pytest.mark.parametrize("method", METHODS)
def test_a_finished_run_blocks_no_later_model_and_lends_it_nothing_false(tmp_path, method):
    run(method, checkpoint=tmp_path)
    J = MODEL.J.copy()
    J[140, 140] += 1e-9
    for model, partitions in ((fmp.Model(J, MODEL.h), 3), (fmp.gallery.grid(5), 2)):
        result = run(method, model, checkpoint=tmp_path, partitions=partitions)
        assert_same_bits(result, run(method, model, partitions=partitions))
    assert not list(tmp_path.glob("*party2*"))


def test_the_same_precision_needs_no_second_elimination(tmp_path, work):
    run("nested", checkpoint=tmp_path)
    work.clear()
    other = fmp.Model(MODEL.J, np.arange(MODEL.n))
    assert_exact(run("nested", other, checkpoint=tmp_path), other)
    assert not work


def test_another_models_unfinished_elimination_is_refused(tmp_path):
    with pytest.raises(CutOff), fmp.Solver(MODEL, method="nested", checkpoint=tmp_path):
        raise CutOff
    with pytest.raises(fmp.InputError, match="unfinished work, which belongs to another model"):
        fmp.solve(fmp.gallery.grid(5), checkpoint=tmp_path)


def test_a_model_that_is_refused_blocks_no_other(tmp_path):
    J = MODEL.J - 1.01 * np.linalg.eigvalsh(MODEL.J.toarray())[0] * sp.eye_array(MODEL.n)
    with pytest.raises(fmp.NotPositiveDefiniteError):
        fmp.solve(J, method="nested", partitions=16, checkpoint=tmp_path)
    assert list(tmp_path.glob("factor*"))
    assert_exact(fmp.solve(MODEL, checkpoint=tmp_path), MODEL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fmp_actors.ApproximationWarning")
def test_only_unfinished_sweeps_steer_auto(tmp_path):
    cube, options = fmp.gallery.cube(24), {"memory": "20MB", "checkpoint": tmp_path}
    with pytest.raises(fmp.ConvergenceError):
        fmp.solve(cube, max_iter=3, check=0, **options)
    assert [fmp.solve(cube, **options).method for _ in range(2)] == ["approx", "sampled"]
