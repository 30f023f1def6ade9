"""The protocol under a post that reorders and repeats, and under one that takes notes."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import fmp_actors as fmp
from fmp_actors.comm.messages import COORDINATOR, DRIVER, branch_at, host_of
from fmp_actors.runtime.inline import InlineRuntime
from tests.oracle import assert_close, divided_models, inverse, model_on, seeds
from tests.runtimes import Unruly, solve_on

all_methods = pytest.mark.parametrize(
    "options",
    [
        {"method": "exact"},
        {"method": "exact", "correction": "bp"},
        {"method": "nested"},
        {"method": "approx"},
        {"method": "approx", "correction": "bp"},
        {"method": "lbp"},
    ],
    ids=lambda options: "-".join(options.values()),
)


class Recording(InlineRuntime):
    def __init__(self):
        super().__init__()
        self.sent = []
        self.as_sent = []

    def send(self, envelopes):
        among_parties = [e for e in envelopes if DRIVER not in (e.sender, e.recipient)]
        self.sent += among_parties
        self.as_sent += map(pickle.dumps, among_parties)
        super().send(envelopes)


def arrays_in(body):
    values = getattr(body, "arrays", None) or vars(body).values()
    return [value for value in values if isinstance(value, np.ndarray)]


@pytest.mark.slow
@all_methods
@given(divided_models(walk_summable=True), seeds)
def test_order_and_repeats_change_no_bit(options, divided, seed):
    model, partitions = divided
    options = options | {"partitions": partitions, "check": 0}
    calm = fmp.solve(model, **options)
    unruly = solve_on(Unruly(seed), model, **options)
    assert calm.mean.tobytes() == unruly.mean.tobytes()
    assert calm.variance.tobytes() == unruly.variance.tobytes()
    assert calm.traffic == unruly.traffic
    assert_close(unruly.mean, inverse(model) @ model.h, 1e-6)


@all_methods
def test_traffic_counts_what_was_sent(options):
    runtime = Recording()
    traffic = solve_on(runtime, fmp.gallery.grid(9), partitions=4, **options).traffic
    sent = [e for e in runtime.sent if host_of(e.sender) != host_of(e.recipient)]
    assert traffic.messages == len(sent)
    assert traffic.boundary_messages == sum(min(e.sender, e.recipient) >= 0 for e in sent)
    assert traffic.bytes == sum(array.nbytes for e in sent for array in arrays_in(e.body))
    assert traffic.boundary_messages > 0


@all_methods
def test_no_message_changes_after_it_is_sent(options):
    runtime = Recording()
    solve_on(runtime, fmp.gallery.grid(9), partitions=4, **options)
    assert [pickle.dumps(envelope) for envelope in runtime.sent] == runtime.as_sent


def test_the_transcript_of_a_ring_of_five():
    """Node 0 is fed back. The path 1 - 2 - 3 - 4 that is left spans two partitions."""
    runtime = Recording()
    names = {0: "left", 1: "right", COORDINATOR: "coordinator"}
    model = model_on(nx.cycle_graph(5))
    result = solve_on(runtime, model, method="exact", feedback=[0], partitions=[0, 0, 0, 1, 1])
    assert [
        f"{names[e.sender]} -> {names[e.recipient]}: {type(e.body).__name__}" for e in runtime.sent
    ] == [
        "left -> right: Batch",  # ΔJ and Δh, up the tree
        "right -> left: Batch",  # the parent's variance and means, back down
        "right -> coordinator: Share",
        "left -> coordinator: Share",
        "coordinator -> left: FeedbackValues",
        "coordinator -> right: FeedbackValues",
        "coordinator -> left: FeedbackCovariance",
        "coordinator -> right: FeedbackCovariance",
    ]
    assert result.traffic.rounds == 5


def test_the_transcript_of_a_path_in_four_partitions():
    runtime = Recording()
    names = {COORDINATOR: "coordinator", branch_at(2): "left", branch_at(3): "right"}
    partitions = np.repeat([0, 2, 1, 3], 2)
    solve_on(runtime, model_on(nx.path_graph(8)), method="nested", partitions=partitions)
    transcript = [
        f"{names.get(e.sender, e.sender)} -> {names.get(e.recipient, e.recipient)}"
        for e in runtime.sent
    ]
    up = ["0 -> left", "1 -> right", "2 -> left", "3 -> right"]
    up += ["left -> coordinator", "right -> coordinator"]
    down = ["coordinator -> right", "coordinator -> left"]
    down += ["right -> 1", "right -> 3", "left -> 0", "left -> 2"]
    assert transcript == up + down + down
    kinds = ["SchurUpdate"] * 6 + ["FeedbackValues"] * 6 + ["FeedbackCovariance"] * 6
    assert [type(e.body).__name__ for e in runtime.sent] == kinds
