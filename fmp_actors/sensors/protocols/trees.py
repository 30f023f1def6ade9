"""One mote's part in gathering values up a tree, and in spreading them down it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fmp_actors.sensors.protocols.builtin import Builtin
from fmp_actors.sensors.protocols.streams import Topic
from fmp_actors.sensors.radio.routes import RoutingTree

#: Periods for which a revision waits for others. A judgement.
_HOLD = 2.0


class Cargo(NamedTuple):
    """How to treat the values of a gather."""

    merge: Callable[[list[Any]], Any]
    size: Callable[[Any], int]
    differs: Callable[[Any, Any], bool] = lambda new, old: True


class Gather:
    """It passes on the merger of its own value and its children's, once it has them all."""

    def __init__(
        self,
        mote: Builtin,
        tree: RoutingTree,
        topic: Topic,
        cargo: Cargo,
        at_root: Callable[[Any], None],
    ) -> None:
        self._mote = mote
        self._parent = tree.parent[mote.node]
        self._children = len(tree.children[mote.node])
        self._topic = topic
        self._cargo = cargo
        self._at_root = at_root
        self.held: dict[int, Any] = {}  #: by source
        self._passed: Any = None
        self._waiting = False
        mote.streams.listen(topic, self._take)

    def offer(self, value: Any) -> None:
        self._take(self._mote.node, value)

    def _take(self, source: int, value: Any) -> None:
        self.held[source] = value
        if len(self.held) <= self._children:
            return
        if self._passed is None:
            self._pass_on()
        elif not self._waiting:
            self._waiting = True
            self._mote.after(_HOLD * self._mote.given.period, self._pass_on)

    def _pass_on(self) -> None:
        self._waiting = False
        cargo = self._cargo
        merged = cargo.merge([self.held[source] for source in sorted(self.held)])
        if self._passed is not None and not cargo.differs(merged, self._passed):
            return
        self._passed = merged
        if self._parent >= 0:
            self._mote.streams.to(self._parent, self._topic).send(merged, cargo.size(merged))
        else:
            self._at_root(merged)


class Scatter:
    """It takes a value, and gives each child its `part` of it, with the size of that."""

    def __init__(
        self,
        mote: Builtin,
        tree: RoutingTree,
        kind: str,
        part: Callable[[int, Any], tuple[Any, int]],
        take: Callable[[Any], None],
    ) -> None:
        self._part = part
        self._take = take
        self._streams = {
            child: mote.streams.to(child, (kind, 0)) for child in tree.children[mote.node]
        }
        mote.streams.listen((kind, 0), lambda _, value: self.give(value))

    def give(self, value: Any) -> None:
        for child, stream in self._streams.items():
            stream.send(*self._part(child, value))
        self._take(value)
