import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from fmp_actors.sensors import Network, simulate
from tests.oracle import assert_close, assert_exact, graphs, model_on, seeds
from tests.sensors.networks import (
    GRID,
    GRID_RADIO,
    corrections,
    deliveries,
    radios,
    unrelated_radio,
)

UNRULY = {"delay": 1e-3, "jitter": 5e-3, "duplication": 0.2, "reordering": 0.2, "to_bad": 0.05}


@given(
    graphs(20),
    seeds,
    st.sampled_from(["exact", "sink"]),
    corrections,
    deliveries,
    st.booleans(),
    radios,
)
def test_exact_protocols_match_a_dense_inverse_under_loss(
    G, seed, method, correction, delivery, one, radio
):
    model = model_on(G, seed, walk_summable=False)
    network = Network(
        unrelated_radio(len(G), seed), loss=0.3, **radio, **UNRULY if seed % 2 else {}
    )
    run = simulate(
        model,
        network,
        method=method,
        correction=correction,
        delivery=delivery,
        coordinated=one,
        seed=seed,
    )
    assert run.converged
    assert_exact(run, model)


@pytest.mark.slow
@given(
    graphs(12),
    seeds,
    st.sampled_from(["approx", "lbp"]),
    st.sampled_from(["synchronous", "asynchronous", "on-change"]),
    corrections,
    st.sampled_from([0, 0.3]),
    radios,
    deliveries,
    st.booleans(),
)
def test_loopy_protocols_reach_the_solvers_fixed_point(
    G, seed, method, schedule, correction, damping, radio, delivery, broadcast
):
    model = model_on(G, seed)
    network = Network(
        unrelated_radio(len(G), seed), loss=0.3, **radio, **UNRULY if seed % 2 else {}
    )
    choices = {"schedule": schedule, "correction": correction, "damping": damping, "seed": seed}
    choices |= {"delivery": delivery, "broadcast": broadcast, "coordinated": seed % 3 > 0}
    run = simulate(model, network, method=method, **choices)
    fixed_point = fmp.solve(model, method=method, check=0)
    assert run.converged
    assert_close(run.mean, fixed_point.mean, 1e-7)
    np.testing.assert_allclose(run.variance, fixed_point.variance, rtol=1e-7)


@pytest.mark.slow
@given(graphs(20), seeds, st.sampled_from(["weights", "worst", "spectral"]), radios)
def test_the_election_costs_frames_and_finds_the_solvers_nodes(G, seed, selection, radio):
    model = model_on(G, seed)
    network = Network(unrelated_radio(len(G), seed), loss=0.2, **radio)
    choices = {"method": "approx", "k": 3, "selection": selection, "tol": 0.1}
    counted, free = (simulate(model, network, election=e, **choices) for e in (True, False))
    chosen = fmp.solve(model, check=0, **choices | {"tol": 1e-6}).feedback
    assert list(counted.feedback) == list(free.feedback) == list(chosen)
    assert (counted.election_energy > 0, free.election_energy) == (len(G) > 1, 0)


@pytest.mark.parametrize("medium", ["ideal", "csma"])
def test_a_seed_fixes_the_trace(medium):
    network = Network(GRID_RADIO, medium=medium, loss=0.2, **UNRULY)
    choices = {"method": "approx", "schedule": "asynchronous", "tol": 1e-3, "trace": True}
    first, again, other = (simulate(GRID, network, seed=seed, **choices) for seed in (1, 1, 2))
    assert first.trace == again.trace != other.trace
    assert (len(first.trace), sum(sent.bytes for sent in first.trace)) == (
        first.frames,
        first.bytes,
    )
    for mote in GRID_RADIO:  # one frame at a time, and only along its own links
        own = sorted(sent for sent in first.trace if sent.sender == mote)
        assert all(a.end <= b.start + 1e-12 for a, b in itertools.pairwise(own))
        assert {sent.receiver for sent in own} <= set(GRID_RADIO[mote])


@pytest.mark.parametrize("method", ["exact", "sink"])
def test_fewer_bits_cost_fewer_bytes_and_show_in_the_error(method):
    runs = [simulate(GRID, Network(GRID_RADIO), method=method, bits=bits) for bits in (64, 32, 16)]
    assert runs[0].bytes > runs[1].bytes > runs[2].bytes
    assert runs[0].mean_error < 1e-12 < runs[1].mean_error < 1e-5 < runs[2].mean_error < 0.05


@pytest.mark.parametrize("loss", [0, 0.5])
def test_a_round_by_broadcast_is_one_frame_for_each_mote(loss):
    """Only the last value goes to each neighbour, since nobody acknowledges a broadcast."""
    run = simulate(GRID, Network(GRID_RADIO, loss=loss), method="lbp", broadcast=True, trace=True)
    first = {(sent.sender, sent.receiver) for sent in run.trace if sent.start < 1e-9}
    assert first == {(mote, None) for mote in range(16)}
    addressed = [sent for sent in run.trace if sent.kind == "bp" and sent.receiver is not None]
    assert loss or len(addressed) < 2 * 48 < run.frames / 4
    assert_close(run.mean, np.linalg.solve(GRID.J.toarray(), GRID.h), 1e-8)
    assert run.variance == pytest.approx(fmp.solve(GRID, method="lbp", check=0).variance)


@pytest.mark.parametrize("choices", [{"bits": 16}, {"tol": 1e-3}, {"bits": 16, "broadcast": True}])
@pytest.mark.parametrize("method", ["lbp", "approx", "exact", "sink"])
def test_the_offset_of_the_readings_does_not_matter(method, choices):
    celsius = np.random.default_rng(0).normal(10, 1, 16)
    models = (
        fmp.Model.from_graph(GRID_RADIO, celsius + zero, 0.3, 4) for zero in (0, 273.15, -1e6)
    )
    first, *others = (
        simulate(each, Network(GRID_RADIO), method=method, **choices) for each in models
    )
    assert first.converged and first.mean_error < 0.01
    for run in others:
        assert run.frames == first.frames
        assert run.mean_error == pytest.approx(first.mean_error, abs=1e-8)  # a million rounds so


def test_a_run_that_ends_far_off_says_so():
    slope = fmp.Model.from_graph(GRID_RADIO, 1e4 * (np.arange(16) - 7.5))
    run = simulate(slope, Network(GRID_RADIO), method="sink", bits=16)
    covariance = np.linalg.inv(slope.J.toarray())
    worst = max(abs(run.mean - covariance @ slope.h) / np.sqrt(np.diag(covariance)))
    assert run.outcome == f"a mean ended {worst:.2g} standard deviations off"


def test_sending_only_changes_saves_frames():
    every, changed = (
        simulate(GRID, Network(GRID_RADIO), method="lbp", schedule=schedule).frames
        for schedule in ("asynchronous", "on-change")
    )
    assert changed < every


@pytest.mark.parametrize("delivery", ["acknowledged", "best-effort"])
@pytest.mark.parametrize("method", ["exact", "approx", "lbp", "sink"])
@pytest.mark.parametrize(
    "fault",
    [
        {"deaths": {5: 0}},
        {"deaths": {5: 0.012}},
        {"battery": 3e-4},
        {"loss": 1.0},
        {"loss": 0.9, "retries": 0},
    ],
)
def test_a_broken_network_ends_and_claims_nothing(fault, method, delivery):
    run = simulate(GRID, Network(GRID_RADIO, **fault), method=method, delivery=delivery)
    assert not run.converged
    assert not run.answered[~np.isnan(run.died)].any()
    assert ("died" in run.outcome) == ("loss" not in fault)
    assert run.energy.max() <= fault.get("battery", np.inf)


@pytest.mark.parametrize("repair", [True, False])
def test_the_error_of_survivors_is_against_the_whole_model(repair):
    run = simulate(GRID, Network(GRID_RADIO, deaths={0: 0}), method="lbp", repair=repair)
    covariance = np.linalg.inv(GRID.J.toarray())
    miss = abs(run.mean - covariance @ GRID.h) / np.sqrt(np.diag(covariance))
    assert (run.answered.tolist(), run.first_to_die) == ([False] + [True] * 15, 0)
    assert run.mean_error == pytest.approx(miss[1:].mean())
    assert run.mean_error > 1e-3


def test_divergence_and_the_limits_are_no_convergence():
    strong = fmp.Model(np.full((4, 4), 0.6) + 0.4 * np.eye(4), np.ones(4))
    assert "precision" in simulate(strong, Network(nx.path_graph(4)), method="lbp").outcome
    assert "max_iter" in simulate(GRID, Network(GRID_RADIO), method="lbp", max_iter=3).outcome
    assert "max_time" in simulate(GRID, Network(GRID_RADIO), max_time=0.01).outcome


@pytest.mark.parametrize(
    ("network", "choices", "cause"),
    [
        ({"graph": nx.Graph([(0, 1), (2, 2)])}, {}, "cut in two.*node 2"),
        ({"graph": nx.DiGraph([(0, 1), (1, 0), (1, 2)])}, {}, "both ways.*node 2"),
        ({"graph": nx.path_graph(2)}, {}, "no mote for node 2"),
        ({"graph": nx.Graph([(0, 1, {"delivery": 2}), (1, 2)])}, {}, "delivery from 0 to 1"),
        ({"loss": 1.5}, {}, "loss must be a probability"),
        ({"energy": "first-order"}, {}, "no position for nodes 0, 1 and 2"),
        ({"deaths": {9: 1}}, {}, "deaths names 9"),
        ({}, {"coordinator": 9}, "coordinator is 9"),
        ({}, {"period": 1e-9}, "period is 1e-09 s, but one hop takes 0.0048 s"),
        ({}, {"bits": 8}, "bits must be 64 or 32 or 16"),
        ({}, {"feedback": []}, "leaves the cycle"),
    ],
)
def test_a_bad_network_is_refused_with_its_cause(network, choices, cause):
    with pytest.raises(fmp.InputError, match=cause):
        network = Network(**{"graph": nx.path_graph(3)} | network)
        simulate(model_on(nx.cycle_graph(3)), network, **choices)
