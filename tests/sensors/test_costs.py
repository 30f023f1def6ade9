"""Frames, time and energy against figures worked out on paper."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import fmp_actors as fmp
from fmp_actors.sensors import Network, path_loss_graph, simulate
from tests.oracle import model_on

BYTE = 32e-6  # seconds, at 250 kbit/s
# A frame has 6 bytes of preamble, 25 of headers and 8 of ours. ΔJ and Δh add 16.
FRAME = 55
ACK = 11
TURNAROUND = 6


def on_a_line(n, spacing=1.0, **network):
    radio = fmp.neighbour_graph(spacing * np.arange(n), radius=spacing)
    return simulate(
        model_on(nx.path_graph(n)), Network(radio, **network), election=False, trace=True
    )


def test_a_lossless_line_costs_one_frame_each_way_on_each_edge():
    """The sweeps from both ends cross in the middle, so they take n - 1 steps."""
    run = on_a_line(6, duty_cycle=0.1)
    assert (run.frames, run.acks, run.retries, run.bytes) == (20, 10, 0, 10 * (FRAME + ACK))
    assert run.time == approx(5 * (FRAME + TURNAROUND + ACK) * BYTE)  # 11.52 ms
    busy = np.array([1, 2, 2, 2, 2, 1]) * (FRAME + ACK) * BYTE  # sending, and as long receiving
    idle = 0.1 * 62e-3 + 0.9 * 1.4e-3
    assert run.energy == approx(busy * (57.42e-3 + 62e-3) + (run.time - 2 * busy) * idle)
    each_run = busy[1] * (57.42e-3 + 62e-3 - 2 * idle)
    assert run.lifetime == approx(18_720 / (each_run / 600 + idle))


@pytest.mark.parametrize(
    ("metres", "amplifier"), [(50, 10e-12 * 50**2), (100, 0.0013e-12 * 100**4)]
)
def test_the_first_order_model_charges_by_distance(metres, amplifier):
    run = on_a_line(2, metres, energy="first-order")
    assert run.energy == approx([8 * (FRAME + ACK) * (2 * 50e-9 + amplifier)] * 2)


def test_delay_counts_for_the_frame_and_for_its_acknowledgement():
    assert on_a_line(2, delay=0.01).time == approx(0.01 + (FRAME + TURNAROUND + ACK) * BYTE)


def test_neighbours_out_of_range_pay_for_each_hop():
    ends_joined = nx.empty_graph(4)
    ends_joined.add_edge(0, 3)
    run = simulate(model_on(ends_joined), Network(nx.path_graph(4)), election=False)
    assert run.frames - run.acks == 2 * 3


def test_shares_are_summed_on_the_way_up_and_long_messages_fragment():
    """Twelve feedback nodes all touch motes 12 and 13, which lie on a line behind them."""
    G = nx.complete_bipartite_graph(12, 2)
    run = simulate(
        model_on(G), Network(nx.path_graph(14)), feedback=range(12), coordinator=0, trace=True
    )

    def frames(kind, sender):
        return sum((sent.kind, sent.sender) == (kind, sender) for sent in run.trace)

    assert {frames("share", mote) for mote in range(1, 14)} == {math.ceil(12 * (2 + 13 * 8) / 94)}
    assert {frames("correction", mote) for mote in range(13)} == {math.ceil((12 + 78) * 8 / 94)}
    assert max(sent.bytes for sent in run.trace) == 6 + 127


@pytest.mark.slow
def test_loss_and_retries_match_their_closed_forms():
    run = on_a_line(1500, loss=0.3)
    assert run.delivery_ratio == approx(0.7, abs=0.02)  # over three standard errors, as below
    assert run.retries / (2 * 1499) == approx(1 / 0.7**2 - 1, abs=0.09)  # acks are lost too


def test_bursts_match_their_closed_forms():
    network = Network(nx.path_graph(2), to_bad=0.05, to_good=0.2, payload_bytes=9, retries=0)
    model = fmp.Model(np.eye(2) + 0.5 * np.eye(2)[::-1], [1, 2])
    choices = {"method": "lbp", "delivery": "best-effort", "damping": 0.97, "trace": True}
    heard = [sent.delivered for sent in simulate(model, network, **choices).trace if sent.sender]
    bursts = [len(list(run)) for arrived, run in itertools.groupby(heard) if not arrived]
    assert len(bursts) > 200
    assert np.mean(bursts) == approx(1 / 0.2, rel=0.2)
    assert 1 - np.mean(heard) == approx(0.05 / 0.25, abs=0.04)


def test_each_direction_of_a_link_has_its_own_loss():
    radio = nx.path_graph(600).to_directed()
    nx.set_edge_attributes(radio, {(a, b): 0.5 for a, b in radio.edges if a > b}, "delivery")
    run = simulate(model_on(nx.path_graph(600)), Network(radio), election=False, trace=True)
    assert all(sent.delivered for sent in run.trace if sent.sender < sent.receiver)
    back = [sent.delivered for sent in run.trace if sent.sender > sent.receiver]
    assert np.mean(back) == approx(0.5, abs=0.04)


def test_an_idle_battery_empties_on_time():
    run = simulate(
        model_on(nx.path_graph(2)),
        Network(nx.path_graph(2), duty_cycle=0, battery=1e-9),
        election=False,
    )
    assert (run.frames, run.converged) == (0, False)
    assert run.died == approx([1e-9 / 1.4e-3] * 2)


def test_delivery_falls_with_distance_as_the_standard_says():
    """At 0 dB, 802.15.4 has a bit error rate of 1.6e-4. That is at 10^(40/30) m."""
    positions = {"a": (0, 0), "b": (5, 0), "c": (0, -(10 ** (4 / 3))), "d": (99, 0)}
    G = path_loss_graph(positions, shadowing=0, asymmetry=0)
    assert G["a"]["b"]["delivery"] == 1
    assert (
        G["a"]["c"]["delivery"] == G["c"]["a"]["delivery"] == approx((1 - 1.6e-4) ** 1016, abs=0.01)
    )
    assert not G["d"]


def test_shadowing_spreads_the_range_by_its_deviation():
    """At an SNR of -5.3 dB, a tenth of the frames arrive after 4 dB of luck: one deviation."""
    metres = 10 ** (45.3 / 30)
    pairs = [(1e5 * (i // 2), metres * (i % 2)) for i in range(4000)]
    assert path_loss_graph(pairs, asymmetry=0).size() / 4000 == approx(0.159, abs=0.03)


@pytest.mark.parametrize(
    ("method", "delivery", "frames", "time", "energy"),
    [
        ("exact", "acknowledged", 223, 0.187573507, 0.038740835),
        ("approx", "best-effort", 755, 0.519405738, 0.14264468),
        ("lbp", "acknowledged", 1363, 0.287332, 0.164304708),
        ("sink", "best-effort", 100, 0.22294722, 0.025115045),
    ],
)
def test_the_ideal_medium_keeps_its_released_figures(method, delivery, frames, time, energy):
    positions = [(10 * x, 10 * y) for x in range(4) for y in range(4)]
    model = fmp.Model.from_graph(fmp.neighbour_graph(positions, radius=10), np.cos(np.arange(16.0)))
    network = Network(fmp.neighbour_graph(positions, radius=15), loss=0.2, jitter=0.001)
    run = simulate(model, network, method=method, delivery=delivery, bits=32, tol=1e-4)
    assert (run.frames, run.time, run.energy.sum()) == approx((frames, time, energy), abs=1e-9)
