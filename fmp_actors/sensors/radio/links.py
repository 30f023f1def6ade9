"""Who hears whom, and how well, as the user's graph has it."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.model.amounts import require_finite, require_probability
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.model.neighbourhoods import coordinates_of
from fmp_actors.sensors.radio.energy import Consumption
from fmp_actors.sensors.radio.network import Network, levels_of
from fmp_actors.sensors.radio.path_loss import WEAKEST, frame_delivery

#: In dBm, of an edge that states none: strong enough to be sensed. A judgement.
_DEFAULT_RSSI = -60.0
#: Of a full frame. Below it an edge only interferes, and the cost of a route would overflow.
_HOPELESS = 1e-12


@dataclass(slots=True, eq=False)
class Link:
    """One way between two motes."""

    sender: int
    receiver: int
    delivery: float  # of a full frame that meets no other, while the link is good
    sending: float  # joules per bit
    bad: bool | None = None  # unknown until its first frame
    awake_until: float = -math.inf  # the receiver, as the sender believes


class RadioLinks:
    def __init__(self, network: Network, labels: Labels) -> None:
        self.network = network
        self.consumption = Consumption(network)
        self.names = _mote_names(network, labels)  #: in the radio graph, by node
        self.index = {name: mote for mote, name in enumerate(self.names)}
        #: By sender and receiver: the chance that a full frame crosses, `loss` apart.
        self.delivery: list[dict[int, float]] = [{} for _ in self.names]
        #: On a shared medium, the milliwatts that arrive, however few.
        self.power: list[dict[int, float]] = [{} for _ in self.names]
        #: There too, the factor of a link's delivery that noise does not explain.
        self.unexplained: list[dict[int, float]] = [{} for _ in self.names]
        self._links: dict[tuple[int, int], Link] = {}
        if network.medium == "csma":
            self._read_powers()
        else:
            for a, b, chance, _ in self._edges():
                if chance >= _HOPELESS:
                    self.delivery[a][b] = chance

    def link(self, sender: int, receiver: int) -> Link:
        if (link := self._links.get((sender, receiver))) is None:
            distance = 0.0
            if self.network.energy == "first-order":
                distance = math.dist(self.positions[sender], self.positions[receiver])
            delivery = self.delivery[sender].get(receiver, 0.0) * (1 - self.network.loss)
            link = Link(sender, receiver, delivery, self.consumption.sending(distance))
            self._links[sender, receiver] = link
        return link

    def around(self, sender: int) -> list[Link]:
        return [self.link(sender, receiver) for receiver in self.delivery[sender]]

    @cached_property
    def positions(self) -> Floats:
        placed = {name: at for name, at in self.network.graph.nodes(data="pos") if at is not None}
        try:
            return coordinates_of(placed, self.names)[0]
        except InputError as error:
            raise InputError(f"{error} The first-order model needs each mote's 'pos'.") from None

    def _edges(self) -> Iterator[tuple[int, int, float, float]]:
        """Each way of each edge, with its delivery and its rssi."""
        graph = self.network.graph
        for a, b, stated in graph.edges(data=True):
            chance = stated.get("delivery", 1.0)
            chance = require_probability(f"The delivery from {a} to {b}", chance)
            rssi = math.nan
            if self.network.medium == "csma" and "rssi" in stated:
                rssi = require_finite(f"The rssi from {a} to {b}", stated["rssi"])
            if a != b:
                yield self.index[a], self.index[b], chance, rssi
                if not graph.is_directed():
                    yield self.index[b], self.index[a], chance, rssi

    def _read_powers(self) -> None:
        """The graph's figures hold for the power and the noise that it records, if it does."""
        network = self.network
        recorded = network.graph.graph
        power, noise = levels_of(network)
        gain = power - recorded.get("power", power)
        weak = [
            (self.index[a], self.index[b], 1.0, rssi)
            for a, b, rssi in recorded.get("weak_links", ())
            if a in self.index and b in self.index and not network.graph.has_edge(a, b)
        ]
        edges = [edge for edge in self._edges() if edge[2] or not math.isnan(edge[3])]
        _, _, stated, rssi = np.array(weak + edges).reshape(-1, 4).T
        rssi = np.where(np.isnan(rssi), _DEFAULT_RSSI - gain, rssi).clip(-300, 300)
        explained = frame_delivery(rssi - recorded.get("noise_floor", noise))
        unexplained = np.minimum(stated / np.maximum(explained, _HOPELESS), 1.0)
        delivery = frame_delivery(rssi + gain - noise) * unexplained
        usable = delivery >= np.where(np.arange(len(rssi)) < len(weak), WEAKEST, _HOPELESS)
        milliwatts = 10 ** ((rssi + gain) / 10)
        for place, (a, b, _, _) in enumerate(weak + edges):
            self.power[a][b] = float(milliwatts[place])
            if usable[place]:
                self.delivery[a][b] = float(delivery[place])
                self.unexplained[a][b] = float(unexplained[place])


def _mote_names(network: Network, labels: Labels) -> Sequence[Hashable]:
    """The radio graph names motes by the model's labels, or else by its indices."""
    graph = network.graph
    for names in (labels, range(len(labels))):
        if len(graph) == len(names) and all(name in graph for name in names):
            return names
    if missing := [node for node, label in enumerate(labels) if label not in graph]:
        raise InputError(f"The radio graph has no mote for {name_nodes(labels, missing)}.")
    known = set(labels)
    extra = [name for name in graph if name not in known]
    raise InputError(f"The model has no {name_nodes(extra, range(len(extra)))} of the radio graph.")
