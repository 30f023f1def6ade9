import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.oracle import assert_close, assert_exact, divided_models, inverse, model_on

ways = st.fixed_dictionaries(
    {
        "schedule": st.sampled_from(["inplace", "synchronous"]),
        "correction": st.sampled_from(["gains", "bp"]),
        "inner": st.sampled_from(["auto", "bp", "cg"]),
        "damping": st.sampled_from([0.0, 0.4]),
    }
)


def dense_loopy_precisions(J, sweeps=2000):
    """Synchronous BP, with M[i, j] the message ΔJ from i to j."""
    off, M = J - np.diag(np.diag(J)), np.zeros_like(J)
    for _ in range(sweeps):
        M = -(off**2) / ((np.diag(J) + M.sum(axis=0))[:, None] - M.T)
    return np.diag(J) + M.sum(axis=0)


@given(
    divided_models(walk_summable=True),
    ways,
    st.integers(0, 6),
    st.sampled_from(["weights", "spectral", "worst"]),
)
def test_approx_has_exact_means_and_exact_variances_on_the_feedback_set(divided, way, k, selection):
    model, partitions = divided
    result = fmp.solve(
        model, method="approx", k=k, selection=selection, partitions=partitions, check=0, **way
    )
    covariance, F = inverse(model), result.feedback
    assert_close(result.mean, covariance @ model.h, 1e-6)
    np.testing.assert_allclose(result.variance[F], np.diag(covariance)[F], rtol=1e-7)


@pytest.mark.slow
@given(divided_models(walk_summable=True), ways)
def test_approx_variances_are_those_of_the_papers_equations(divided, way):
    model, partitions = divided
    result = fmp.solve(model, method="approx", k=2, partitions=partitions, check=0, **way)
    J, F = model.J.toarray(), result.feedback
    T = np.setdiff1d(range(model.n), F)
    G = np.linalg.solve(J[np.ix_(T, T)], J[np.ix_(T, F)])
    correction = np.einsum("ip,pq,iq->i", G, inverse(model)[np.ix_(F, F)], G)
    expected = 1 / dense_loopy_precisions(J[np.ix_(T, T)], 300) + correction
    np.testing.assert_allclose(result.variance[T], expected, rtol=1e-7)


def test_lbp_reaches_the_fixed_point_of_loopy_bp():
    model = fmp.gallery.grid(7)
    result = fmp.solve(model, method="lbp", partitions=3)
    np.testing.assert_allclose(1 / result.variance, dense_loopy_precisions(model.J.toarray()), 1e-8)
    assert (result.method, result.exact, len(result.feedback)) == ("lbp", False, 0)
    assert result.iterations == len(result.history) > 1
    assert result.history[-1] <= 1e-10 < result.history[0]


def test_approx_is_right_everywhere_once_no_cycle_is_left():
    model = model_on(nx.wheel_graph(12))
    result = fmp.solve(model, method="approx", k=10)
    assert len(result.feedback) < 10
    assert_exact(result, model, 1e-8)


def test_k_defaults_to_the_logarithm_of_n():
    assert len(fmp.solve(fmp.gallery.grid(10), method="approx").feedback) == 5


def test_damping_and_the_synchronous_schedule_each_take_more_iterations():
    def iterations(**way):
        return fmp.solve(fmp.gallery.grid(15), method="lbp", check=0, **way).iterations

    assert iterations(tol=1e-4) < iterations() < iterations(schedule="synchronous")
    assert iterations() < iterations(damping=0.5)


def test_the_iteration_limit_gives_an_error_with_the_last_iterate():
    with pytest.raises(fmp.ConvergenceError, match="after 3 iterations") as caught:
        fmp.solve(fmp.gallery.grid(10), method="lbp", max_iter=3, partitions=2)
    last = caught.value.result
    assert (last.iterations, last.exact, last.error) == (3, False, None)
    assert "did not converge" in str(last)


def test_divergence_on_a_sound_model_is_no_verdict_on_the_model():
    J = np.full((6, 6), 0.45) + 0.55 * np.eye(6)
    with pytest.raises(fmp.ConvergenceError, match=r"diverged.*nested"):
        fmp.solve(J, np.ones(6), method="lbp")


@pytest.mark.parametrize("way", [{}, {"inner": "bp"}, {"schedule": "synchronous"}, {"tol": 1e-2}])
def test_a_zero_potential_does_not_hide_an_indefinite_matrix(way):
    J = np.eye(4) - 0.34 * (np.ones((4, 4)) - np.eye(4))
    assert np.linalg.eigvalsh(J)[0] < 0 < dense_loopy_precisions(J).min()
    with pytest.raises((fmp.ConvergenceError, fmp.NotPositiveDefiniteError)):
        fmp.solve(J, method="approx", k=0, **way)


@pytest.mark.parametrize("size", [1e-200, 1e200])
@pytest.mark.parametrize("inner", ["bp", "cg"])
def test_the_size_of_the_potential_does_not_matter(size, inner):
    model = fmp.gallery.grid(8)
    result = fmp.solve(model.J, size * model.h, method="approx", inner=inner)
    assert_close(result.mean / size, inverse(model) @ model.h, 1e-7)


def test_progress_is_reported_for_each_iteration():
    seen = []
    result = fmp.solve(fmp.gallery.grid(8), method="lbp", check=0, progress=seen.append)
    assert [state.residual for state in seen if state.iteration] == result.history.tolist()
    assert {state.phase for state in seen} == set(result.timings)


@pytest.mark.parametrize("method", ["approx", "lbp", "sampled"])
@pytest.mark.parametrize("tol", [1e-25, 1e-200])
def test_a_tolerance_below_rounding_is_blamed_and_not_the_model(method, tol):
    with pytest.raises(fmp.ConvergenceError, match=r"cannot meet tol.* rounding.* Raise tol"):
        fmp.solve(fmp.gallery.grid(12), method=method, tol=tol, max_iter=1000)
