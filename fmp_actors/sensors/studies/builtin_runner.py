"""The steps of the built-in protocols: the election, the inference, and again after a death."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.layout.memory.numbering import require_forest
from fmp_actors.model.model import Model
from fmp_actors.model.names import name_nodes
from fmp_actors.model.scaling import scale_to_unit_diagonal
from fmp_actors.sensors.protocols.builtin import NOTHING, Builtin, Estimate
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.sensors.protocols.election import election_for, search
from fmp_actors.sensors.protocols.feedback import FeedbackNode, RemainderNode
from fmp_actors.sensors.protocols.given import Given
from fmp_actors.sensors.protocols.mote import HaltError, Mote
from fmp_actors.sensors.protocols.period import round_time
from fmp_actors.sensors.protocols.protocol import Protocol
from fmp_actors.sensors.protocols.sink import Sink
from fmp_actors.sensors.protocols.units import units_for
from fmp_actors.sensors.radio.medium import Medium
from fmp_actors.sensors.radio.routes import Routes
from fmp_actors.sensors.studies.footprint import require_room_for_feedback
from fmp_actors.sensors.studies.runners import ProtocolRunner, row_of
from fmp_actors.sensors.studies.survivors import surviving_model
from fmp_actors.sensors.studies.timeouts import TimeoutScheduler


class _AlarmError(Exception):
    """A step has ended with fewer motes than it began with."""


class BuiltinRunner(ProtocolRunner):
    def __init__(self, motes: list[Mote], model: Model, medium: Medium, choices: Choices) -> None:
        super().__init__(motes)
        self._medium = medium
        self._choices = choices
        system = scale_to_unit_diagonal(model).system
        self._graph = system.graph
        routes = motes[0].routes
        routes.require_connected()
        root = routes.centre
        if choices.coordinator is not None:
            if choices.coordinator not in medium.links.network.graph:
                raise InputError(f"coordinator is {choices.coordinator!r}, which is no mote.")
            root = medium.links.index[choices.coordinator]
        options = choices.shared_with_the_solver()
        self._k = options.first_k(model.n)
        self._knows_feedback = not (
            choices.method == "exact" or (choices.method == "approx" and self._k)
        )
        if (chosen := options.feedback_nodes(model.labels)) is not None:
            self.feedback = chosen.astype(np.int32)
            self._knows_feedback = True
            if choices.method == "exact":
                require_forest(system, self.feedback)
        units = units_for(system)
        self._given = Given(
            choices, routes, root, model.J.diagonal(), units, medium.hop_time, self.feedback
        )
        self._timeouts = TimeoutScheduler(medium, choices)
        self._protocols: dict[int, Builtin] = {}

    def run(self, model: Model, settle: Callable[[], None]) -> None:
        self.election_energy = 0.0
        self._timeouts.begin_epoch()
        while True:
            with suppress(_AlarmError):
                return self._attempt(self._left_of(model), settle)

    def advance(self, until: float) -> bool:
        return self._timeouts.advance(until)

    def _left_of(self, model: Model) -> Model:
        if not self.lost:
            return model
        try:
            model = surviving_model(model, self.lost)
            self._graph = scale_to_unit_diagonal(model).system.graph
        except NotPositiveDefiniteError as error:
            names = name_nodes(model.labels, error.nodes)
            raise HaltError(f"nothing was left to fix the level of {names}") from None
        self._given = replace(self._given, diagonal=model.J.diagonal())
        return model

    def _attempt(self, model: Model, settle: Callable[[], None]) -> None:
        if not self._knows_feedback:
            self.feedback = self._elect(model, settle)
            self._knows_feedback = True
        if not self.is_estimating:
            self._install_inference(model)
        self._step(model, settle)
        if any(getattr(each, "is_stuck", False) for each in self._protocols.values()):
            raise HaltError("the feedback system was not positive definite")

    def can_go_on(self, mean: Floats) -> bool:
        return not np.isnan(mean[list(self._protocols)]).any()

    def guesses(self) -> list[Estimate]:
        protocols = self._protocols
        return [
            protocols[i].guess() if i in protocols else NOTHING for i in range(len(self._motes))
        ]

    def _elect(self, model: Model, settle: Callable[[], None]) -> Indices:
        if not self._choices.election:
            return search(self._graph, self._choices, self._k)
        medium = self._medium
        before = medium.batteries.used(medium.clock.now).sum()
        self._install(lambda _: election_for(self._choices), model, self._given, self._k)
        root = self._motes[self._given.root].protocol
        try:
            for _ in range(root.most_steps):
                self._step(model, settle)
                if root.is_over:
                    return np.array(root.elected, np.int32)
            raise HaltError("the election did not end")
        finally:
            after = medium.batteries.used(medium.last_activity).sum()
            self.election_energy += max(float(after - before), 0.0)

    def _install_inference(self, model: Model) -> None:
        choices = self._choices
        acknowledged = choices.delivery == "acknowledged"
        given = replace(self._given, feedback=self.feedback, acknowledged=acknowledged)
        period = choices.period or round_time(self._graph, given, self._medium)
        given = replace(given, period=float(period))
        k = len(self.feedback)
        trees = 1 if choices.coordinated else k
        require_room_for_feedback(model.n, len(self._graph.indices), k, trees)

        def kind_of(mote: int) -> type[Builtin]:
            if choices.method == "sink":
                return Sink
            return RemainderNode if given.place[mote] < 0 else FeedbackNode

        self._install(kind_of, model, given)
        self.is_estimating = True

    def _install(
        self, kind_of: Callable[[int], type[Builtin]], model: Model, *arguments: object
    ) -> None:
        self._protocols = self._timeouts.protocols = {}
        for i, mote in enumerate(self._motes):
            mote.routes = self._given.routes
            row = row_of(model, i)
            if i in self.lost:  # it may be alive, but takes no further part
                mote.install(Protocol, row, self._medium.random)
            else:
                self._protocols[i] = mote.install(kind_of(i), row, self._medium.random, *arguments)

    def _step(self, model: Model, settle: Callable[[], None]) -> None:
        for i in self._protocols:
            self._motes[i].start(float(model.h[i]))
        settle()
        if routes := self._timeouts.verdict():
            self._regroup(routes)
            raise _AlarmError
        if not self._all_was_heard():
            raise HaltError("messages were lost for good")

    def _regroup(self, routes: Routes) -> None:
        """What is left of a feedback set breaks what is left of its cycles."""
        self.lost = routes.lost
        self.is_estimating = False
        self.feedback = self.feedback[~np.isin(self.feedback, list(self.lost))]
        self._given = replace(self._given, routes=routes, root=routes.root_after(self._given.root))

    def _all_was_heard(self) -> bool:
        """No mote can know this."""
        return all(
            self._protocols[recipient].streams.heard.get((sender, topic), 0) == stream.version
            for sender, protocol in self._protocols.items()
            for (recipient, topic), stream in protocol.streams.opened.items()
        )
