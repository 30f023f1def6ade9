"""Loopy BP by broadcast, after Bickson.

A mote broadcasts its totals Ĵ_i and ĥ_i, and each neighbour takes its own message back out. It must
be the very message that went into those totals, or frames that cross make the iteration diverge. So
a broadcast also says which one it has heard of each neighbour. Both ends of an edge then work out
the same messages, and this is ordinary BP, whatever is lost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.kernels.sparse import Graph
from fmp_actors.sensors.protocols.builtin import Builtin
from fmp_actors.sensors.protocols.exchange import NOT_POSITIVE, LoopyExchange
from fmp_actors.sensors.protocols.mote import HaltError

_ALL = slice(None)


class BroadcastTotals(NamedTuple):
    version: int
    values: Floats
    includes: dict[int, int]  # the version from each neighbour: a byte each, in a known order


class BroadcastExchange(LoopyExchange):
    def __init__(
        self, mote: Builtin, kind: str, row: Graph, columns: int, on_settled: Callable[[], None]
    ) -> None:
        super().__init__(mote, kind, row, columns, on_settled)
        self._heard = self._table[: self._degree]
        self._includes = dict.fromkeys(self._slots, 0)
        self._totals: Floats | None = None  # as it last broadcast them
        self._version = 0
        #: Its own messages by version, back to the oldest that a neighbour may still include.
        self._own = {0: np.zeros_like(self._heard)}
        self._included = [0] * self._degree
        self._gains_in = np.zeros(self._degree)  # of the last messages each way
        self._gains_out = np.zeros(self._degree)

    def renew(self) -> None:
        super().renew()
        self._heard = self._heard[:, self._live]
        self._own = {version: own[:, self._live] for version, own in self._own.items()}
        self._totals = None

    def _take(self, slot: int, message: BroadcastTotals) -> None:
        edge = slice(slot, slot + 1)
        self._included[slot] = included = message.includes[self._mote.node]
        self._includes[int(self._row.indices[slot])] = message.version
        cavity = message.values - self._own[included][edge]
        self._heard[edge] = self._messages_from(cavity, edge, self._gains_in)

    def _send_changes(self) -> bool:
        totals = np.append(1.0, self._h)[self._live] + self._heard.sum(axis=0)
        if self._totals is not None:
            totals += self._choices.damping * (self._totals - totals)
        messages = self._messages_from(totals - self._heard, _ALL, self._gains_out.copy())
        if not self._worth_sending(messages):
            return False
        self._sent = messages
        self._totals = totals
        self._version += 1
        rounded = self._choices.rounded(totals)
        oldest = min(self._included)
        self._own = {version: own for version, own in self._own.items() if version >= oldest}
        self._own[self._version] = self._messages_from(rounded - self._heard, _ALL, self._gains_out)
        body = BroadcastTotals(self._version, rounded, self._includes.copy())
        self._mote.streams.broadcast(self._streams, body, self._size + self._degree)
        return True

    def _messages_from(self, cavities: Floats, edges: slice, gains: Floats) -> Floats:
        r"""ΔJ_i→j = g·J_ji and Δh_i→j = g·ĥ_i\j, with g = -J_ji / Ĵ_i\j. Later epochs keep g."""
        if not self._mote.is_later:
            if not (cavities[:, 0] > 0).all():
                raise HaltError(NOT_POSITIVE)
            gains[edges] = -self._row.weights[edges] / cavities[:, 0]
            cavities[:, 0] = self._row.weights[edges]
        return gains[edges, None] * cavities
