"""Messages between partitions that do not know beforehand who will write to them."""

import numpy as np

from fmp_actors.comm.communicator import Post, Script
from fmp_actors.comm.messages import COORDINATOR, Addresses, Batch


def write_to(post: Post, letters: dict[int, tuple]) -> Script[dict[int, tuple]]:
    """Send arrays to any partitions, and return those that others sent here, by rising sender.

    The coordinator tells each whom to expect, so that no empty message has to be sent.
    """
    post.send(COORDINATOR, Addresses(np.array(list(letters), np.int32)))
    senders = (yield from post.receive(COORDINATOR)).partitions
    return (yield from swap(post, letters, senders.tolist()))


def swap(post: Post, letters: dict[int, tuple], senders: list[int]) -> Script[dict[int, tuple]]:
    for address, arrays in letters.items():
        if address != post.address:
            post.send(address, Batch(arrays))
    received = {}
    for sender in senders:
        own = sender == post.address
        received[sender] = letters[sender] if own else (yield from post.receive(sender)).arrays
    return received
