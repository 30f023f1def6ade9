"""Survivors of a death, against the dense solution of the model that is left."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fmp_actors as fmp
from fmp_actors.sensors import Network, simulate
from tests.oracle import assert_close, seeds
from tests.sensors.networks import deliveries, radios, unrelated_radio

METHODS = ["exact", "approx", "lbp", "sink"]
FIELD = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7))
KELVIN = dict(enumerate(np.random.default_rng(0).normal(283, 1, 49)))


def assert_solves_the_rest(run, G, readings):
    """The model is made afresh, on the graph of those that answer."""
    left = np.flatnonzero(run.answered)
    J = nx.laplacian_matrix(G.subgraph(left), left.tolist()).toarray() + np.eye(len(left))
    assert run.repaired and not run.converged
    assert_close(run.mean[left], np.linalg.solve(J, [readings[i] for i in left]), 1e-8)
    if run.method in ("exact", "sink"):
        assert run.variance[left] == approx(np.diag(np.linalg.inv(J)))


@pytest.mark.slow
@pytest.mark.parametrize("medium", ["ideal", "csma"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("dead", "when"), [(0, 0), (24, 0.05)], ids=["corner", "coordinator"])
def test_the_survivors_finish(dead, when, method, medium):
    network = Network(FIELD, medium=medium, deaths={dead: when})
    model = fmp.Model.from_graph(FIELD, KELVIN)
    run = simulate(model, network, method=method, coordinator=24, tol=1e-7)
    assert (run.outcome, run.answered.sum()) == (f"node {dead} died", 48)
    assert_solves_the_rest(run, FIELD, KELVIN)


@pytest.mark.slow
@given(seeds, st.sampled_from(METHODS), deliveries, radios, st.booleans())
def test_any_deaths_at_any_times(seed, method, delivery, radio, broadcast):
    random = np.random.default_rng(seed)
    G = nx.gnm_random_graph(12, 18, seed)
    readings = dict(enumerate(random.normal(size=12)))
    model = fmp.Model.from_graph(G, readings)
    links = unrelated_radio(12, seed)
    choices = {"method": method, "delivery": delivery, "broadcast": broadcast, "seed": seed}
    choices |= {"coordinated": seed % 3 > 0, "correction": ["gains", "bp"][seed % 2]}
    whole = simulate(model, Network(links, loss=0.2, **radio), **choices).time
    deaths = {int(i): whole * random.uniform(0, 0.9) for i in random.choice(12, 3)}
    run = simulate(model, Network(links, loss=0.2, deaths=deaths, **radio), **choices)
    living = links.subgraph(np.flatnonzero(np.isnan(run.died)))
    assert run.answered.sum() == max(map(len, nx.connected_components(living)))
    assert_solves_the_rest(run, G, readings)


def test_a_model_that_is_not_diagonally_dominant_keeps_its_diagonal():
    model = fmp.Model(np.full((4, 4), 0.6) + 0.4 * np.eye(4), [1, 2, 3, 4])
    run = simulate(model, Network(nx.cycle_graph(4), deaths={3: 0}))
    covariance = np.linalg.inv(model.J.toarray()[:3, :3])
    assert run.mean[:3] == approx(covariance @ [1, 2, 3])
    assert run.variance[:3] == approx(np.diag(covariance))


def test_motes_that_are_cut_off_get_no_answer():
    line = nx.path_graph(7)
    run = simulate(fmp.Model.from_graph(line, np.arange(7.0)), Network(line, deaths={2: 0}))
    assert run.outcome == "node 2 died, and contact with nodes 0 and 1 was lost"
    assert run.answered.tolist() == [False] * 3 + [True] * 4
    assert_solves_the_rest(run, line, np.arange(7.0))


@pytest.mark.parametrize("method", METHODS)
def test_a_part_goes_on_though_the_other_seems_larger_to_it(method):
    """Neither end hears of the deaths beyond the middle."""
    line = nx.path_graph(9)
    network = Network(line, deaths={1: 0, 4: 0, 7: 0, 8: 0})
    run = simulate(fmp.Model.from_graph(line, np.arange(9.0)), network, method=method)
    assert np.flatnonzero(run.answered).tolist() == [2, 3]
    assert_solves_the_rest(run, line, np.arange(9.0))


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_a_run_ends_when_all_are_dead(method, repair):
    network = Network(nx.cycle_graph(4), deaths=dict.fromkeys(range(4), 0))
    run = simulate(fmp.gallery.grid(2), network, method=method, repair=repair)
    assert (run.outcome, run.answered.any()) == ("nodes 0, 1, 2 and 3 died", False)


def test_survivors_with_no_reading_among_them_are_named():
    model = fmp.Model.from_graph(nx.path_graph(4), {0: 1.0})
    run = simulate(model, Network(nx.complete_graph(4), deaths={1: 0}))
    assert run.outcome == "node 1 died, and nothing was left to fix the level of nodes 2 and 3"
    assert not run.repaired and not run.answered.any()


@pytest.mark.parametrize("method", ["exact", "sink"])
def test_without_repair_one_death_stops_all(method):
    model = fmp.Model.from_graph(FIELD, KELVIN)
    run = simulate(model, Network(FIELD, deaths={0: 0}), method=method, repair=False)
    assert (run.outcome, run.repaired, run.answered.any()) == ("node 0 died", False, False)


def test_a_death_is_noticed_by_probes_after_the_time_out():
    model = fmp.Model.from_graph(FIELD, KELVIN)
    run = simulate(model, Network(FIELD, deaths={0: 0}), method="sink", timeout=5, trace=True)
    probes = [sent for sent in run.trace if sent.kind == "probe"]
    assert 5 < probes[0].start < run.time < 10
    assert sum(sent.receiver == 0 for sent in probes) >= 100
    assert {sent.receiver for sent in probes} == set(FIELD)  # the news reaches all


def test_a_time_out_that_is_given_is_paid_for_with_no_death():
    model = fmp.Model.from_graph(FIELD, KELVIN)
    free, paid = (simulate(model, Network(FIELD), timeout=t, trace=True) for t in (None, 0.2))
    assert free.converged and paid.converged
    assert ["probe" in {sent.kind for sent in run.trace} for run in (free, paid)] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_death_between_epochs_is_repaired_once(method):
    model = fmp.Model.from_graph(FIELD, KELVIN)
    warmer = [np.array(list(KELVIN.values())) + rise for rise in (1, 2)]
    network = Network(FIELD, deaths={10: 300})
    run = simulate(model, network, method=method, epochs=warmer, tol=1e-7)
    assert run.converged
    for epoch, readings in zip(run.epochs, warmer, strict=True):
        assert_solves_the_rest(epoch, FIELD, readings)
    assert run.epochs[1].bytes < run.epochs[0].bytes


def test_an_empty_battery_is_a_death_like_any_other():
    """One mote is so far away that its first frame empties it."""
    model = fmp.Model.from_graph(FIELD, KELVIN)
    placed = FIELD.copy()
    nx.set_node_attributes(placed, {i: divmod(i, 7) for i in FIELD}, "pos")
    placed.nodes[48]["pos"] = (6, 2000)
    run = simulate(model, Network(placed, energy="first-order", battery=4), method="sink")
    assert run.first_to_die == 48
    assert_solves_the_rest(run, FIELD, KELVIN)


@pytest.mark.parametrize("interval", [599.99, 600, 600.7])
def test_an_epoch_shorter_than_the_timeout_pays_for_no_probes(interval):
    model = fmp.Model.from_graph(FIELD, KELVIN)
    choices = {"timeout": 5, "interval": interval, "epochs": [model.h + 1] * 3, "trace": True}
    run = simulate(model, Network(FIELD, deaths={0: 0}), method="sink", **choices)
    probed = [any(sent.kind == "probe" for sent in each.trace) for each in (run, *run.epochs)]
    assert probed == [True, False, False, False]
