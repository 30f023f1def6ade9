"""What belongs to the whole process is the caller's again when a call returns."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fmp_actors.system import threads, ticks


@pytest.mark.slow
def test_solves_in_threads_leave_the_process_as_they_found_it():
    script = """
import gc, os, threading, warnings
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np, scipy.linalg, scipy.sparse.linalg, scipy.special, threadpoolctl

def state():
    blas = {each["filepath"]: each["num_threads"] for each in threadpoolctl.threadpool_info()}
    ours = [each for each in gc.callbacks if "fmp" in each.__module__]
    numbers = np.geterr(), np.random.get_state()[1].tolist(), numba.config.NUMBA_NUM_THREADS
    return dict(os.environ), os.getcwd(), blas, ours, numbers, threading.active_count()

def solve(method):
    return fmp.solve(fmp.gallery.grid(12), method=method, partitions=3, backend="inline")

threadpoolctl.threadpool_limits(2)
before = state()
import fmp_actors as fmp
methods = ["exact", "nested"]
alone = [solve(method).variance.tobytes() for method in methods]
filters = list(warnings.filters)  # libraries add their own as they are imported
with ThreadPoolExecutor(4) as pool:
    assert [result.variance.tobytes() for result in pool.map(solve, methods * 4)] == alone * 4
assert state() == before, [pair for pair in zip(state(), before) if pair[0] != pair[1]]
assert warnings.filters == filters
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_an_interrupt_while_waiting_for_a_helper_lets_it_finish_and_frees_blas(monkeypatch):
    monkeypatch.setattr(threads, "cpu_count", lambda: 2)
    monkeypatch.setattr(threads, "_TEAM", threads._Team())  # so that a deadlock ends here
    together, interrupted, events = threading.Barrier(2, timeout=60), threading.Event(), []

    def work(_):
        together.wait()
        if threading.current_thread() is not caller:
            interrupted.wait(60)
            time.sleep(0.02)
            events.append("finished")

    def interrupt(_):
        interrupted.set()
        raise KeyboardInterrupt

    def call():
        with ticks.listening(interrupt), pytest.raises(KeyboardInterrupt):
            threads.in_threads(work, [0, 1])
        events.append("returned")

    caller = threading.Thread(target=call, daemon=True)
    with threadpool_limits(2):
        before = threadpool_info()
        caller.start()
        caller.join(20)
        assert (events, threadpool_info()) == (["finished", "returned"], before)


def test_blas_is_held_by_any_thread_and_freed_by_whichever_is_last():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    first, second = threads.serial_blas(), threads.serial_blas()
    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before = counts()
        other.submit(first.__enter__).result()
        with second:
            other.submit(first.__exit__, None, None, None).result()
            assert counts() == {1}
        assert counts() == before
