"""The paper's claims. tests/solver holds those on exactness, for every way of running them."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fmp_actors as fmp
from fmp_actors import analysis
from tests.analysis.dense import AS_IN_THE_PAPER, dense_radius, some_nodes
from tests.oracle import assert_close, assert_exact, graphs, inverse, model_on, seeds


@pytest.mark.slow
@given(graphs(), seeds)
def test_fmp_is_exact_with_any_feedback_vertex_set(G, seed):
    model = model_on(G, seed, walk_summable=False)
    nodes = analysis.feedback_vertex_set(model, np.random.default_rng(seed).random(model.n))
    assert_exact(fmp.solve(model, method="exact", feedback=nodes, correction="bp"), model)


@pytest.mark.slow
@given(graphs(20), seeds)
def test_where_approx_converges_its_means_and_feedback_variances_are_exact(G, seed):
    model = model_on(G, seed, walk_summable=False)
    nodes = some_nodes(model, seed, 0.15)
    covariance = inverse(model)
    run = analysis.history(model, feedback=nodes, max_iter=500, **AS_IN_THE_PAPER)
    assume(run.converged)
    assert_close(run.result.mean, covariance @ model.h, 1e-7)
    np.testing.assert_allclose(run.result.variance[nodes], np.diag(covariance)[nodes], rtol=1e-7)


@given(graphs(20), seeds)
def test_approx_converges_whenever_the_rest_is_walk_summable(G, seed):
    model = model_on(G, seed, walk_summable=False)
    order = np.random.default_rng(seed).permutation(model.n)
    k = next(k for k in range(model.n + 1) if dense_radius(model, order[:k]) < 0.99)
    assert analysis.history(model, feedback=order[:k], **AS_IN_THE_PAPER).converged


@given(graphs(20), seeds)
def test_on_attractive_models_variances_rise_with_the_feedback_set_to_the_exact_ones(G, seed):
    model = model_on(G, seed, attractive=True)
    nodes = np.random.default_rng(seed).permutation(analysis.feedback_vertex_set(model))
    variances = [fmp.solve(model, method="lbp", check=0).variance]
    for k in range(1, len(nodes) + 1):
        variances.append(fmp.solve(model, method="approx", feedback=nodes[:k], check=0).variance)
    assert all(np.all(a <= b * (1 + 1e-8)) for a, b in itertools.pairwise(variances))
    np.testing.assert_allclose(variances[-1], np.diag(inverse(model)), rtol=1e-8)


@given(graphs(), seeds, st.booleans(), st.sampled_from([1, 2, 10]))
def test_the_error_of_the_variances_is_within_the_bound(G, seed, attractive, loading):
    J = model_on(G, seed, attractive=attractive).J.toarray()
    model = fmp.Model(J + (loading - 1) * np.diag(np.diag(J)))  # weak edges make the bound tight
    nodes = some_nodes(model, seed, 0.1)
    truth = np.diag(inverse(model))
    found = fmp.solve(model, method="approx", feedback=nodes, check=0, tol=1e-13).variance
    assert (
        abs(found - truth).mean() <= analysis.Walks(model, nodes).error_bound + 1e-11 * truth.max()
    )


@pytest.mark.slow
def test_the_spectral_rule_converges_on_nearly_all_of_the_papers_grids():
    cases = itertools.product((10, 20, 40, 80), (1.01, 1.03, 1.05), range(10))
    grids = (fmp.gallery.paper_grid(side, loading=load, seed=seed) for side, load, seed in cases)
    assert (
        sum(analysis.history(m, selection="spectral", inner="bp").converged for m in grids) >= 118
    )
