from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import fmp_actors as fmp
from fmp_actors.graph.feedback_set import count_degrees, feedback_vertex_set, fewest_feedback_nodes
from fmp_actors.graph.selection import select_feedback
from fmp_actors.graph.subgraphs import to_scipy
from fmp_actors.model.scaling import scale_to_unit_diagonal
from tests.oracle import graphs, model_on, seeds


def scaled(model):
    return scale_to_unit_diagonal(model).system.graph


def breaks_every_cycle(graph, nodes):
    rest = graph.subgraph(set(graph) - set(nodes))
    return not len(rest) or nx.is_forest(rest)


@given(graphs(most_nodes=11))
def test_the_set_is_within_twice_the_minimum_and_the_bound_is_below_it(graph):
    minimum = next(
        size
        for size in range(len(graph))
        if any(breaks_every_cycle(graph, nodes) for nodes in combinations(graph, size))
    )
    ours = scaled(model_on(graph))
    bound = fewest_feedback_nodes(*count_degrees(ours.degrees))
    assert bound <= minimum <= len(feedback_vertex_set(ours)) <= 2 * minimum


@given(graphs())
def test_the_set_breaks_every_cycle_and_needs_each_of_its_nodes(graph):
    found = set(feedback_vertex_set(scaled(model_on(graph))).tolist())
    assert breaks_every_cycle(graph, found)
    assert not any(breaks_every_cycle(graph, found - {node}) for node in found)


def test_planted_hubs_are_found():
    assert len(feedback_vertex_set(scaled(fmp.gallery.hubs(5000, k=7)))) == 7


SCORES = {
    "weights": lambda R: R.sum(axis=1),
    "worst": lambda R: -R.sum(axis=1),
    "spectral": lambda R: abs(np.linalg.eigh(R)[1][:, -1]),
}


@pytest.mark.parametrize("rule", SCORES)
@given(graphs(), seeds)
def test_each_pick_has_the_best_score_once_fringes_are_stripped(rule, graph, seed):
    ours = scaled(model_on(graph, seed))
    R, picks = abs(to_scipy(ours).toarray()), select_feedback(ours, 5, rule).tolist()
    for pick in picks:
        core = sorted(nx.k_core(graph, 2))
        scores = SCORES[rule](R[np.ix_(core, core)])
        assert scores[core.index(pick)] == pytest.approx(scores.max(), rel=1e-3)
        graph.remove_node(pick)
    assert len(picks) == 5 or not nx.k_core(graph, 2)
