from contextlib import suppress

import pytest

import fmp_actors as fmp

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
def test_the_checkpoint_of_another_run_is_refused_and_kept(tmp_path, change, cause):
    solve(checkpoint=tmp_path, method="approx")
    before = sorted(tmp_path.iterdir())
    with pytest.raises(fmp.InputError, match=cause):
        solve(checkpoint=tmp_path, method="approx", **change)
    assert sorted(tmp_path.iterdir()) == before


def test_a_damaged_checkpoint_is_named(tmp_path):
    solve(checkpoint=tmp_path, method="lbp")
    (path,) = tmp_path.glob("*partition1*")
    path.write_bytes(path.read_bytes()[:300] + b"altered!" + path.read_bytes()[308:])
    with pytest.raises(fmp.InputError, match=f"{path.name} is damaged"):
        solve(checkpoint=tmp_path, method="lbp")


@pytest.mark.parametrize("method", ["auto", "exact", "nested"])
def test_an_exact_method_leaves_the_folder_alone(tmp_path, method):
    for model in (MODEL, fmp.gallery.grid(5)):
        assert fmp.solve(model, method=method, checkpoint=tmp_path / "saved").exact
    assert not list(tmp_path.iterdir())
