"""METIS shares nothing with the rest of the process."""

import ctypes
import platform
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba
import numpy as np
import pytest

import fmp_actors as fmp

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it needs glibc")

MODEL = fmp.gallery.grid(24)


def bits():
    result = fmp.solve(MODEL, method="nested", partitions=9, backend="inline")
    return result.mean.tobytes(), result.variance.tobytes(), result.traffic


def python(script):
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120
    ).stdout


@contextmanager
def another_thread_drawing():
    """It does not hold the interpreter's lock, as the threads of a C library do not."""
    rand, usleep = ctypes.CDLL(None).rand, ctypes.CDLL(None).usleep
    rand.argtypes, usleep.argtypes = [], [ctypes.c_uint]

    @numba.njit("void(int64[:])", nogil=True)
    def draw(stop):
        while not stop[0]:
            rand()
            usleep(20)

    stop = np.zeros(1, np.int64)
    thread = threading.Thread(target=draw, args=(stop,))
    thread.start()
    try:
        yield
    finally:
        stop[0] = 1
        thread.join()


@pytest.mark.slow
def test_solves_in_threads_give_the_same_bits_while_another_draws_random_numbers():
    alone = bits()
    with another_thread_drawing(), ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: bits() == alone, range(6))) == [True] * 6


def test_the_callers_random_numbers_go_on_as_if_nothing_had_been_solved():
    libc = ctypes.CDLL(None)
    libc.srand(7)
    expected = [libc.rand() for _ in range(4)]
    libc.srand(7)
    before = [libc.rand(), libc.rand()]
    bits()
    assert [*before, libc.rand(), libc.rand()] == expected


def test_the_callers_signal_handlers_keep_their_flags():
    def action():
        """A struct sigaction has a handler, a mask of which 64 bits count, and then the flags."""
        words = (ctypes.c_uint64 * 32)()
        assert ctypes.CDLL(None).sigaction(signal.SIGTERM, None, words) == 0
        return words[0], words[1], words[17] & 0xFFFFFFFF

    former = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        before = action()
        bits()
        assert action() == before
    finally:
        signal.signal(signal.SIGTERM, former)


@pytest.mark.slow
def test_metis_answers_as_it_does_by_itself_and_still_reports_a_lack_of_memory():
    """Released checkpoints hold the partitions that it makes with C's own random numbers."""
    script = """
import resource
import numpy as np, psutil, pymetis, scipy.sparse as sp
from fmp_actors.graph import metis
from fmp_actors.graph.subgraphs import from_scipy

def grid(side):
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    return from_scipy(sp.csr_array(sp.kronsum(path, path)))

graph, ones, options = grid(30), np.ones(900, int), pymetis.Options(seed=0)
adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
plain = [pymetis.part_graph(count, adjacency, options=options).vertex_part for count in (8, 9)]
plain.append(pymetis.nested_dissection(adjacency, vweights=ones, options=options)[0])
ours = [metis.cut(graph, 8), metis.cut(graph, 9), metis.nested_dissection(graph, ones)]
print(np.array_equal(plain, ours))

large = grid(1000)
large = large._replace(indices=large.indices.astype(np.int64))
cap = psutil.Process().memory_info().vms + 40_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    metis.cut(large, 9)
except RuntimeError:
    print(np.array_equal(metis.cut(graph, 9), plain[1]))
"""
    assert python(script).split() == ["True", "True"]
