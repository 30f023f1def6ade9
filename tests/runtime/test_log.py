import logging
import subprocess
import sys
import threading

import networkx as nx
import numpy as np
import pytest

import fmp_actors as fmp
from fmp_actors.comm.messages import COORDINATOR, branch_at
from fmp_actors.runtime import log
from fmp_actors.runtime.progress import Phases
from tests.cluster import eventually


@pytest.fixture
def told(caplog, monkeypatch):
    """Waits for a line that has those words, while the run says nothing."""
    monkeypatch.setattr(log, "_SECONDS_BETWEEN_SIGNS", 0.01)
    caplog.set_level(logging.INFO, "fmp_actors")
    return lambda words: eventually(lambda: any(words in line for line in caplog.messages), 20)


def test_a_silent_phase_gives_signs_of_life_with_all_that_is_known(told):
    phases = Phases(None, 1e-8)
    with phases.phase("start"), phases.phase("eliminate", 200):
        assert told("Still in the phase start (") and told("), and in the phase eliminate (")
        phases.advanced(50)
        phases.iterated(7, 1e-3)
        phases.awaited = 3, branch_at(3), COORDINATOR
        assert told("; 25% done; iteration 7, residual 1e-03; waiting for partition-3 and coordina")
        phases.awaited = tuple(range(64))
        assert told("waiting for partition-0, partition-1, partition-2, partition-3 and 60 more)")


def test_a_program_gives_signs_of_life_between_its_phases(told):
    with log.signs_of_life():
        assert told("Still running, after")


def beating():
    return any(thread.name == "fmp-heartbeat" for thread in threading.enumerate())


def test_the_thread_runs_only_for_a_listener_and_ends_with_a_failed_phase(caplog):
    with log.logged_phase("plan"):
        assert not beating()
    caplog.set_level(logging.INFO, "fmp_actors")
    with pytest.raises(ZeroDivisionError), log.logged_phase("plan"):
        assert beating()
        raise ZeroDivisionError
    assert not beating() and caplog.messages == ["The phase plan begins."]


def test_the_trials_of_a_fit_are_not_told_as_runs(caplog):
    caplog.set_level(logging.INFO, "fmp_actors")
    values = dict(enumerate(np.random.default_rng(0).normal(size=12).cumsum()))
    fmp.smooth_graph(nx.path_graph(12), values)
    lines = [line.split()[:4] for line in caplog.messages if not line.startswith("Still")]
    assert [" ".join(words[2:]) for words in lines] == [
        *("fit begins.", "fit took", "variances begins.", "variances took")
    ]


@pytest.mark.slow
def test_the_log_is_silent_unless_it_is_configured():
    program = "import fmp_actors, logging; logging.getLogger('fmp_actors.store').warning('Oh')"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stderr == b""
