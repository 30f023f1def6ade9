import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fmp_actors.runtime.ray.embedded import loopback_environment, private_folder
from fmp_actors.system.threads import allow_threads
from tests.cluster import Cluster, lasting_runtime

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FMP_TEST_EXAMPLES", 20)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.pop("RAY_ADDRESS", None)  # the tests must never reach a contributor's own cluster
allow_threads(1)  # the tests run in two processes
gc.set_threshold(50_000)  # or it keeps walking the objects of numba's compiler


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs all the tests that need the cluster, so that it starts once.

    Those and the tests of public data are slow without saying so.
    """
    for item in items:
        if "cluster" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("cluster"))
        if {"cluster", "data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _off_the_cluster(request, monkeypatch):
    """Once this process has joined Ray, later tests would use it in place of a private one."""
    if "cluster" not in request.fixturenames:
        monkeypatch.setattr("fmp_actors.runtime.ray.on_ray.connected", lambda: False)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("FMP_TEST_DATA"):
        pytest.skip("FMP_TEST_DATA does not name a folder of public data")
    return Path(os.environ["FMP_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def cluster():
    """Three Ray nodes on loopback, which this process has joined."""
    folder = private_folder()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in loopback_environment(folder).items():
            patch.setenv(name, value)
        patch.setenv("RAY_TMPDIR", str(folder))
        with Cluster() as running:
            yield running
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def _kept_runtime(cluster):
    with lasting_runtime() as runtime:
        yield runtime


@pytest.fixture
def kept_actors(_kept_runtime, monkeypatch):
    """Runs on Ray reuse one set of actors."""
    monkeypatch.setattr("fmp_actors.runtime.backends.RayRuntime", lambda _: _kept_runtime)


@pytest.fixture(scope="module")
def _module_runtime(cluster):
    with lasting_runtime() as runtime:
        yield runtime


@pytest.fixture
def module_actors(_module_runtime, monkeypatch):
    """Like `kept_actors`, for a module whose actors would slow or upset the others' tests."""
    monkeypatch.setattr("fmp_actors.runtime.backends.RayRuntime", lambda _: _module_runtime)


@pytest.fixture
def fmp_command(capsys, tmp_path, monkeypatch):
    """Runs `fmp` in an empty folder, and returns its status, output and error output."""
    from fmp_actors.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def solves(monkeypatch):
    """The number of columns in each request for new means."""
    from fmp_actors.solver.queries.queries import Queries

    counts = []
    solve = Queries._solve
    monkeypatch.setattr(
        Queries, "_solve", lambda self, h: counts.append(h.shape[1]) or solve(self, h)
    )
    return counts


@pytest.fixture
def saved(tmp_path):
    def save(content, name="model.mtx"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
