"""Threads, halving and clusters start at sizes beyond a dense inverse, so these lower the bars."""

import threading

import networkx as nx
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import fmp_actors as fmp
from fmp_actors.graph.partition import partitioning
from fmp_actors.system import threads
from tests.models import triangulation
from tests.oracle import assert_close, assert_exact, graphs, inverse, model_on, seeds
from tests.tuned import Tuned

EAGER = Tuned(nodes_per_thread=1, waist=1, round_work=1)
LOWERED = {
    "system.threads._ROWS_PER_PIECE": 7,
    "elimination.numeric._WORTH_A_THREAD": 0,
    "elimination.ordering._FEW_NODES": 0,
    "elimination.ordering._TRIAL_NODES": 8,
    "elimination.ordering._FEWEST_FOR_A_TRIAL": 8,
    "elimination.ordering._WORTH_TRYING": 0,
}


@pytest.fixture(autouse=True)
def _everything_counts_as_large(monkeypatch):
    for name, value in LOWERED.items():
        monkeypatch.setattr(f"fmp_actors.{name}", value)
    as_if_large = partitioning.PartitionThresholds(fewest_for_metis=1, large=0, waist=1, cluster=3)
    monkeypatch.setattr(partitioning.partition, "__defaults__", (as_if_large,))
    monkeypatch.setattr("fmp_actors.system.threads.cpu_count", lambda: 3)
    with threadpool_limits(3):
        yield


@given(graphs(), seeds, st.sampled_from([None, 2, 5]), st.sampled_from(["nested", "exact"]))
def test_exact_methods_match_a_dense_inverse(G, seed, partitions, method):
    model = model_on(G, seed, walk_summable=False)
    assert_exact(EAGER.solve(model, method=method, partitions=partitions), model)


@pytest.mark.slow
@pytest.mark.parametrize(
    "G", [triangulation(700), nx.disjoint_union(triangulation(300), nx.grid_2d_graph(15, 15))]
)
def test_meshes_are_divided_among_the_threads_and_repeat_to_the_bit(G):
    model = model_on(G, walk_summable=False)
    with EAGER.Solver(model, method="nested") as solver:
        first, edges = solver.marginals(), solver.edge_covariance().toarray()
    assert "3 partitions" in str(first)
    nodes = list(G)
    pieces = nx.connected_components(nx.restricted_view(G, [nodes[i] for i in first.feedback], []))
    assert max(map(len, pieces)) < 0.4 * len(G)
    assert len(first.feedback) < 3 * len(G) ** 0.5  # two cuts across, with half as much to spare
    assert_exact(first, model)
    assert_close(edges, inverse(model) * (model.J.toarray() != 0))
    assert EAGER.solve(model, method="nested").variance.tobytes() == first.variance.tobytes()


@pytest.mark.parametrize("inner", ["bp", "cg"])
@pytest.mark.parametrize("partitions", [1, 3])
def test_loopy_means_are_exact_and_do_not_depend_on_the_threads(inner, partitions):
    model, options = fmp.gallery.grid(7), {"method": "approx", "inner": inner, "check": 0}
    result = EAGER.solve(model, partitions=partitions, **options)
    assert_close(result.mean, inverse(model) @ model.h, 1e-7)
    with threadpool_limits(1):
        assert (
            EAGER.solve(model, partitions=partitions, **options).mean.tobytes()
            == result.mean.tobytes()
        )


def test_a_failure_in_a_thread_is_raised_and_leaves_the_process_as_it_was():
    before = threadpool_info(), threading.active_count()
    with pytest.raises(ZeroDivisionError):
        threads.in_threads(lambda x: 1 / x, [1, 0, 2])
    with pytest.raises(fmp.NotPositiveDefiniteError):
        EAGER.solve(
            fmp.Model(sp.eye_array(64) - 0.3 * nx.adjacency_matrix(nx.grid_2d_graph(8, 8))),
            method="nested",
        )
    assert (threadpool_info(), threading.active_count()) == before


def test_a_limit_on_blas_is_a_limit_on_threads():
    with threadpool_limits(1):
        assert "1 partition " in str(EAGER.solve(fmp.gallery.grid(9), method="nested"))
