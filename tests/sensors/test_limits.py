"""Absurd sizes are refused in words, before they take the memory."""

import itertools
import subprocess
import sys

import networkx as nx
import pytest

import fmp_actors as fmp
from fmp_actors import sensors
from tests.sensors.scenarios import SMALL

UNDER_A_CAP = """
import resource, sys, psutil
import fmp_actors as fmp
from fmp_actors.sensors.studies.scenario import read_scenario
from fmp_actors.sensors.studies.study import run_study
from pathlib import Path

fmp.solve(fmp.gallery.grid(3), backend="inline")
cap = psutil.Process().memory_info().vms + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for name in sys.argv[1:]:
    try:
        run_study(read_scenario(Path(name)), False, "inline", None, lambda _: sys.exit("It ran."))
    except fmp.ResourceError as error:
        print(error)
"""
TOO_LARGE = {
    "[layout]\nmotes = 9000\n[radio]\nrange = 1e6": "Joining 81,000,000 pairs",
    "[layout]\nmotes = 9000\n[model]\nneighbours = 1000000000": "Joining 81,000,000 pairs",
    "[layout]\nmotes = 9000\n[radio]\npower = 150": "A signal may carry for",
    "[layout]\nmotes = 1200\n[radio]\npower = 150": "1,438,800 links",
    "[layout]\nmotes = 9000\n[model]\nepochs = 10000": "10,000 epochs",
    "[layout]\nmotes = 40000\n[radio]\nrange = 10": "Simulating 40,000 motes",
    "seeds = 90000\n" + SMALL + "[model]\nepochs = 50": "The results of the study",
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_scenario_that_cannot_fit_is_refused_before_it_runs(saved):
    files = [saved(scenario, f"{place}.toml") for place, scenario in enumerate(TOO_LARGE)]
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *files], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    for cause, message in zip(TOO_LARGE.values(), run.stdout.splitlines(), strict=True):
        assert message.startswith(cause) and "is free" in message


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (SMALL + f"delay = {10**400}", "delay must be a finite number"),
        (SMALL + f"delay = {'9' * 5000}", "digits"),
        (SMALL + f"frame_bytes = {10**400}", "frame_bytes must be from 102 to 1e+09"),
        (SMALL + "[protocol]\nmethod = 'lbp'\nperiod = 1e308", "period must be from"),
        (SMALL + "[model]\nepochs = 1\n[protocol]\ninterval = 5e-324", "interval must be from"),
        ("[layout]\nmotes = 4\nextent = 1e308", "extent must be from"),
        ("[layout]\nmotes = 4\n[radio]\nshadowing = 1e308", "shadowing must be from 0 to 200"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_number_out_of_range_is_refused_with_its_limit(fmp_command, saved, scenario, cause):
    status, _, errors = fmp_command("simulate", saved(scenario, "s.toml"))
    assert status == 2 and cause in errors


def test_a_link_that_all_but_never_delivers_is_no_route():
    graph = nx.path_graph(4)
    graph.edges[1, 2]["delivery"] = 1e-200
    with pytest.raises(fmp.InputError, match="cut in two"):
        sensors.simulate(fmp.gallery.grid(2), sensors.Network(graph))


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr("fmp_actors.system.memory.available_memory", lambda: 20_000_000)


def test_endless_epochs_are_refused(little_memory):
    model = fmp.gallery.grid(2)
    with pytest.raises(fmp.ResourceError, match=r"over [\d,]+ epochs"):
        sensors.simulate(model, sensors.Network(nx.path_graph(4)), epochs=itertools.repeat(model.h))


def test_a_trace_ends_the_run_before_it_fills_the_memory(little_memory):
    model, network = fmp.gallery.grid(2), sensors.Network(nx.path_graph(4))
    assert sensors.simulate(model, network).converged
    with pytest.raises(fmp.ResourceError, match="Run without a trace"):
        sensors.simulate(model, network, trace=True)
