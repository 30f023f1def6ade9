"""Orders are held against an elimination that is carried out on sets of neighbours."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

import fmp_actors as fmp
from fmp_actors.elimination.ordering import NO_CLIQUES, arrange, find_ordering
from fmp_actors.graph.ordering import dissection
from fmp_actors.graph.ordering.minimum_degree import minimum_degree
from fmp_actors.graph.ordering.twins import merge_twins
from fmp_actors.graph.subgraphs import from_adjacency
from tests.oracle import graphs, seeds

WAYS = [minimum_degree, dissection.by_levels, dissection.by_metis]


def pattern(G, rows=None):
    """Nodes beyond `rows` are feedback nodes."""
    return from_adjacency(nx.to_scipy_sparse_array(G, format="csr")[:rows])


def borders(G, order):
    G, sizes = nx.convert_node_labels_to_integers(G), []
    for node in order:
        neighbours = list(G[node])
        G.add_edges_from(nx.complete_graph(neighbours).edges)
        G.remove_node(node)
        sizes.append(len(neighbours))
    return sizes


def unit_weights(G):
    return np.ones(len(G), np.int32)


@pytest.mark.parametrize("way", WAYS)
@given(graphs(), st.data())
def test_every_way_orders_each_row_once_and_its_borders_are_counted_exactly(way, G, data):
    rows = data.draw(st.integers(1, len(G)))
    order = way(pattern(G, rows), unit_weights(G))
    ordering = arrange(pattern(G, rows), len(G), order)
    assert sorted(order) == sorted(ordering.order) == list(range(rows))
    assert ordering.border_size.tolist() == borders(G, ordering.order)
    assert sorted(ordering.border_size) == sorted(borders(G, order))


@given(st.integers(2, 80), seeds)
def test_minimum_degree_adds_no_edge_to_a_tree(n, seed):
    G = nx.random_labeled_tree(n, seed=seed)
    assert max(borders(G, minimum_degree(pattern(G), unit_weights(G)))) == 1


def test_minimum_degree_works_toward_the_feedback_nodes():
    G = nx.path_graph(9)
    G.add_edges_from((0, hub) for hub in range(9, 13))
    order = minimum_degree(pattern(G, 9), unit_weights(G))
    assert borders(G, order) == [1] * 8 + [4]


def test_a_dense_node_comes_last():
    G = nx.wheel_graph(500)
    order = minimum_degree(pattern(G), unit_weights(G))
    assert order[-1] == 0 and max(borders(G, order)) == 3


@given(graphs(most_nodes=15), st.integers(2, 4))
def test_the_unknowns_of_one_point_are_merged(G, unknowns):
    blocks = nx.strong_product(G, nx.complete_graph(unknowns))
    groups = merge_twins(pattern(blocks), len(blocks))
    closed = [frozenset([*blocks[node], node]) for node in blocks]
    assert groups.graph.size == len(set(closed)) == len(set(zip(groups.group, closed, strict=True)))
    assert groups.weights.tolist() == np.bincount(groups.group).tolist()
    ordering = find_ordering(pattern(blocks), len(blocks), NO_CLIQUES, thorough=True)
    order = ordering.order
    assert ordering.border_size.tolist() == borders(blocks, order)
    assert sorted(order) == list(range(len(blocks)))
    assert np.count_nonzero(np.diff(groups.group[order])) == groups.graph.size - 1


def arithmetic_beside_peers(J):
    """Beside the better of SuperLU's multiple minimum degree and METIS."""
    n = J.shape[0]
    graph = from_adjacency(sp.csr_array(sp.triu(J, 1) + sp.tril(J, -1)))
    settings = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    places = splu(sp.csc_array(J), permc_spec="MMD_AT_PLUS_A", **settings).perm_c
    peers = np.argsort(places).astype(np.int32), dissection.by_metis(graph, np.ones(n, np.int32))
    best = min(arrange(graph, n, order).arithmetic for order in peers)
    return find_ordering(graph, n, NO_CLIQUES, thorough=False).arithmetic / best


@pytest.mark.parametrize(
    "build",
    [
        lambda: fmp.gallery.grid(150),
        lambda: fmp.gallery.cube(14),
        lambda: fmp.gallery.network(2000),
    ],
)
def test_generated_models_take_little_more_arithmetic_than_they_must(build):
    assert arithmetic_beside_peers(build().J) < 1.5


@pytest.mark.parametrize("name", ["fem_bcsstk18", "power_pegase13659", "slam_garage"])
def test_public_models_take_little_more_arithmetic_than_they_must(data, name):
    assert arithmetic_beside_peers(sp.load_npz(data / "models" / f"{name}.npz")) < 1.5


def test_an_ordering_names_the_heuristic_that_won():
    graph = pattern(nx.grid_graph([9, 9, 9]))
    found = find_ordering(graph, graph.size, NO_CLIQUES, thorough=True)
    ways = {"minimum degree": minimum_degree, "METIS": dissection.by_metis}
    weights = np.ones(graph.size, np.int32)
    each = {name: arrange(graph, graph.size, way(graph, weights)) for name, way in ways.items()}
    assert found.heuristic == min(each, key=lambda name: each[name].seconds)
    assert found.fill == each[found.heuristic].fill
