"""The description of a radio network, checked."""

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING

from fmp_actors.errors import InputError
from fmp_actors.model.amounts import (
    plain,
    require_amount,
    require_between,
    require_choice,
    require_count,
    require_finite,
    require_probability,
)

if TYPE_CHECKING:
    import networkx as nx

#: Of each payload: origin, destination, topic, version and fragment. A judgement.
HEADER_BYTES = 8
_MOST_MAC_RETRIES = 7
_LARGEST_FRAME = 10**9  # bytes, which leaves any message whole
_LOUDEST = 200  # dBm, and as many below zero: beyond any radio, and within the range of a float


@dataclass(frozen=True, eq=False)
class Network:
    """Motes, the links between them, and their radios, which by default follow IEEE 802.15.4.

    Args:
        graph: A networkx graph on the model's nodes. An edge's "delivery" is the chance that a
            full frame crosses it, and 1 if absent; in a directed graph the two ways may differ. Its
            "rssi" is the dBm that arrive, and -60 if absent. A node's "pos" is in metres.
        medium: "ideal" gives each link a channel of its own. "csma" is one channel for all, with
            carrier sense, collisions and sleeping receivers. Only it reads "rssi" and the next six.
        cca_threshold: The dBm above which a mote finds the channel busy.
        noise_floor: In dBm. The default is what `path_loss_graph` recorded, or else -95.
        power: The dBm that a mote sends with. The default is what `path_loss_graph` recorded, or
            else 0. If it differs from a recorded one, each "rssi" moves by the difference.
        mac_retries: How often the radio sends a frame again that was not acknowledged: 0 to 7.
        queue: The most frames that a radio holds. It drops any more.
        wake_interval: The seconds from one waking of a sleeping radio to the next.
        loss: The chance that any frame is lost, on top of its link's own.
        to_bad: The chance, at each frame, that a good link turns bad (Gilbert–Elliott bursts).
        to_good: The chance that a bad link recovers.
        bad_loss: The chance that a bad link loses a frame, on top of the rest.
        delay: The seconds that each hop adds.
        jitter: A further delay, uniform up to this many seconds.
        duplication: The chance that a frame arrives twice.
        reordering: The chance that a frame is held back for up to ten frames' time.
        bit_rate: Bits per second.
        frame_bytes: The size of a full frame.
        payload_bytes: What it carries, of which 8 bytes are a header.
        retries: How often a frame may be sent again; under best effort, a last message. Under
            "csma" it is the built-in protocols that do so, each time that the radio gives up.
        energy: The model of the radio: "cc2420", or "first-order", which goes by distance.
        duty_cycle: The share of its idle time for which a CC2420 listens.
        battery: The joules that each mote starts with.
        deaths: Motes, and the seconds at which they fail.

    Raises:
        InputError: The graph is not of networkx, or a value is out of its range.

    Example:
        >>> graph = fmp.neighbour_graph([(0, 0), (10, 0)], radius=15)
        >>> fmp.sensors.Network(graph, loss=0.2).loss
        0.2
    """

    graph: "nx.Graph"
    _: KW_ONLY
    medium: str = "ideal"
    cca_threshold: float = -77.0
    noise_floor: float | None = None
    power: float | None = None
    mac_retries: int = 3
    queue: int = 16
    wake_interval: float = 0.125
    loss: float = 0.0
    to_bad: float = 0.0
    to_good: float = 0.25
    bad_loss: float = 1.0
    delay: float = 0.0
    jitter: float = 0.0
    duplication: float = 0.0
    reordering: float = 0.0
    bit_rate: float = 250_000
    frame_bytes: int = 127
    payload_bytes: int = 102
    retries: int = 100
    energy: str = "cc2420"
    duty_cycle: float = 0.01
    battery: float = 18_720
    deaths: Mapping[Hashable, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not hasattr(self.graph, "is_directed"):
            raise InputError(f"Expected a networkx graph, not {type(self.graph).__name__}.")
        for name in (
            "loss",
            "to_bad",
            "to_good",
            "bad_loss",
            "duplication",
            "reordering",
            "duty_cycle",
        ):
            require_probability(name, getattr(self, name))
        for name in ("delay", "jitter", "bit_rate", "battery", "wake_interval"):
            require_amount(name, getattr(self, name), may_be_zero=name in ("delay", "jitter"))
        for name in ("retries", "mac_retries", "queue", "payload_bytes", "frame_bytes"):
            object.__setattr__(self, name, plain(getattr(self, name)))
        require_count("retries", self.retries, 0)
        require_count("payload_bytes", self.payload_bytes, HEADER_BYTES + 1)
        require_count("frame_bytes", self.frame_bytes, self.payload_bytes)
        require_between("frame_bytes", self.frame_bytes, self.payload_bytes, _LARGEST_FRAME)
        require_count("queue", self.queue, 1)
        require_count("mac_retries", self.mac_retries, 0)
        if self.mac_retries > _MOST_MAC_RETRIES:
            raise InputError(
                f"mac_retries must be at most {_MOST_MAC_RETRIES}, as in the standard, not "
                f"{self.mac_retries}. For more, see retries."
            )
        require_choice("medium", self.medium, ("ideal", "csma"))
        if self.medium == "csma":
            _require_level("cca_threshold", self.cca_threshold)
            levels_of(self)
        require_choice("energy", self.energy, ("cc2420", "first-order"))
        if not isinstance(self.deaths, Mapping):
            raise InputError(f"deaths must map motes to times, not {self.deaths!r}.")
        for mote, time in self.deaths.items():
            if mote not in self.graph:
                raise InputError(f"deaths names {mote!r}, which is no mote.")
            require_amount(f"The time in deaths for {mote!r}", time, may_be_zero=True)


def levels_of(network: Network) -> tuple[float, float]:
    """The power and the noise floor, in dBm."""

    def level(name: str, default: float) -> float:
        given = getattr(network, name)
        return _require_level(
            name, network.graph.graph.get(name, default) if given is None else given
        )

    return level("power", 0.0), level("noise_floor", -95.0)


def _require_level(name: str, value: float) -> float:
    if abs(level := require_finite(name, value)) > _LOUDEST:
        raise InputError(
            f"{name} is in dBm, and must be from -{_LOUDEST} to {_LOUDEST}, not {value}."
        )
    return level
