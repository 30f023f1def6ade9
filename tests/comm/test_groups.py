"""Parties of a few lines, which use one collective each or break the rules."""

import numpy as np
import pytest

from fmp_actors.comm.ghost_exchange import GhostRoutes, exchange_ghosts
from fmp_actors.comm.group import Group
from fmp_actors.comm.messages import COORDINATOR, DRIVER, Batch, Finished, ProtocolError
from fmp_actors.comm.tree import Tree
from fmp_actors.runtime.inline import InlineRuntime, ThreadedRuntime
from tests.parties import Together, run_parties


def test_an_allreduce_over_a_tree_counts_every_party_once():
    tree = Tree(np.array([4, 5, 6, 14, 15]))
    places = {address: place for place, address in enumerate(tree.addresses)}

    def steps(party):
        place = places[party.address]
        return Group(party.comm, tree.links[place]).allreduce([2.0**place], [place, -place])

    for totals in run_parties(steps, tree):
        assert totals.sums.tolist() == [2 ** len(places) - 1]
        assert totals.maxima.tolist() == [len(places) - 1, 0]


def test_a_sparse_alltoall_finds_its_senders():
    def steps(party):
        own = party.address
        return party.partitions.sparse_alltoall(
            {to: (np.array([own, to]),) for to in range(own % 3)}
        )

    *heard, _ = run_parties(steps, Tree.flat(5), Together)
    found = [[batch[0].tolist() for batch in each.values()] for each in heard]
    assert found == [[[1, 0], [2, 0], [4, 0]], [[2, 1]], [], [], []]


def test_ghosts_of_several_arrays_share_a_message():
    def steps(party):
        own, other = party.address, 1 - party.address
        routes = GhostRoutes({other: np.array([1, 0])}, {other: np.array([2, 3])})
        arrays = np.array([300 * own, -70_000, 0, 0]), np.arange(8.0).reshape(4, 2) + 10 * own
        yield from exchange_ghosts(party.comm, *((routes, array) for array in arrays))
        return [array[2:].tolist() for array in arrays], party.comm.traffic.messages

    first, _, _ = run_parties(steps, Tree.flat(2), Together)
    assert first == ([[-70_000, 300], [[12, 13], [10, 11]]], 1)


def of_the_wrong_kind(party):
    party.partitions.send_up(Batch(()))
    yield from party.partitions.gather(Finished)


def never_received(party):
    if party.address == COORDINATOR:
        party.comm.send(0, Finished(), topic=1)
        party.partitions.broadcast(Batch(()))
    else:
        yield from party.partitions.from_above(Batch)


def never_sent(party):
    yield from party.partitions.gather(Finished)


def unknown_to_the_driver(party):
    party.comm.send(DRIVER, Finished())
    yield from ()


def of_two_collectives(party):
    group = party.partitions
    if party.address == COORDINATOR:
        return group.finish()
    return group.max(1) if party.address else group.sparse_alltoall({})


@pytest.mark.parametrize("runtime", [InlineRuntime, ThreadedRuntime])
@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        (of_the_wrong_kind, "sent -1 a Batch, in place of .*Finished"),
        (never_received, "a Finished, which nothing took"),
        (never_sent, "parties wait: -1 for .*Finished.* from 0"),
        (unknown_to_the_driver, "sent the driver a Finished"),
        (of_two_collectives, "a Totals, in place of .*Addresses"),
    ],
)
def test_a_broken_rule_raises_and_hangs_nothing(runtime, steps, complaint):
    with pytest.raises(ProtocolError, match=complaint):
        run_parties(steps, Tree.flat(2), runtime=runtime)
