"""One process's elimination, with feedback nodes left over and cliques from outside."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from fmp_actors import gallery
from fmp_actors.elimination.node_sets import NodeSets
from fmp_actors.elimination.numeric import Factor
from fmp_actors.elimination.symbolic import analyse
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.system.scratch import ScratchDisk
from tests.oracle import assert_close, graphs, model_on, seeds

NOTHING = np.empty(0)


def unit_diagonal(G, seed):
    J = model_on(G, seed, walk_summable=False).J.toarray()
    return J / np.sqrt(np.outer(J.diagonal(), J.diagonal()))


def rows_of(J, n):
    return from_scipy(sp.csr_array((J - np.diag(J.diagonal()))[:n]))


def triangles(sets):
    """The rows and the columns of the packed values."""
    members = np.split(sets.nodes, sets.indptr[1:-1])
    ends = [each[np.array(np.triu_indices(len(each)))] for each in members]
    return tuple(np.hstack(ends))


@given(graphs(), seeds, st.data())
def test_one_analysis_serves_any_values_and_leaves_the_schur_complement(G, seed, data):
    n = data.draw(st.integers(1, len(G)))
    symbolic = analyse(rows_of(unit_diagonal(G, seed), n).pattern, len(G))
    shared = triangles(symbolic.shared)
    for J in (unit_diagonal(G, seed + 1), unit_diagonal(G, seed + 2)):
        P = np.linalg.inv(J)
        factor = Factor(symbolic, rows_of(J, n), NOTHING, floor=0.0)
        share = np.zeros((len(G) - n,) * 2)
        np.add.at(share, shared, factor.take_share())
        expected = -J[n:, :n] @ np.linalg.solve(J[:n, :n], J[:n, n:])
        np.testing.assert_allclose(share, np.triu(expected), atol=1e-12)
        assert abs(factor.log_determinant() - np.linalg.slogdet(J[:n, :n])[1]) < 1e-10

        variance, _, (rows, columns, values) = factor.selected_inverse(
            P[n:, n:][shared], rows_of(J, n)
        )
        assert_close(variance, P.diagonal()[:n])
        assert len(values) == np.count_nonzero(np.triu(J, 1)[:n])
        np.testing.assert_allclose(values, P[rows, columns], atol=1e-10)

        h = np.random.default_rng(seed).normal(size=(len(G), 2))
        assert_close(factor.backward(factor.forward(h[:n]), (P @ h)[n:]), (P @ h)[:n])


@given(graphs(), seeds)
def test_cliques_from_outside_are_added_and_get_their_covariances_back(G, seed):
    random = np.random.default_rng(seed)
    J = unit_diagonal(G, seed)
    graph = rows_of(J, len(G))
    members = [random.permutation(len(G))[: random.integers(1, 6)] for _ in range(3)]
    cliques = NodeSets(np.cumsum([0, *map(len, members)]), np.concatenate(members, dtype=np.int32))
    values = []
    for nodes in members:
        block = np.outer(*[random.normal(size=len(nodes))] * 2)
        J[np.ix_(nodes, nodes)] += block
        values += block[np.triu_indices(len(nodes))].tolist()
    inverse = Factor(
        analyse(graph, len(G), cliques), graph, np.array(values), 0.0
    ).selected_inverse(NOTHING)
    assert_close(inverse.variance, np.linalg.inv(J).diagonal())
    assert_close(inverse.cliques, np.linalg.inv(J)[triangles(cliques)])


@given(graphs(), seeds, st.data())
def test_cliques_on_the_feedback_nodes_go_up_with_the_share(G, seed, data):
    random = np.random.default_rng(seed)
    n = data.draw(st.integers(0, len(G)))
    J = unit_diagonal(G, seed)
    graph = rows_of(J, n)
    members = [random.permutation(len(G))[: random.integers(1, 6)] for _ in range(5)]
    cliques = NodeSets(np.cumsum([0, *map(len, members)]), np.concatenate(members, dtype=np.int32))
    added = np.zeros_like(J)
    values = []
    for nodes in members:
        block = np.outer(*[random.normal(size=len(nodes))] * 2)
        added[np.ix_(nodes, nodes)] += block
        values += block[np.triu_indices(len(nodes))].tolist()
    J += added
    symbolic = analyse(graph, len(G), cliques)
    factor = Factor(symbolic, graph, np.array(values), 0.0)
    shared = triangles(symbolic.shared)
    share = np.zeros((len(G) - n,) * 2)
    np.add.at(share, shared, factor.take_share())
    expected = added[n:, n:] - J[n:, :n] @ np.linalg.solve(J[:n, :n], J[:n, n:])
    np.testing.assert_allclose(share, np.triu(expected), atol=1e-11)
    P = np.linalg.inv(J)
    assert_close(factor.selected_inverse(P[n:, n:][shared]).cliques, P[triangles(cliques)])


def test_a_pivot_at_the_floor_is_reported_by_its_own_number():
    J = sp.block_diag([unit_diagonal(nx.petersen_graph(), 0), np.eye(3) * 1.5 - 0.5]).toarray()
    graph = rows_of(J, 13)
    assert Factor(analyse(graph, 13), graph, NOTHING, floor=1e-12).broken[0] in (10, 11, 12)


@given(graphs(), st.data())
def test_the_fill_is_that_of_a_dense_cholesky_factor(G, data):
    n = data.draw(st.integers(1, len(G)))
    J = (nx.laplacian_matrix(G) + sp.eye_array(len(G))).toarray()  # no entry of its factor cancels
    symbolic = analyse(rows_of(J, n), len(G))
    counts = np.count_nonzero(np.linalg.cholesky(J[np.ix_(*[symbolic.order] * 2)])[:, :n], axis=0)
    assert symbolic.fill == counts.sum()
    assert counts[symbolic.fringe_size :].max(initial=0) <= symbolic.largest_front <= len(G)


def answers_of(factor, symbolic, graph):
    random = np.random.default_rng(0)
    border = len(symbolic.order) - symbolic.size
    found = [factor.take_share(), factor.log_determinant()]
    for columns in (1, 3, 9):
        h = random.normal(size=(symbolic.size, columns))
        found.append(factor.backward(factor.forward(h), np.ones((border, columns))))
    variance, _, edges = factor.selected_inverse(np.ones(len(found[0])), graph)
    return [*found, variance, edges.values]


@pytest.mark.parametrize("model", [gallery.grid(90), gallery.cube(18), gallery.hubs(300)])
def test_a_disk_changes_no_bit_and_nor_does_handing_the_numbers_over(model, tmp_path):
    scale = sp.diags_array(model.J.diagonal() ** -0.5)
    J = sp.csr_array(scale @ (model.J - sp.diags_array(model.J.diagonal())) @ scale)
    J.eliminate_zeros()
    graph = from_scipy(J[:-7])
    symbolic = analyse(graph.pattern, model.n)
    disk = ScratchDisk(str(tmp_path))
    in_memory, on_disk = (Factor(symbolic, graph, NOTHING, 0.0, each) for each in (None, disk))
    to_disk = Factor.from_numbers(symbolic, in_memory.numbers(), disk)
    to_memory = Factor.from_numbers(symbolic, on_disk.numbers())
    expected = answers_of(in_memory, symbolic, graph)
    for factor in (on_disk, to_disk, to_memory):
        np.testing.assert_equal(answers_of(factor, symbolic, graph), expected)
    assert not list(tmp_path.iterdir())


def test_too_few_or_too_many_numbers_make_no_factor():
    graph = rows_of(unit_diagonal(nx.complete_graph(5), 0), 5)
    symbolic = analyse(graph.pattern, 5)
    numbers = list(Factor(symbolic, graph, NOTHING, 0.0).numbers())
    for wrong in (numbers[:-1], [*numbers, np.ones(1)]):
        with pytest.raises(ValueError, match="The panels have 25 entries"):
            Factor.from_numbers(symbolic, wrong)
