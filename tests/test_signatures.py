"""The functions and commands that share options agree on them."""

import inspect
from dataclasses import asdict

import numpy as np
import pytest

import fmp_actors as fmp
from fmp_actors.cli.inspect import inspect as inspect_command
from fmp_actors.cli.solving import Solving
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.solver.choices import CHOICES
from fmp_actors.solver.methods import METHODS, method_named
from fmp_actors.solver.options import Options


def keywords_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def test_every_option_is_in_the_signatures():
    options = asdict(Options())
    del options["thresholds"], options["resumes_sweeps"]
    assert keywords_of(fmp.solve) == keywords_of(fmp.Solver) == options
    own = {"method": "approx", "backend": "inline", "check": 0}
    assert keywords_of(fmp.analysis.history) == options | own
    assert keywords_of(fmp.sensors.simulate) == asdict(Choices())


@pytest.mark.parametrize("command", [Solving, inspect_command])
def test_flags_have_the_defaults_of_the_options(command):
    """The command line repeats them, so that `fmp --help` need not import the solver."""
    options = asdict(Options())
    del options["progress"]  # the flag's default depends on the terminal
    flags = inspect.signature(command).parameters
    shared = {name: flag.default for name, flag in flags.items() if name in options}
    assert shared and shared.items() <= options.items()


def test_every_method_can_be_chosen():
    assert [method_named(name).name for name in CHOICES["method"][1:]] == list(METHODS)


def test_an_array_with_no_axes_serves_as_a_count():
    def answers(count):
        model = fmp.gallery.paper_grid(count(3), seed=count(1))
        positions = [(x, y) for x in range(3) for y in range(3)]
        graph = fmp.sensors.path_loss_graph(positions, seed=count(1))
        network = fmp.sensors.Network(graph, retries=count(9), payload_bytes=count(60))
        return [
            fmp.gallery.hubs(count(30), k=count(2), seed=count(1)).h,
            fmp.gallery.grid(count(3)).h,
            fmp.analysis.select_feedback(model, count(2)),
            fmp.analysis.make_walk_summable(model, most=count(5)),
            fmp.analysis.break_short_cycles(model, count(4)),
            fmp.analysis.history(model, k=count(1), max_iter=count(3)).residual,
            fmp.sensors.simulate(
                model, network, method="approx", k=count(1), bits=count(32), seed=count(2)
            ).mean,
        ]

    np.testing.assert_equal(answers(np.array), answers(int))
