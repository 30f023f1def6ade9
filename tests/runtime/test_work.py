"""`Result.work`, on a clock that only the eliminations move."""

import gc
import json
import re
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import fmp_actors as fmp
from fmp_actors.comm.reports import Span, Usage
from fmp_actors.comm.trace import Timeline
from fmp_actors.elimination.numeric import Factor
from fmp_actors.solver.result import details_of
from fmp_actors.system import cpu_time, threads
from fmp_actors.system.compiler import kernel
from fmp_actors.system.memory_use import array_bytes
from tests.runtime.work_checks import assert_plausible
from tests.runtimes import Unruly, solve_on

MODEL = fmp.gallery.grid(16)
STRIPS = np.arange(MODEL.n) * 8 // MODEL.n


@pytest.fixture
def clock(monkeypatch):
    """A thread's time stands still, except that an elimination takes 1 s and an inversion 2 s."""
    now = threading.local()
    monkeypatch.setattr(cpu_time, "thread_time", lambda: getattr(now, "seconds", 0.0))
    monkeypatch.setattr(cpu_time, "_account", cpu_time._Account())

    def spend(seconds):
        now.seconds = cpu_time.thread_time() + seconds

    for name, seconds in (("__init__", 1), ("selected_inverse", 2)):
        real = getattr(Factor, name)
        monkeypatch.setattr(Factor, name, lambda *a, f=real, s=seconds: spend(s) or f(*a))
    return spend


@pytest.mark.parametrize("seed", range(3))
def test_the_critical_path_is_the_depth_of_the_tree_in_any_order_of_delivery(clock, seed):
    result = solve_on(Unruly(seed), MODEL, method="nested", partitions=STRIPS)
    assert result.work.seconds.tolist() == [3, 6, 6, 6, 3, 6, 6, 6, 3]
    assert result.work.critical_path == 4 * 3
    assert "45 s of CPU time" in repr(result)
    assert "3.8 times as fast" in repr(result)


def test_an_update_starts_the_count_again(clock):
    with fmp.Solver(MODEL, method="nested", partitions=2) as solver:
        solver.marginals()
        solver.update(2 * MODEL.J)
        work = solver.marginals().work
    assert (work.seconds.tolist(), work.critical_path) == ([3, 3, 3], 6)


def test_the_time_of_helping_threads_counts(clock, monkeypatch):
    monkeypatch.setattr(threads, "cpu_count", lambda: 3)
    together = threading.Barrier(3, timeout=60)
    with threadpool_limits(3):
        threads.in_threads(lambda seconds: (together.wait(), clock(seconds)), [1, 2, 4])
    assert cpu_time.cpu_seconds() == 7


def test_compiling_and_collecting_garbage_do_not_count(clock):
    class Garbage:
        def __del__(self):
            clock(5)

    garbage = Garbage()
    garbage.itself = garbage
    del garbage
    with cpu_time.without_collections(), cpu_time.without_collections():
        gc.collect()
    scope = {}
    exec("def one(): return 1", scope)  # with no source file, it is always compiled
    one = kernel(scope["one"])
    real = one._compiler.compile
    one._compiler.compile = lambda *arguments: clock(10) or real(*arguments)
    assert one() == 1
    assert (cpu_time.thread_time(), cpu_time.cpu_seconds()) == (15, 0)


@pytest.mark.parametrize("method", ["exact", "nested", "approx", "lbp"])
@pytest.mark.parametrize("in_shards", [False, True])
def test_every_method_reports_its_work(tmp_path, method, in_shards):
    model = fmp.shard(MODEL, tmp_path, 5) if in_shards else MODEL
    assert_plausible(fmp.solve(model, method=method, partitions=5).work, partitions=5)


def test_the_json_summary_has_the_work(fmp_command):
    fmp_command("generate", "grid", "--side", 9, "-o", "grid.npz")
    work = json.loads(fmp_command("solve", "grid.npz", "--partitions", 3, "--json")[1])["work"]
    assert len(work["seconds"]) == 4
    assert work["critical_path"] > 0


def test_the_memory_is_most_of_what_python_sees_and_falls_with_more_actors():
    model = fmp.gallery.grid(120)
    divided = fmp.solve(model, method="nested", partitions=4).work.memory
    tracemalloc.start()
    try:
        whole = fmp.solve(model, method="nested", partitions=1).work.memory
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak / 2 < whole[0] < peak
    assert len(divided) == 5 and 0 < divided.min() <= divided.max() < whole[0] / 2


def test_the_summary_names_few_actors_of_many():
    def line(partitions):
        result = fmp.solve(MODEL, partitions=partitions)
        usage = [Usage("ab"[i % 2], 10**8 * (i + 1)) for i in range(partitions + 1)]
        details = details_of(result)._replace(backend="ray", usage=usage)
        return repr(replace(result, _details=details)).partition("actors   ")[2]

    assert line(2).endswith("partition-0 100 MB, coordinator 300 MB on a; partition-1 200 MB on b")
    assert line(8).startswith("9 on 2 hosts, whose peak memory adds up to 4.5 GB. The most: ")
    assert re.findall(r"partition-(\d)", line(8)) == ["4", "6", "5", "7"]


def test_views_count_once_and_mapped_files_not_at_all(tmp_path):
    base, other = np.zeros(100), np.zeros(1000)
    mapped = np.memmap(tmp_path / "panels", float, "w+", shape=500)
    assert array_bytes({"a": [base, base[:50], (other[:10], mapped[1:])]}, base, np) == 880


def test_a_long_run_keeps_few_spans_and_all_of_their_time():
    timeline = Timeline()
    timeline.record(0, "eliminate", [Span(2 * i, 2 * i + 1, 1) for i in range(5000)])
    (spans,) = timeline.spans().values()
    assert 50 < len(spans) <= 200
    assert max(span.end - span.start for span in spans) < 500
    assert timeline.work(1).seconds.tolist() == [5000, 0]
