"""OpenBLAS's own threads crash on large fronts and spin over small ones, so none may run."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fmp_actors as fmp


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize("method", ["exact", "nested", "approx"])
def test_blas_has_one_thread_in_every_phase_and_gets_the_others_back(method):
    seen = set()
    model = fmp.gallery.cube(5)
    with threadpool_limits(4):
        with fmp.Solver(
            model, method=method, progress=lambda _: seen.update(blas_threads())
        ) as solver:
            between_questions = blas_threads()
            solver.marginals()
            solver.mean(model.h)
        assert seen == {1}
        assert between_questions == blas_threads() == {4}
