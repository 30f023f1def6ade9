"""Ill-conditioned models: digits are won back, or their loss is announced."""

import json
import re
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.models import second_differences, stiff
from tests.oracle import assert_close, graphs, seeds
from tests.runtimes import Mortal, Unruly, solve_on

exact_methods = pytest.mark.parametrize("method", ["exact", "nested"])
quietly = pytest.mark.filterwarnings("ignore::fmp_actors.PrecisionWarning")


def rational_inverse(J):
    n = len(J)
    rows = np.array([[Fraction(value) for value in row] for row in np.hstack([J, np.eye(n)])])
    for i in range(n):
        rows[i] /= rows[i, i]
        for other in np.flatnonzero(rows[:, i]):
            rows[other] -= rows[other, i] * rows[i] * int(other != i)
    return rows[:, n:]


def announced_error(result):
    digits = re.search(r"only about (\d+) digit", str(result))
    return 10.0 ** -int(digits[1]) if digits else 1.0 if "no digit" in str(result) else 1e-6


@quietly
@exact_methods
@pytest.mark.parametrize("others", [0, 200_000])
def test_a_sound_part_is_solved_however_many_other_nodes_there_are(method, others):
    pair = np.array([[1e4 + 1e-6, -1e4], [-1e4, 1e4]])
    result = fmp.solve(sp.block_diag([pair, sp.eye_array(others)]), method=method)
    expected = rational_inverse(pair).diagonal().astype(float)
    np.testing.assert_allclose(result.variance[:2], expected, rtol=announced_error(result))
    assert announced_error(result) <= 1e-4


@quietly
def test_an_unobserved_tail_has_the_same_variance_on_a_long_series_as_on_a_short_one():
    short, long = (
        fmp.solve(second_differences(n) + sp.diags_array(1.0 * (np.arange(n) < n - 2000)))
        for n in (10_000, 300_000)
    )
    tolerance = announced_error(short) + announced_error(long)
    assert long.variance[-1] == pytest.approx(short.variance[-1], rel=tolerance)
    assert long.variance[-1] == pytest.approx(2000**3 / 3, rel=0.01)


def check_stiff(model, **options):
    with pytest.warns(fmp.PrecisionWarning, match="only about . digits? of each") as caught:
        solver = fmp.Solver(model, **options)
    with solver:
        result = solver.marginals()
        assert_close(result.mean, np.full(model.n, 1000), 1e-12)
        assert_close(solver.mean(np.arange(model.n)), np.arange(model.n), 1e-12)
        assert solver.covariance(range(0, model.n, 500)).diagonal() == pytest.approx(
            result.variance[::500], rel=announced_error(result)
        )
    assert [warning.filename for warning in caught] == [__file__]
    assert 1e12 < result.condition < 1.6e14


@exact_methods
@pytest.mark.parametrize("partitions", [1, 3])
@pytest.mark.parametrize("in_shards", [False, True])
def test_the_means_of_a_stiff_model_are_refined(tmp_path, method, partitions, in_shards):
    model = fmp.shard(stiff(), tmp_path, partitions) if in_shards else stiff()
    check_stiff(model, method=method, partitions=partitions)


@exact_methods
@pytest.mark.parametrize("in_shards", [False, True])
def test_the_means_of_a_stiff_model_are_refined_on_ray(kept_actors, tmp_path, method, in_shards):
    model = fmp.shard(stiff(), tmp_path, 3) if in_shards else stiff()
    check_stiff(model, method=method, partitions=3, backend="ray")


@quietly
@pytest.mark.parametrize("inner", ["cg", "bp"])
def test_the_means_of_loopy_methods_are_refined_too(inner):
    L = nx.laplacian_matrix(nx.wheel_graph(30) if inner == "cg" else nx.cycle_graph(30))
    J = 2.0**32 * L + sp.eye_array(30)
    result = fmp.solve(J, np.full(30, 7.0), method="approx", k=1, inner=inner, partitions=2)
    assert_close(result.mean, np.full(30, 7.0), 1e-12)


@quietly
@pytest.mark.parametrize("in_shards", [False, True])
def test_neither_the_order_of_delivery_nor_a_loss_changes_a_refined_bit(tmp_path, in_shards):
    model = fmp.shard(stiff(40), tmp_path, 3) if in_shards else stiff(40)
    options = {"method": "exact", "partitions": 3}
    expected = solve_on(calm := Mortal(), model, **options).mean.tobytes()
    losses = np.linspace(1, calm.deliveries, 8, dtype=int)
    for runtime in (Unruly(0), *(Mortal({loss: [0]}) for loss in losses)):
        assert solve_on(runtime, model, **options).mean.tobytes() == expected


@pytest.mark.slow
def test_a_long_random_walk_says_how_many_digits_hold(fmp_command):
    n = 1_000_000
    J = sp.diags_array([-1, np.r_[np.full(n - 1, 2.0), 1], -1], offsets=[-1, 0, 1], shape=(n, n))
    sp.save_npz("walk.npz", J.tocsr(), compressed=False)
    status, output, errors = fmp_command("solve", "walk.npz", "--json", "-o", "result.npz")
    summary = json.loads(output)
    assert status == 0 and f"only about {summary['digits']} digits" in errors
    error = abs(np.load("result.npz")["variance"] / np.arange(1, n + 1) - 1).max()
    assert 10.0 ** -(summary["digits"] + 2) < error < 10.0 ** -summary["digits"]
    assert 4e11 < summary["condition"] < 16 * n**2 / np.pi**2


def test_the_long_sum_at_a_hub_is_not_trusted_either():
    n = 400_000
    ends = np.zeros(n - 1, int), np.arange(1, n)
    A = sp.coo_array((np.ones(n - 1), ends), (n, n))
    J = sp.diags_array(np.r_[n - 1, np.ones(n - 1)] + 2.0**-21) - A - A.T
    with warnings.catch_warnings(action="ignore"):
        result = fmp.solve(J, np.full(n, 2.0**-21))
    assert_close(result.mean, np.ones(n), 1e-12)
    at_the_hub = 1 / (2.0**-21 * (1 + (n - 1) / (1 + 2.0**-21)))
    assert result.variance[0] == pytest.approx(at_the_hub, rel=announced_error(result))


@exact_methods
@given(graphs(most_nodes=10), seeds, st.integers(4, 13), st.integers(1, 3))
def test_what_is_announced_holds_against_rational_arithmetic(method, graph, seed, power, parts):
    random = np.random.default_rng(seed)
    scale = random.uniform(0.5, 2, len(graph))
    J = nx.laplacian_matrix(graph).toarray() + 10.0**-power * np.eye(len(graph))
    model = fmp.Model(J * np.outer(scale, scale), random.normal(size=len(graph)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = fmp.solve(model, method=method, partitions=parts)
    covariance = rational_inverse(model.J.toarray())
    mean = covariance @ np.array([Fraction(value) for value in model.h])
    assert bool(caught) == (announced_error(result) > 1e-6)
    assert_close(result.mean, mean.astype(float), 1e-12 if caught else 1e-6)
    variance = covariance.diagonal().astype(float)
    np.testing.assert_allclose(result.variance, variance, rtol=announced_error(result))


@pytest.mark.parametrize("model", [fmp.gallery.matern(30), fmp.gallery.hubs(600)])
def test_a_well_conditioned_model_pays_nothing_and_its_condition_errs_low(model):
    result = fmp.solve(model)
    J = model.J.toarray()
    eigenvalues = np.linalg.eigvalsh(J / np.sqrt(np.outer(J.diagonal(), J.diagonal())))
    assert "refine" not in result.timings
    assert 1 < result.condition < eigenvalues[-1] / eigenvalues[0]


def test_a_weak_anchor_is_enough_and_the_summary_gives_the_condition_number():
    L = nx.laplacian_matrix(nx.grid_2d_graph(6, 6))
    result = fmp.solve(L + 2.0**-26 * sp.eye_array(36), np.full(36, 2.0**-26))
    assert_close(result.mean, np.ones(36), 1e-14)
    assert "condition number is at least 2e+08" in str(result)
