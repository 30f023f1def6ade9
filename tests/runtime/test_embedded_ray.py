"""Each test runs a program of its own, and watches what it leaves behind."""

import os
import re
import shutil
import signal
import subprocess
import sys
import uuid
from contextlib import suppress

import psutil
import pytest
from matplotlib.image import imread

import fmp_actors as fmp
from fmp_actors.runtime.ray.embedded import (
    loopback_environment,
    private_folder,
    remove_private_folder,
)
from fmp_actors.system.cpus import THREAD_VARIABLES, machine_cpus
from tests.cluster import eventually
from tests.mock_s3 import KEY, mock_s3
from tests.oracle import assert_close, inverse

ENDLESS = """
import signal, fmp_actors as fmp
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
def report(state):
    if state.iteration == 1:
        print("running", flush=True)
fmp.solve(fmp.gallery.grid(9), method="lbp", backend="ray", partitions=1, progress=report,
          tol=1e-300, max_iter=10**9)
"""
FAILING = """
import os, numpy, fmp_actors as fmp
before = dict(os.environ)
try:
    fmp.solve(numpy.eye(3) * 1.7 - 0.7, backend="ray", partitions=1)
except fmp.NotPositiveDefiniteError:
    print("refused", dict(os.environ) == before)
"""
FROM_A_STORE = """
import fmp_actors as fmp
shards = fmp.shard(fmp.gallery.grid(6), "s3://models/shards", 1)
result = fmp.solve(shards, backend="ray", method="nested", output="s3://models/results")
print(*result.variance)
"""
THREADS = """
import os, ray, threadpoolctl, fmp_actors as fmp
from pathlib import Path
from fmp_actors.runtime.ray.embedded import loopback_arguments
ray.init(log_to_driver=False, **loopback_arguments(Path.home()))
with fmp.Solver(fmp.gallery.grid(4), backend="ray", method="nested", partitions=1):
    def count(_):
        from fmp_actors.system.threads import thread_count
        return thread_count(), max(p["num_threads"] for p in threadpoolctl.threadpool_info())
    actor = ray.get_actor(min(ray.util.list_named_actors()))
    print(*ray.get(actor.__ray_call__.remote(count)))
ray.shutdown()
"""


class Program:
    """Its descendants are known by a mark in their environment."""

    def __init__(self, folder, *command, **variables):
        self.home = folder / "home"
        self._mark = uuid.uuid4().hex
        self.home.mkdir(exist_ok=True)
        self._at_home = set(self.home.rglob("*"))
        ours = ("RAY_", "AWS_", "FSSPEC_", "FMP_CALLERS_", *THREAD_VARIABLES)
        environment = {k: v for k, v in os.environ.items() if not k.startswith(ours)} | {
            "HOME": str(self.home),
            "MPLCONFIGDIR": str(folder / "matplotlib"),
            "FMP_TEST_MARK": self._mark,
            "SPT_NOENV": "1",  # or Ray's process titles overwrite the environment
            **variables,
        }
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, cwd=folder, env=environment, **pipes)

    def survivors(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("FMP_TEST_MARK") == self._mark:
                    found.append(process)
        return found

    def finish(self):
        try:
            output, errors = self.process.communicate(timeout=300)
        finally:
            self.process.kill()
        assert self.survivors() == []
        assert set(self.home.rglob("*")) == self._at_home
        return output, errors


@pytest.mark.slow
def test_the_demo_is_exact_and_silent_and_draws_its_picture(tmp_path):
    program = Program(tmp_path, sys.executable, "-m", "fmp_actors", "demo")
    output, errors = program.finish()
    assert (program.process.returncode, re.sub("^Compiling kernels.*\n", "", errors)) == (0, "")
    assert "Exact means and variances of 138,632 nodes" in output
    assert "4 partitions on Ray" in output
    assert "fitted   noise, coupling and tension" in output
    assert float(re.search(r"RMS error +([\d.]+)", output)[1]) <= 24.0
    assert 90 < float(re.search(r"within 2 std +([\d.]+)", output)[1]) < 99
    assert imread(tmp_path / "fmp-demo.png").std() > 0.1


STRACE = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto", "-o", "trace"]


@pytest.fixture(scope="module")
def failed_run(tmp_path_factory):
    """The caller never imports `ray`, so it may even have such a file beside its script."""
    folder = tmp_path_factory.mktemp("failing")
    (folder / "scripts").mkdir()
    (folder / "scripts/failing.py").write_text(FAILING)
    for stray in ("threadpoolctl.py", "scripts/ray.py"):
        (folder / stray).write_text("raise ImportError('a stray module was imported')")
    tracer = STRACE if shutil.which("strace") else []
    return Program(folder, *tracer, sys.executable, "scripts/failing.py").finish(), folder / "trace"


@pytest.mark.slow
@pytest.mark.xdist_group("failed run")
def test_an_error_leaves_nothing_behind_and_stray_modules_are_not_imported(failed_run):
    assert failed_run[0] == ("refused True\n", "")


@pytest.mark.slow
@pytest.mark.xdist_group("failed run")
@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_nothing_beyond_loopback_is_contacted_or_listened_on(failed_run):
    calls = [line for line in failed_run[1].read_text().splitlines() if "AF_INET" in line]
    assert calls
    assert [call for call in calls if not re.search(r'"(::ffff:)?127\.0\.0\.1"|"::1"', call)] == []


@pytest.mark.slow
def test_actors_have_the_users_credentials_and_working_folder(tmp_path):
    (tmp_path / "home/.aws").mkdir(parents=True)
    credentials = f"[mine]\naws_access_key_id = {KEY}\naws_secret_access_key = anything\n"
    (tmp_path / "home/.aws/credentials").write_text(credentials)
    (tmp_path / "settings").mkdir()
    (tmp_path / "settings/s3.json").write_text('{"s3": {"profile": "mine"}}')
    with mock_s3() as (_, environment):
        environment["FSSPEC_CONFIG_DIR"] = "settings"
        program = Program(tmp_path, sys.executable, "-c", FROM_A_STORE, **environment)
        output, errors = program.finish()
    assert program.process.returncode == 0, errors
    assert_close(list(map(float, output.split())), inverse(fmp.gallery.grid(6)).diagonal())


@pytest.mark.slow
@pytest.mark.skipif(machine_cpus() < 2, reason="needs two CPUs")
def test_actors_obey_the_users_thread_limit(tmp_path):
    folder = private_folder()
    try:
        environment = loopback_environment(folder) | {"OMP_NUM_THREADS": "1"}
        program = Program(tmp_path, sys.executable, "-c", THREADS, **environment)
        output, errors = program.process.communicate(timeout=300)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    assert output == "1 1\n", errors


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_nothing_behind(tmp_path, ending):
    program = Program(tmp_path, sys.executable, "-c", ENDLESS)
    try:
        assert program.process.stdout.readline() == "running\n"
        assert len(program.survivors()) > 5
    finally:
        program.process.send_signal(ending)
    if ending == signal.SIGKILL:  # the clearing up then comes after the program's end
        assert eventually(lambda: not program.survivors())
    program.finish()


def test_a_private_folder_is_removed_only_while_it_is_the_one_that_was_made(tmp_path):
    folder = private_folder()
    shutil.move(folder, tmp_path / "moved")
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    remove_private_folder(folder)
    assert (folder / "notes.txt").read_text() == "mine"
    shutil.rmtree(folder)
    shutil.move(tmp_path / "moved", folder)
    remove_private_folder(folder)
    assert not folder.exists()
