"""Setting up a simulation, and taking it through its epochs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from random import Random

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.errors import InputError
from fmp_actors.model.model import Model, refuse_constraints
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.sensors.protocols.mote import motes_on
from fmp_actors.sensors.protocols.protocol import Protocol
from fmp_actors.sensors.radio.csma import SharedMedium
from fmp_actors.sensors.radio.energy import Batteries
from fmp_actors.sensors.radio.events import EventClock
from fmp_actors.sensors.radio.ideal import IdealMedium
from fmp_actors.sensors.radio.links import RadioLinks
from fmp_actors.sensors.radio.network import Network
from fmp_actors.sensors.radio.routes import Routes
from fmp_actors.sensors.studies.builtin_runner import BuiltinRunner
from fmp_actors.sensors.studies.epoch import Epoch
from fmp_actors.sensors.studies.footprint import epochs_that_fit, require_room_for_motes
from fmp_actors.sensors.studies.run import Run
from fmp_actors.sensors.studies.runners import CustomRunner, ProtocolRunner

#: Of the time for one hop. With a shorter period, a run would be all timers. A judgement.
_SHORTEST_PERIOD = 1e-3
_MEDIA = {"ideal": IdealMedium, "csma": SharedMedium}


class Simulation:
    """Making one checks all that can be checked without running it."""

    def __init__(self, model: Model, network: Network, choices: Choices) -> None:
        refuse_constraints(model, "No protocol of the motes obeys them.")
        require_room_for_motes(model, network)
        self._choices = choices
        self._models = [model, *_later_models(model, choices.epochs)]
        links = RadioLinks(network, model.labels)
        deaths = [float(network.deaths.get(name, math.inf)) for name in links.names]
        batteries = Batteries(
            network, deaths, len(self._models) * (choices.max_time + choices.interval)
        )
        random = Random(int(choices.seed))
        self._medium = _MEDIA[network.medium](links, batteries, EventClock(), random)
        hop = self._medium.hop_time
        for name, least in (("period", _SHORTEST_PERIOD * hop), ("timeout", hop)):
            if (seconds := getattr(choices, name)) is not None and seconds < least:
                raise InputError(
                    f"{name} is {seconds:g} s, but one hop takes {hop:.2g} s. Make it longer than "
                    f"{least:.2g} s."
                )
        motes = motes_on(self._medium, Routes(links), choices)
        self._runner: ProtocolRunner
        if isinstance(choices.method, str):
            self._runner = BuiltinRunner(motes, model, self._medium, choices)
        elif issubclass(choices.method, Protocol):
            self._runner = CustomRunner(motes, choices.method, choices.seed)
        else:
            raise InputError(f"{choices.name} is no subclass of sensors.Protocol.")

    @np.errstate(all="ignore")  # what overflows ends as no answer
    def run(self) -> Run:
        clock = self._medium.clock
        interval = self._choices.interval
        runs: list[Run] = []
        for model in self._models:
            if runs:  # an epoch that overruns makes the next one wait its turn
                clock.skip_to(interval * (clock.now // interval + 1))
            epoch = Epoch(model, self._medium, self._runner, self._choices)
            runs.append(epoch.run())
            if epoch.broke_off or not self._runner.can_go_on(runs[-1].mean):
                break
        return replace(runs[0], epochs=tuple(runs[1:]))


def _later_models(model: Model, epochs: Iterable[ArrayLike] | None) -> Iterator[Model]:
    if not isinstance(epochs, Iterable | None):
        raise InputError(f"epochs must list a potential h for each later epoch, not {epochs!r}.")
    for place, h in enumerate(() if epochs is None else epochs_that_fit(model, epochs)):
        try:
            if h is None:
                raise InputError("h is missing.")
            yield Model(model.J, h, model.labels)
        except InputError as error:
            raise InputError(f"In epochs[{place}]: {error}") from None
