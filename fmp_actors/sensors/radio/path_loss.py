"""Links from positions."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import comb

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.model.amounts import (
    plain,
    require_amount,
    require_between,
    require_count,
    require_finite,
)
from fmp_actors.model.neighbourhoods import Points, coordinates_of, from_points
from fmp_actors.system.memory import require_memory

if TYPE_CHECKING:
    import networkx as nx

_BITS = 8 * 127  # of a full frame of IEEE 802.15.4
#: A link that delivers less is no edge. A judgement.
WEAKEST = 0.1
#: In dB. By `frame_delivery`, such a link delivers far less than the weakest.
_HOPELESS = -3.0
#: In dB. A signal that is further below the noise adds less than a thirtieth to it.
_FAINTEST = -15.0
_WIDEST = 200  # dB, of a standard deviation: beyond any radio
_BYTES_PER_LINK = 400  # in networkx


def path_loss_graph(
    positions: Points,
    *,
    power: float = 0.0,
    loss_at_one_metre: float = 55.0,
    exponent: float = 3.0,
    shadowing: float = 4.0,
    asymmetry: float = 1.0,
    noise_floor: float = -95.0,
    seed: int = 0,
) -> "nx.DiGraph":
    """A directed radio graph for `Network`, by log-distance path loss.

    At d metres, SNR = power - loss_at_one_metre - 10·exponent·log10(d) - noise_floor, plus two
    normal terms.

    Args:
        positions: In metres: a mapping from motes to coordinates, or an array with a row for each.
        power: What a mote sends with, in dBm.
        loss_at_one_metre: In dB.
        exponent: How fast the signal falls with distance. It is 2 in free space.
        shadowing: The standard deviation, in dB, of a term that both ways of a link share.
        asymmetry: That of a term which each way has to itself.
        noise_floor: In dBm.
        seed: Decides those terms.

    Returns:
        A networkx graph. An edge's "delivery" is the chance that a full IEEE 802.15.4 frame crosses
        it, and its "rssi" the dBm that arrive. A link that delivers less than a tenth is no edge.
        It still interferes, so `graph.graph["weak_links"]` lists it as (from, to, rssi), down to
        15 dB below the noise. `graph.graph` also records the "power" and the "noise_floor".

    Raises:
        InputError: A coordinate or a value is not finite, or is out of its range.
        ResourceError: The links would not fit in memory.

    Example:
        >>> list(fmp.sensors.path_loss_graph([(0, 0), (5, 0), (900, 0)]).edges)
        [(0, 1), (1, 0)]
    """
    import networkx as nx

    budget = require_finite("power", power) - require_finite("noise_floor", noise_floor)
    budget -= require_finite("loss_at_one_metre", loss_at_one_metre)
    slope = 10 * require_amount("exponent", exponent)
    shadowing = require_between("shadowing", shadowing, 0, _WIDEST)
    asymmetry = require_between("asymmetry", asymmetry, 0, _WIDEST)
    luck = 4 * float(np.hypot(shadowing, asymmetry))
    seed = plain(seed)
    require_count("seed", seed, 0)
    points, labels = coordinates_of(positions)
    reach = 10 ** np.clip((budget + luck - _HOPELESS) / slope, 0, 12)
    try:
        ends = np.array(from_points(points, labels, None, reach).weights.nonzero())
    except (InputError, ResourceError) as error:
        raise type(error)(f"A signal may carry for {reach:.3g} m. {error}") from None
    ends = ends[:, ends[0] < ends[1]]
    distance = np.maximum(np.linalg.norm(points[ends[0]] - points[ends[1]], axis=1), 1.0)
    random = np.random.default_rng(seed)
    shared = budget - slope * np.log10(distance) + random.normal(0, shadowing, len(distance))

    links = 2 * np.count_nonzero(shared >= _FAINTEST)
    require_memory(
        _BYTES_PER_LINK * int(links), f"{links:,} links", "Use less power, or fewer motes"
    )

    G = nx.DiGraph(power=float(power), noise_floor=float(noise_floor), weak_links=[])
    G.add_nodes_from(
        (label, {"pos": at}) for label, at in zip(labels, points.tolist(), strict=True)
    )
    for way in (ends, ends[::-1]):
        snr = shared + random.normal(0, asymmetry, len(distance))
        heard = snr >= _FAINTEST
        figures = (way[0], way[1], frame_delivery(snr), snr + float(noise_floor))
        for a, b, chance, rssi in zip(*(each[heard].tolist() for each in figures), strict=True):
            if chance >= WEAKEST:
                G.add_edge(labels[a], labels[b], delivery=chance, rssi=rssi)
            else:
                G.graph["weak_links"].append((labels[a], labels[b], rssi))
    return G


def frame_delivery(snr_in_db: Floats) -> Floats:
    return (1 - bit_error_rate(snr_in_db)) ** _BITS


def bit_error_rate(snr_in_db: Floats) -> Floats:
    """That of IEEE 802.15.4's 16-ary O-QPSK."""
    snr = 10 ** (np.clip(snr_in_db, -50, 50) / 10)
    terms = ((-1) ** k * comb(16, k) * np.exp(20 * snr * (1 / k - 1)) for k in range(2, 17))
    return np.clip(sum(terms) / 30, 0, 0.5)
