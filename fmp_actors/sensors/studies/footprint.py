"""The memory that simulations take, so that one which cannot fit is refused before it starts.

The figures are bytes of Python's objects, as tracemalloc counts them, rounded up.
"""

from collections.abc import Iterable
from itertools import islice
from typing import TypeVar

from fmp_actors.cost import format_bytes
from fmp_actors.errors import ResourceError
from fmp_actors.model.model import Model
from fmp_actors.sensors.radio.network import Network
from fmp_actors.system.memory import own_memory, require_memory

T = TypeVar("T")

_PER_MOTE = 8000
_PER_ENTRY = 1300  # of J: a stream of messages, and its route
_PER_LINK = {"ideal": 150, "csma": 400}  # each way
_PER_TREE_NODE = 1500
_PER_RUN = 8000  # that is kept: its history and its labels
_PER_ANSWER = 50  # of one mote in such a run


def require_room_for_motes(model: Model, network: Network) -> None:
    graph = network.graph
    links = graph.number_of_edges() * (1 if graph.is_directed() else 2)
    require_memory(
        _PER_MOTE * model.n + _PER_ENTRY * model.J.nnz + _PER_LINK[network.medium] * links,
        f"Simulating {model.n:,} motes with {links:,} links and {model.J.nnz:,} entries in J",
        "Use fewer motes, neighbours or links",
    )


def require_room_for_feedback(motes: int, entries: int, k: int, trees: int) -> None:
    """Each of the trees spreads the answer of a feedback system."""
    require_memory(
        24 * (k + 2) * entries + trees * (_PER_TREE_NODE * motes + 64 * k**2),
        f"Simulating {k:,} feedback nodes",
        "Use the method approx, with a small k",
    )


def require_room_for_epochs(model: Model, epochs: int) -> None:
    require_memory(epochs * _per_epoch(model), f"{epochs:,} epochs", "Use fewer epochs or motes")


def epochs_that_fit(model: Model, epochs: Iterable[T]) -> list[T]:
    """All of them, or an error. An iterator need not end."""
    room = own_memory()
    most = room // _per_epoch(model)
    if len(listed := list(islice(epochs, most + 1))) > most:
        raise ResourceError(
            f"There are over {most:,} epochs, which is all that fit in the {format_bytes(room)} "
            "that is free. Use fewer epochs or motes."
        )
    return listed


def bytes_of_results(motes: int, epochs: int) -> int:
    """What a study keeps of one simulation, without its trace."""
    return (1 + epochs) * (_PER_RUN + _PER_ANSWER * motes)


def _per_epoch(model: Model) -> int:
    """Its model, with a copy of J, and its results."""
    return 16 * model.J.nnz + 2 * bytes_of_results(model.n, 0)
