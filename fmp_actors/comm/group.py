"""Messages between partitions that do not know beforehand who will write to them."""

import numpy as np

from fmp_actors.comm.communicator import Communicator, Coroutine
from fmp_actors.comm.messages import COORDINATOR, Addresses, Batch


def write_to(comm: Communicator, letters: dict[int, tuple]) -> Coroutine[dict[int, tuple]]:
    """Send arrays to any partitions, and return those that others sent here, by rising sender.

    The coordinator tells each whom to expect, so that no empty message has to be sent.
    """
    comm.send(COORDINATOR, Addresses(np.array(list(letters), np.int32)))
    senders = (yield from comm.receive(COORDINATOR)).partitions
    return (yield from swap(comm, letters, senders.tolist()))


def swap(
    comm: Communicator, letters: dict[int, tuple], senders: list[int]
) -> Coroutine[dict[int, tuple]]:
    for address, arrays in letters.items():
        if address != comm.address:
            comm.send(address, Batch(arrays))
    received = {}
    for sender in senders:
        own = sender == comm.address
        received[sender] = letters[sender] if own else (yield from comm.receive(sender)).arrays
    return received
