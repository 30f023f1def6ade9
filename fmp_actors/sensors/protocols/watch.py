"""Noticing a death, and telling of it.

A mote watches its parent, its children, and its neighbours in the model that are one hop away. It
probes one that it has not heard for a time-out, and takes it for dead if nothing comes back. A
probe lists the dead that its sender knows of. Whoever learns of a death stops its work, finds the
routes that are left, and probes those that it now watches. So the news floods the network.
"""

import math
from dataclasses import dataclass
from functools import partial

from fmp_actors.sensors.protocols.choices import ID_BYTES
from fmp_actors.sensors.protocols.given import Given
from fmp_actors.sensors.protocols.outbox import Outbox, Outgoing
from fmp_actors.sensors.protocols.protocol import Protocol
from fmp_actors.sensors.radio.frames import fragment_sizes

#: That must go unacknowledged. At 50% loss each way, a living mote fails them once in 10¹².
_ATTEMPTS = 100


@dataclass(slots=True, kw_only=True)
class LivenessProbe(Outgoing):
    dead: frozenset[int]
    watch: "Watch"

    @property
    def stale(self) -> bool:
        return self.recipient in self.watch.routes.dead


class Watch:
    def __init__(self, protocol: Protocol, given: Given, outbox: Outbox) -> None:
        self._protocol = protocol
        self._given = given
        self._outbox = outbox
        self.routes = given.routes  #: without the dead that it knows of
        self._heard: set[int] = set()  # in this time-out
        self._asked: dict[int, bool] = {}  # whether each has been heard since its probe was made

    @property
    def is_alarmed(self) -> bool:
        return self.routes is not self._given.routes

    def watched(self) -> list[int]:
        routes = self.routes
        node = self._protocol.node
        tree = routes.tree([routes.root_after(self._given.root)])
        neighbours = (j for j in self._protocol.neighbours if j not in routes.lost)
        near = [j for j in neighbours if len(routes.path(node, j)) == 1]
        return sorted(j for j in {tree.parent[node], *tree.children[node], *near} if j >= 0)

    def check(self, timeout: float) -> None:
        """At the end of each time-out. Motes spread their probes over half of the next."""
        for peer in self.watched():
            if peer not in self._heard and peer not in self._asked:
                self._asked[peer] = False
                delay = timeout / 2 * self._protocol.random.random()
                self._protocol.after(delay, partial(self._probe, peer))
        self._heard.clear()

    def hear(self, sender: int) -> None:
        self._heard.add(sender)
        if sender in self._asked:
            self._asked[sender] = True

    def learn(self, dead: frozenset[int]) -> None:
        if dead <= self.routes.dead:
            return
        self._outbox.close()
        self.routes = self.routes.without(self.routes.dead | dead).seen_from(self._protocol.node)
        for peer in self.watched():
            if peer not in self._asked:
                self._probe(peer)

    def _probe(self, peer: int) -> None:
        network = self.routes.links.network
        retries = network.mac_retries if self._given.shared else network.retries
        dead = self.routes.dead
        self._asked[peer] = False
        probe = LivenessProbe(
            "probe",
            fragment_sizes(network, ID_BYTES * len(dead))[0],  # a longer list is charged one frame
            acknowledged=True,
            direct=True,
            recipient=peer,
            tries=math.ceil(_ATTEMPTS / (1 + retries)),
            on_done=partial(self._conclude, peer, dead),
            dead=dead,
            watch=self,
        )
        self._outbox.put(probe)

    def _conclude(self, peer: int, told: frozenset[int], delivered: bool) -> None:
        is_alive = self._asked.pop(peer) or delivered
        if not is_alive:
            self.learn(frozenset([peer]))
        elif not delivered or told != self.routes.dead:
            self._probe(peer)
