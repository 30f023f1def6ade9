import itertools
import json
import math
import runpy
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fmp_actors as fmp
from fmp_actors import analysis
from tests.analysis.dense import AS_IN_THE_PAPER, dense_radius, some_nodes
from tests.oracle import graphs, inverse, model_on, seeds


def without(G, nodes):
    return G.subgraph(set(G) - set(nodes))


@given(graphs(), seeds, st.booleans())
def test_walks_match_dense_eigenvalues_and_networkx(G, seed, attractive):
    model = model_on(G, seed, walk_summable=False, attractive=attractive)
    for nodes in ((), some_nodes(model, seed)):
        walks = analysis.Walks(model, nodes)
        radius = dense_radius(model, nodes)
        assert walks.spectral_radius == approx(radius, abs=1e-9)
        assert walks.row_sum_bounds[0] - 1e-9 <= radius <= walks.row_sum_bounds[1] + 1e-9
        assert walks.walk_summable == (radius < 1)
        assert walks.girth == nx.girth(without(G, nodes))
        assert walks.attractive == all(model.J[edge] < 0 for edge in without(G, nodes).edges)
        assert (walks.error_bound is None) == (radius >= 1)


def test_a_long_cycle_has_its_closed_forms():
    n = 100_000
    ring = sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)
    model = fmp.Model(4 * sp.eye_array(n) - 1.8 * (ring + ring.T))
    whole = analysis.Walks(model)
    cut = analysis.Walks(model, [0])
    assert (whole.spectral_radius, whole.girth) == (approx(0.9), n)
    assert cut.spectral_radius == approx(0.9 * math.cos(math.pi / n), abs=1e-5)
    assert (cut.girth, cut.error_bound) == (math.inf, 0)


def test_the_bound_is_in_the_models_own_units():
    triangle = np.full((3, 3), -0.25) + 1.25 * np.eye(3)  # ρ = 1/2
    J = sp.block_diag([triangle * np.outer([1, 2, 2], [1, 2, 2]), [[1e-6]]])
    assert analysis.Walks(fmp.Model(J), [3]).error_bound == approx((1 + 0.5) / 4 * 0.5**3 / 0.5)


def test_a_radius_of_just_one_gets_no_verdict():
    walks = analysis.Walks(fmp.Model(np.full((3, 3), 0.5) + 0.5 * np.eye(3)))
    assert (walks.walk_summable, walks.error_bound) == (None, None)
    assert "does not apply" in str(walks)


@given(graphs(9), seeds)
def test_a_weighted_set_is_within_twice_the_least_weight(G, seed):
    weights = np.random.default_rng(seed).choice([0, 0.1, 1, 3, 50], len(G))
    subsets = (c for size in range(len(G) + 1) for c in itertools.combinations(G, size))
    least = min(weights[list(c)].sum() for c in subsets if not nx.cycle_basis(without(G, c)))
    nodes = analysis.feedback_vertex_set(model_on(G), weights)
    assert not nx.cycle_basis(without(G, nodes))
    assert weights[nodes].sum() <= 2 * least + 1e-12


@given(graphs(), seeds, st.sampled_from(["weights", "spectral", "worst"]))
def test_the_fewest_picks_for_a_walk_summable_rest_are_found(G, seed, rule):
    model = model_on(G, seed, walk_summable=False)
    picks = analysis.select_feedback(model, model.n, rule)
    k = next(k for k in range(model.n) if dense_radius(model, picks[:k]) < 1)
    assert list(analysis.make_walk_summable(model, rule, most=k)) == list(picks[:k])
    assert not k or analysis.make_walk_summable(model, rule, most=k - 1) is None


@given(graphs(), st.integers(2, 8))
def test_breaking_short_cycles_raises_the_girth(G, length):
    nodes = analysis.break_short_cycles(model_on(G), length)
    assert nx.girth(without(G, nodes)) > length
    assert bool(len(nodes)) == (nx.girth(G) <= length)


@pytest.mark.parametrize("options", [AS_IN_THE_PAPER, {"partitions": 3}, {"method": "lbp"}])
def test_a_history_follows_the_solvers_own_run_to_its_errors(options):
    model = model_on(nx.grid_2d_graph(5, 5))
    truth = inverse(model) @ model.h, np.diag(inverse(model))
    run = analysis.history(model, truth, **options)
    result = fmp.solve(model, **{"method": "approx"} | options)
    assert run.converged
    assert run.residual.tolist() == result.history.tolist()
    assert len(run.mean_error) == len(run.variance_error) == result.iterations
    assert (run.first_pass < result.iterations) == ("correction" in options)
    assert run.variance_error[-1] == approx(abs(result.variance - truth[1]).mean(), rel=1e-5)
    assert run.mean_error[-1] < 1e-6 < 1e-3 < run.mean_error[0]


def test_the_first_synchronous_iteration_has_heard_only_from_neighbours():
    model = fmp.gallery.paper_grid(4)
    R = model.J.toarray() - np.eye(16)
    first = 1 / (1 - (R**2).sum(axis=1))
    run = analysis.history(
        model, (np.zeros(16), first), method="lbp", max_iter=2, **AS_IN_THE_PAPER
    )
    assert run.variance_error[0] < 1e-14 < run.variance_error[1]
    assert not run.converged


def test_inspect_shows_the_theory(fmp_command):
    fmp_command("generate", "paper_grid", "-o", "m.npz")
    model = fmp.load("m.npz")
    theory = json.loads(fmp_command("inspect", "m.npz", "--feedback", "4,7", "--json")[1])["theory"]
    assert theory["rest"]["spectral_radius"] == approx(dense_radius(model, [4, 7]))
    assert (theory["whole"]["girth"], theory["feedback"]) == (4, [4, 7])
    assert f"{dense_radius(model):.6g}" in fmp_command("inspect", "m.npz")[1]


@pytest.mark.slow
def test_the_papers_experiments_run_and_draw(tmp_path, monkeypatch, capsys):
    folder = Path(__file__).parents[2] / "examples/paper"
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "argv", ["reproduce.py", str(tmp_path), "--seeds", "1", "--small"])
    runpy.run_path(str(folder / "reproduce.py"), run_name="__main__")
    assert len(list(tmp_path.glob("*.png"))) == 6
    assert "| all |  | 6 |" in capsys.readouterr().out
