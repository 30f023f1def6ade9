"""Every method, with the checks and the searches done among the partitions."""

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.models import RING, by_hand
from tests.oracle import (
    MATRICES,
    assert_close,
    assert_exact,
    divided_models,
    inverse,
    model_on,
    public_matrix,
    seeds,
)
from tests.queries import check_every_query
from tests.runtimes import Unruly, solve_on
from tests.tuned import Tuned


@pytest.fixture
def sharded(tmp_path):
    """Writes a model's shards to a new folder."""
    return lambda model, parts: fmp.shard(model, tempfile.mkdtemp(dir=tmp_path), parts)


@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize("name", MATRICES)
def test_public_matrices_match_a_dense_inverse(data, sharded, name, method):
    model, tolerance = public_matrix(data, name)
    assert_exact(fmp.solve(sharded(model, 5), method=method), model, tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "nested"])
@given(divided=divided_models(), seed=seeds)
def test_any_shards_in_any_order_of_delivery_match_a_dense_inverse(sharded, method, divided, seed):
    assert_exact(solve_on(Unruly(seed), sharded(*divided), method=method), divided[0])


@pytest.mark.slow
@given(divided=divided_models())
def test_a_core_too_large_for_the_coordinator_is_broken_up_first(sharded, divided):
    assert_exact(Tuned(core_entries=0).solve(sharded(*divided), method="exact"), divided[0])


@pytest.mark.parametrize(
    ("build", "k"),
    [
        (lambda: fmp.gallery.hubs(3000, k=6), 6),
        (lambda: model_on(nx.cycle_graph(400)), 1),
        (lambda: model_on(nx.disjoint_union_all([nx.cycle_graph(30)] * 9)), 9),
        (lambda: model_on(nx.barbell_graph(3, 300)), 2),
    ],
)
def test_the_smallest_set_is_found_for_hubs_and_for_long_chains(sharded, build, k):
    assert len(Tuned(core_entries=200).solve(sharded(build(), 4), method="exact").feedback) == k


@pytest.mark.slow
@given(
    divided=divided_models(walk_summable=True),
    options=st.sampled_from(
        [{"method": "lbp"}, *({"method": "approx", "selection": s} for s in ("weights", "worst"))]
    ),
)
def test_loopy_methods_agree_with_those_in_memory(sharded, divided, options):
    model = divided[0]
    whole, result = fmp.solve(model, **options), fmp.solve(sharded(*divided), **options)
    assert result.feedback.tolist() == whole.feedback.tolist()
    assert_close(result.mean, inverse(model) @ model.h, 1e-6)
    assert_close(result.variance, whole.variance, 1e-7)


def test_the_spectral_rule_and_the_error_agree_with_those_in_memory(sharded):
    model, options = fmp.gallery.paper_grid(20), {"method": "approx", "selection": "spectral"}
    whole, result = fmp.solve(model, **options), fmp.solve(sharded(model, 5), **options)
    assert result.feedback.tolist() == whole.feedback.tolist()
    assert result.error == pytest.approx(whole.error, rel=1e-3)


def test_the_error_is_near_the_truth_when_the_parties_propose_only_some_nodes(sharded):
    model = fmp.gallery.grid(120)
    result = fmp.solve(sharded(model, 4), method="approx", tol=1e-6)
    truth = np.mean(abs(result.variance / fmp.solve(model).variance - 1))
    assert truth / 2 < result.error < 2 * truth


@pytest.mark.parametrize("method", ["exact", "nested"])
def test_every_query_is_answered(sharded, method):
    model = fmp.gallery.cube(6)
    check_every_query(model, sharded(model, 5), method=method)


@pytest.mark.parametrize("method", ["auto", "exact", "nested", "approx"])
def test_the_callers_feedback_set_is_used(sharded, method):
    """The two break both cycles, but neither is a hub or has a cut edge."""
    G = nx.path_graph(12)
    G.add_edges_from([(0, 2), (9, 11)])
    model = model_on(G)
    shards = sharded(model, np.arange(12) // 4)
    assert not {11, 0} & set(fmp.solve(shards, method="nested").feedback)
    result = fmp.solve(shards, method=method, feedback=[11, 0])
    if method == "nested":  # which adds a node for each cut edge
        assert {11, 0} < set(result.feedback) and len(result.feedback) == 4
    else:
        assert result.feedback.tolist() == [11, 0]
    assert_exact(result, model, 1e-8)


def test_a_set_that_leaves_a_cycle_is_refused(sharded):
    with pytest.raises(fmp.InputError, match="leaves a cycle"):
        fmp.solve(sharded(model_on(nx.wheel_graph(9)), 3), method="exact", feedback=[0])


def test_auto_approximates_without_the_memory_and_gives_the_cut(sharded):
    with pytest.warns(fmp.ApproximationWarning, match=r"cut \d\d% of the edges.*neighbours"):
        result = fmp.solve(sharded(fmp.gallery.network(6000), 4), memory="14MB")
    assert result.method == "approx" and result.error > 0


def test_a_cut_too_poor_for_exact_is_explained_and_auto_goes_round_it(sharded):
    n = 30_000
    J = sp.diags_array([-0.4, 1.0, -0.4], offsets=[-1, 0, 1], shape=(n, n))
    model = sharded(fmp.Model(J, J @ np.ones(n)), np.arange(n) % 2)
    with pytest.raises(fmp.ResourceError, match=r"passes between shards.*cut 100% of the edges"):
        fmp.solve(model, method="exact")
    result = fmp.solve(model)
    assert result.method == "nested" and "cut 100%" in str(result)
    assert_close(result.mean, np.ones(n))


HALVES = [[0, 1, 2], [3, 4, 5]]


def altered(row, column, value):
    J = RING.copy()
    J[row, column] = value
    return J


@pytest.mark.parametrize(
    ("J", "parts", "cause"),
    [
        (altered(2, 3, -2), HALVES, r"shard-0000.*J\[2, 3\] is -2.0 but J\[3, 2\] is -1.0"),
        (altered(1, 4, 0.5), HALVES, r"J\[1, 4\] is 0.5 but J\[4, 1\] is 0.0"),
        (altered(4, 5, 0.5), HALVES, r"shard-00001.*J\[4, 5\] is 0.5"),
        (np.tril(RING), HALVES, "only its lower triangle"),
        (RING, [[0, 1, 2], [2, 4, 5]], r"shard-00000.* and .*shard-00001.* both hold node 2"),
    ],
)
def test_shards_that_do_not_fit_together_are_refused(tmp_path, J, parts, cause):
    with pytest.raises(fmp.InputError, match=cause):
        fmp.solve(by_hand(tmp_path, J, parts))


def test_asymmetry_of_rounding_is_averaged_across_shards(tmp_path):
    model = by_hand(tmp_path, altered(1, 4, 1e-14), [[5, 1, 3], [], [0, 4, 2]])
    assert_exact(fmp.solve(model), fmp.Model(RING))


def test_entries_that_a_shard_repeats_add_up_across_the_cut(tmp_path):
    records = []
    for index, nodes in enumerate(HALVES):
        rows = sp.csr_array(RING[nodes])
        pieces = index + 1
        split = np.repeat(rows.data, pieces) / pieces, np.repeat(rows.indices, pieces)
        rows = sp.csr_array((*split, pieces * rows.indptr), rows.shape)
        records.append(fmp.shards.write_shard(tmp_path, index, nodes, rows))
    assert records[1]["entries"] == 18
    assert_exact(fmp.solve(fmp.shards.write_manifest(tmp_path, records)), fmp.Model(RING))


def test_a_symmetric_cut_sends_none_of_its_entries(sharded):
    model = fmp.gallery.hubs(20_000)
    shards = sharded(model, 4)
    cut_edges = shards.cut_fraction * (model.J.nnz - model.n) / 2
    assert fmp.solve(shards, method="exact").traffic.bytes < 8 * model.n + 48 * cut_edges


@pytest.mark.parametrize("J", [altered(4, 4, -1), RING - np.eye(6), RING - 1.5 * np.eye(6)])
@pytest.mark.parametrize("method", ["exact", "nested"])
def test_a_matrix_that_is_not_positive_definite_is_named_by_its_labels(sharded, method, J):
    with pytest.raises(fmp.NotPositiveDefiniteError) as caught:
        fmp.solve(sharded(fmp.Model(J, labels="uvwxyz"), [0, 0, 0, 1, 1, 1]), method=method)
    assert f"node {'uvwxyz'[caught.value.nodes[0]]}" in str(caught.value)


def test_results_stay_in_the_output_folder_until_they_are_asked_for(sharded, tmp_path):
    model, output = fmp.gallery.grid(9), tmp_path / "results"
    result = fmp.solve(sharded(model, 4), output=output)
    assert "Exact" in str(result) and len(result.feedback)
    output.rename(tmp_path / "away")
    with pytest.raises(fmp.InputError, match="missing"):
        result.mean.sum()
    Path(tmp_path / "away").rename(output)
    assert_exact(result, model)
    nodes = [80, result.feedback[0], 3, 3]
    assert np.array_equal(fmp.shards.read_results(output, nodes)[1], result.variance[nodes])


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"memory": 5000}, fmp.ResourceError, "Name an output folder"),
        ({"memory": 5000, "output": "memory://unused"}, fmp.ResourceError, "hold the shards"),
        ({"partitions": 3}, fmp.InputError, "4 shards are the partitions"),
    ],
)
def test_what_cannot_be_done_from_shards_is_refused(sharded, options, error, cause):
    with pytest.raises(error, match=cause):
        fmp.solve(sharded(fmp.gallery.grid(10), 4), **options)
