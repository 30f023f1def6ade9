"""Bringing a partition's ghosts, its copies of its neighbours' values, up to date."""

from typing import NamedTuple

import numpy as np

from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import Batch


class GhostRoutes(NamedTuple):
    """By neighbour. The two ends of a route list its rows in the same order."""

    outgoing: dict[int, np.ndarray]  # the own rows of which it has ghosts
    incoming: dict[int, np.ndarray]  # the ghosts of its rows


def exchange_ghosts(comm: Communicator, *fields: tuple[GhostRoutes, np.ndarray]) -> Coroutine[None]:
    """Overwrite each array's ghosts. The arrays share one message to each neighbour."""
    first, _ = fields[0]
    sent = [(routes.outgoing, narrowed(array)) for routes, array in fields]
    for to in first.outgoing:
        comm.send(to, Batch(tuple([array.take(rows[to], axis=0) for rows, array in sent])))
    for sender in first.incoming:
        batch = yield from comm.receive(sender, Batch)
        for (routes, array), values in zip(fields, batch.arrays, strict=True):
            array[routes.incoming[sender]] = values.astype(array.dtype, copy=False)


def narrowed(values: np.ndarray) -> np.ndarray:
    """Whole numbers in the fewest bytes that hold them, for a message."""
    if values.dtype.kind != "i":
        return values
    largest = max(-int(values.min(initial=0)), int(values.max(initial=0)))
    return values.astype(np.min_scalar_type(-largest - 1))
