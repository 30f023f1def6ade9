"""The tree of feedback systems: its shape, and every question through it."""

import tempfile

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from fmp_actors.comm.messages import host_of
from fmp_actors.comm.tree import Tree
from fmp_actors.graph.partition.partition_tree import find_leaves
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.solver.result import details_of
from tests.oracle import assert_exact, divided_models, graphs, model_on, seeds
from tests.queries import check_every_query
from tests.tuned import Tuned

SIDE = 40
GRID = fmp.gallery.grid(SIDE)


def shuffled_tiles(count, seed=0):
    rows, columns = np.divmod(np.arange(SIDE**2), SIDE)
    tile = rows * count // SIDE * count + columns * count // SIDE
    return np.random.default_rng(seed).permutation(count**2)[tile]


@pytest.fixture(params=["in memory", "from shards"])
def divide(request, tmp_path):
    """Gives what to solve, and the options that say how it is divided."""

    def divided(model, partitions):
        options = {"method": "nested", "backend": "inline"}
        if request.param == "in memory":
            return model, options | {"partitions": partitions}
        return fmp.shard(model, tempfile.mkdtemp(dir=tmp_path), partitions), options

    return divided


@given(graphs(most_nodes=70))
def test_any_graph_of_partitions_gives_a_shallow_tree_with_a_host_for_each_branch(G):
    tree = Tree(find_leaves(from_scipy(nx.to_scipy_sparse_array(G, dtype=float))))
    branches = tree.addresses[len(G) : -1]
    assert len(set(map(host_of, branches))) == len(branches) == max(0, len(G) - 2)
    assert len(tree.levels) == 1 + max(1, np.ceil(np.log2(len(G))))
    for party in range(len(G), len(tree.addresses) - 1):
        under = tree.under[party]
        first = tree.order.index(under[0])
        assert tree.order[first : first + len(under)] == under
        assert host_of(tree.addresses[party]) in under
        assert len(tree.links[party].children) == 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_tree_follows_the_tiles_and_not_their_numbers(divide, seed):
    model, options = divide(GRID, shuffled_tiles(8, seed))
    result = fmp.solve(model, **options)
    held = list(map(len, details_of(result).by_party[64:]))
    assert len(result.feedback) > 10 * SIDE
    assert SIDE <= held[-1] <= 1.2 * SIDE  # one straight cut
    assert max(held[:-1]) <= 0.6 * SIDE
    assert_exact(result, GRID)


@pytest.mark.slow
def test_each_doubling_of_the_partitions_adds_a_few_rounds(divide):
    rounds = []
    for count in (2, 4, 8):
        model, options = divide(GRID, shuffled_tiles(count))
        rounds.append(fmp.solve(model, **options).traffic.rounds)
    assert rounds[2] - rounds[1] == rounds[1] - rounds[0] <= 10


@pytest.mark.slow
@given(divided=divided_models(), seed=seeds, hubs=st.booleans())
def test_every_query_with_hubs_and_given_nodes_matches_the_dense_answer(
    divide, divided, seed, hubs
):
    model, options = divide(*divided)
    given = np.random.default_rng(seed).permutation(model.n)[: seed % 4]
    check_every_query(
        divided[0], model, Tuned(hub_degree=4 if hubs else np.inf), feedback=given, **options
    )


def test_separate_parts_need_no_feedback_nodes(divide):
    model = model_on(nx.disjoint_union_all([nx.petersen_graph()] * 13))
    divided, options = divide(model, np.arange(130) // 10)
    result = fmp.solve(divided, **options)
    assert not len(result.feedback)
    assert_exact(result, model)


@pytest.mark.parametrize("level", range(5))
def test_a_breakdown_at_any_level_names_its_node(divide, level):
    """Three nodes of one party are tied so strongly that they are indefinite among themselves."""
    model, options = divide(GRID, shuffled_tiles(4))
    details = details_of(fmp.solve(model, **options))
    nodes = details.by_party[details.tree.levels[level][0]]
    J = sp.lil_array(sp.eye_array(GRID.n) + (GRID.J - sp.eye_array(GRID.n)) * 1e-3)
    own = {j: sorted(set(J.rows[j]) & set(nodes) - {j}) for j in nodes}
    j, (i, k, *_) = next(each for each in own.items() if len(each[1]) > 1)
    J[i, j] = J[j, i] = J[j, k] = J[k, j] = 0.9
    model, options = divide(fmp.Model(J), shuffled_tiles(4))
    with pytest.raises(fmp.NotPositiveDefiniteError) as caught:
        fmp.solve(model, **options)
    assert set(caught.value.nodes) <= {i, j, k}
    assert len(caught.value.nodes)


@pytest.mark.slow
def test_an_update_goes_through_the_tree():
    other = fmp.gallery.grid(SIDE, seed=5)
    with fmp.Solver(GRID, method="nested", partitions=shuffled_tiles(4)) as solver:
        solver.update(other.J, other.h)
        assert_exact(solver.marginals(), other)
