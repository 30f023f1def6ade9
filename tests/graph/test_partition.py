"""Bisection and clusters start at sizes too large for a test, so these pass in lower thresholds."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmp_actors.graph.partition.aggregation import aggregate_around, nearest
from fmp_actors.graph.partition.coarsening import coarsen
from fmp_actors.graph.partition.partitioning import PartitionThresholds, partition
from fmp_actors.graph.subgraphs import from_scipy, to_scipy
from tests.models import triangulation
from tests.oracle import graphs

AS_IF_LARGE = PartitionThresholds(fewest_for_metis=1, large=0, waist=0.2, cluster=5)


def graph_of(G):
    return from_scipy(nx.to_scipy_sparse_array(G, range(len(G)), dtype=float))


def cut_edges(G, owner):
    return sum(owner[a] != owner[b] for a, b in G.edges)


@given(graphs(), st.integers(1, 9))
def test_clusters_are_connected_and_the_coarse_graph_counts_the_edges_between_them(G, size):
    (label, members, sizes), coarse = coarsen(graph_of(G), size)
    assert sorted(members) == list(range(len(G)))
    assert np.array_equal(label[members], np.repeat(np.arange(len(sizes)), sizes))
    assert all(nx.is_connected(G.subgraph(np.flatnonzero(label == c))) for c in set(label))
    assert sizes.max() <= size + max(degree for _, degree in G.degree)
    P = np.eye(len(sizes))[label]
    expected = P.T @ nx.to_numpy_array(G, range(len(G))) @ P
    np.fill_diagonal(expected, 0)
    assert np.array_equal(to_scipy(coarse).toarray(), expected)


@given(graphs(), st.integers(1, 9))
def test_nodes_join_their_nearest_seed_until_it_is_full(G, most):
    graph, seeds = graph_of(G), np.arange(0, len(G), 7, dtype=np.int32)
    hops = nx.multi_source_dijkstra_path_length(G, seeds.tolist())
    label = aggregate_around(graph, seeds, len(G)).label
    assert set(np.flatnonzero(label >= 0)) == set(hops)
    assert all(nx.shortest_path_length(G, seeds[label[i]], i) == hops[i] for i in hops)
    assert aggregate_around(graph, seeds, most).sizes.max() <= most
    from_first = nx.shortest_path_length(G, 0)
    assert [from_first[i] for i in nearest(graph, 0, most)] == sorted(from_first.values())[:most]


@pytest.mark.parametrize("count", [2, 3, 8, 12])
@pytest.mark.parametrize("mesh", ["lattice", "triangulation"])
def test_a_mesh_is_cut_evenly_and_about_as_well_as_by_metis(mesh, count):
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40))
    G = lattice if mesh == "lattice" else triangulation(1600)
    owner = partition(graph_of(G), count, AS_IF_LARGE)
    np.testing.assert_allclose(np.bincount(owner, minlength=count), len(G) / count, rtol=0.15)
    # A level of a lattice runs diagonally, and so crosses two edges for each node of a separator.
    assert cut_edges(G, owner) <= 2 * cut_edges(G, partition(graph_of(G), count))


def test_a_tangle_gets_regions_of_equal_size_that_beat_chance():
    G = nx.random_regular_graph(6, 800, seed=0)
    owner = partition(graph_of(G), 4, AS_IF_LARGE)
    assert np.bincount(owner).tolist() == [200] * 4
    assert cut_edges(G, owner) < 0.8 * (3 / 4) * len(G.edges)


@given(graphs(), st.integers(1, 9))
def test_every_node_of_any_graph_gets_a_partition(G, count):
    owner = partition(graph_of(G), count, AS_IF_LARGE._replace(waist=1))
    assert len(owner) == len(G) and 0 <= owner.min() <= owner.max() < count
