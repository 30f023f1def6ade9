"""Subtrees in tasks and fronts in strips, at sizes lowered to suit a dense inverse."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from threadpoolctl import ThreadpoolController, threadpool_limits

import fmp_actors as fmp
from fmp_actors.elimination import schedule
from fmp_actors.kernels import large_fronts
from fmp_actors.system import threads
from tests.oracle import divided_models, model_on
from tests.queries import check_every_query

exact_methods = pytest.mark.parametrize("method", ["exact", "nested"])


@pytest.fixture(autouse=True)
def _small_fronts_count_as_large(monkeypatch):
    monkeypatch.setattr(large_fronts, "_LARGE_WORK", 50)
    monkeypatch.setattr(large_fronts, "_BAND", 5)
    monkeypatch.setattr(large_fronts, "_NARROWEST_STRIP", 3)
    monkeypatch.setattr(schedule, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(schedule, "_EXTRA_STACK", 1e9)
    monkeypatch.setattr(threads, "cpu_count", lambda: 4)
    with threadpool_limits(4):
        yield


@pytest.mark.slow
@exact_methods
@given(divided_models())
def test_every_query_matches_the_dense_answer(method, divided):
    check_every_query(divided[0], method=method, partitions=divided[1])


@exact_methods
def test_the_number_of_threads_changes_no_bit(method):
    model = fmp.gallery.cube(6)
    shared = fmp.solve(model, method=method)
    with threadpool_limits(1):
        assert fmp.solve(model, method=method).variance.tobytes() == shared.variance.tobytes()


@exact_methods
def test_a_breakdown_in_a_late_band_is_named(method):
    J = model_on(nx.complete_graph(30)).J.toarray()
    J /= np.sqrt(np.outer(J.diagonal(), J.diagonal()))
    J[27:, 27:] = np.eye(3) * 1.7 - 0.7
    with pytest.raises(fmp.NotPositiveDefiniteError, match="indefinite") as caught:
        fmp.solve(J, method=method)
    assert set(caught.value.nodes) <= {27, 28, 29}


def test_threads_may_share_out_work_in_turn():
    def row(i):
        return threads.in_threads(lambda j: i * j, range(7))

    assert threads.in_threads(row, range(9)) == np.outer(range(9), range(7)).tolist()


def test_one_blas_without_threads_does_not_hold_ours_to_one():
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    if len(libraries) < 2:
        pytest.skip("numpy and scipy share one BLAS here")
    libraries[0].set_num_threads(1)
    assert threads.thread_count() == 4


def test_ties_that_fade_away_leave_no_subnormal_numbers(monkeypatch):
    monkeypatch.setattr(large_fronts, "_BAND", 4)
    size = 120
    J = np.eye(size) + 1e-3 * (np.eye(size, k=1) + np.eye(size, k=-1))
    front = J.ravel().copy()
    assert large_fronts.eliminate_large_front(front, size, size, 0.0) == -1
    large_fronts.invert_large_front(front, front.copy(), size, size)
    found = np.triu(front.reshape(size, size))
    np.testing.assert_allclose(found, np.triu(np.linalg.inv(J)), rtol=1e-11, atol=1e-140)
    assert abs(found[found != 0]).min() ** 2 > np.finfo(float).tiny
