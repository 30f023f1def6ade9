"""Later epochs, in which only h has changed."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fmp_actors as fmp
from fmp_actors.sensors import Network, Protocol, simulate
from tests.oracle import assert_close, graphs, model_on, seeds
from tests.sensors.networks import (
    GRID,
    GRID_RADIO,
    corrections,
    deliveries,
    radios,
    unrelated_radio,
)

methods = st.sampled_from(["exact", "approx", "lbp", "sink"])


@pytest.mark.slow
@given(graphs(12), seeds, methods, corrections, deliveries, radios, st.booleans())
def test_each_epoch_has_the_means_of_its_own_potentials(
    G, seed, method, correction, delivery, radio, broadcast
):
    model = model_on(G, seed)
    later = np.random.default_rng(seed).normal(size=(2, len(G)))
    network = Network(unrelated_radio(len(G), seed), loss=0.2, **radio)
    choices = {"correction": correction, "delivery": delivery, "broadcast": broadcast, "seed": seed}
    run = simulate(model, network, method=method, epochs=later, coordinated=seed % 3 > 0, **choices)
    for h, epoch in zip(later, run.epochs, strict=True):
        assert epoch.converged
        assert_close(epoch.mean, np.linalg.solve(model.J.toarray(), h), 1e-7)
        assert (epoch.variance == run.variance).all()


@pytest.mark.parametrize(
    ("method", "sizes"),
    [
        ("exact", {"bp": {8}, "correction": {8}, "share": {0, 10}}),
        ("lbp", {"bp": {8}}),
        ("sink", {"readings": {8, 16, 24}, "answers": {8, 16, 24}}),
    ],
)
def test_a_later_epoch_sends_only_what_depends_on_h(method, sizes):
    """On a ring of four with one feedback node, whose radios stand in a line."""
    model = model_on(nx.cycle_graph(4))
    choices = {"method": method, "coordinator": 0, "trace": True, "epochs": [-model.h]}
    run = simulate(model, Network(nx.path_graph(4)), **choices)
    (later,) = run.epochs
    found = {}
    for sent in later.trace:
        found.setdefault(sent.kind, set()).add(sent.bytes - 39)
    assert found.pop("ack") and found.keys() == sizes.keys()
    assert all(found[kind] <= sizes[kind] for kind in sizes)
    assert min(sent.start for sent in later.trace) == approx(600, abs=0.1)
    assert later.frames == len(later.trace) and later.election_energy == 0


def test_an_epoch_pays_for_itself_alone():
    model = model_on(nx.path_graph(6))
    run = simulate(model, Network(nx.path_graph(6)), election=False, epochs=[model.h], interval=50)
    (later,) = run.epochs
    assert later.time == approx(5 * (47 + 6 + 11) * 32e-6)
    busy = np.array([1, 2, 2, 2, 2, 1]) * (47 + 11) * 32e-6
    idle = 0.01 * 62e-3 + 0.99 * 1.4e-3
    assert later.energy == approx(busy * (57.42e-3 + 62e-3) + (later.time - 2 * busy) * idle)
    assert later.lifetime == approx(18_720 / (busy[1] * (119.42e-3 - 2 * idle) / 50 + idle))


def test_loopy_bp_goes_on_from_the_last_epoch():
    nudged = GRID.h + 1e-6 * np.eye(16)[0]
    run = simulate(GRID, Network(GRID_RADIO), method="lbp", epochs=[GRID.h, nudged, -GRID.h])
    same, near, far = (epoch.frames for epoch in run.epochs)
    assert same == 0 < near < far / 2


def test_a_users_protocol_is_started_again():
    class Alone(Protocol):
        def start(self):
            self.seen = self.potential, self.now

        def estimate(self):
            return getattr(self, "seen", None)

    network = Network(nx.empty_graph(1))
    run = simulate(fmp.Model([[1]], [3]), network, method=Alone, epochs=[[4], [5]], interval=10)
    assert [(each.mean[0], each.variance[0]) for each in run.epochs] == [(4, 10), (5, 20)]


def test_no_epoch_follows_one_that_broke_off():
    assert simulate(GRID, Network(GRID_RADIO), max_time=0.01, epochs=[GRID.h]).epochs == ()


@pytest.mark.parametrize("method", ["exact", "approx", "lbp", "sink"])
def test_potentials_that_outgrow_their_bits_are_no_convergence(method):
    run = simulate(GRID, Network(GRID_RADIO), method=method, bits=16, epochs=[1e7 * GRID.h])
    assert run.converged and not run.epochs[0].converged


@pytest.mark.parametrize(
    ("epochs", "cause"),
    [
        (3, "epochs must list a potential h"),
        ([GRID.h, [1, 2]], r"In epochs\[1\]"),
        (GRID.h, r"In epochs\[0\]"),
        ([None], "h is missing"),
        ([np.full(16, np.nan)], r"In epochs\[0\]"),
    ],
)
def test_bad_potentials_are_refused_before_the_run(epochs, cause):
    with pytest.raises(fmp.InputError, match=cause):
        simulate(GRID, Network(GRID_RADIO), epochs=epochs)
