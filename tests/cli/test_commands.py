import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from typer.main import get_command

import fmp_actors as fmp
from fmp_actors.cli import app
from tests.oracle import assert_close, inverse

GRID = fmp.gallery.grid(6)


@pytest.fixture
def run(fmp_command):
    assert fmp_command("generate", "grid", "--side", 6, "-o", "grid.mtx")[0] == 0
    return fmp_command


def test_solve_prints_the_table_with_the_files_node_numbers(run):
    status, table, summary = run("solve", "grid.mtx", "--potential", "grid.potential.txt")
    assert (status, table.splitlines()[0]) == (0, "node,mean,variance")
    nodes, mean, variance = np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1).T
    assert nodes.tolist() == list(range(1, 37))
    assert_close(mean, inverse(GRID) @ GRID.h)
    assert_close(variance, inverse(GRID).diagonal())
    assert summary.startswith("Exact means and variances of 36 nodes")


def test_a_generated_npz_carries_its_potential(run):
    run("generate", "grid", "--side", 6, "-o", "grid.npz")
    assert run("solve", "grid.npz", "-o", "result.npz")[:2] == (0, "")
    assert_close(np.load("result.npz")["mean"], inverse(GRID) @ GRID.h)


def test_json_names_nodes_as_the_file_does(run):
    Path("parts.txt").write_text("0\n1\n2\n" * 12)
    flags = ["--method", "approx", "--feedback", "8,36", "--partitions", "parts.txt", "--json"]
    summary = json.loads(run("solve", "grid.mtx", *flags)[1])
    assert (summary["feedback"], summary["partitions"], summary["exact"]) == ([8, 36], 3, False)
    assert summary["error_interval"][0] <= summary["error"] <= summary["error_interval"][1]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("solve absent.mtx", 2, "No such file"),
        ("solve singular.mtx", 2, "nodes 1 and 2"),
        ("solve grid.mtx --method fast", 2, "method must be"),
        ("solve grid.mtx --feedback 0", 2, "from 1 to 36"),
        ("solve grid.mtx --tol small", 2, "--tol"),
        ("solve grid.mtx --method lbp --max-iter 2", 3, "had not converged"),
        ("solve grid.mtx --method exact --memory 1kB", 3, "would need"),
        ("generate torus", 2, "The gallery has no 'torus'"),
        ("generate grid --n 5", 2, "not --n"),
    ],
)
def test_a_failure_has_its_status_and_leaves_the_output_alone(run, arguments, status, cause):
    scipy.io.mmwrite("singular.mtx", np.array([[1.0, -1], [-1, 1]]))
    Path("earlier.npz").write_text("earlier")
    found, output, message = run(*arguments.split(), "-o", "earlier.npz")
    assert (found, output) == (status, "")
    assert cause in message and "Traceback" not in message
    assert Path("earlier.npz").read_text() == "earlier"


def test_an_input_is_never_overwritten(run):
    run("generate", "grid", "--side", 2, "-o", "grid.npz")
    assert run("solve", "grid.npz", "-o", "grid.npz")[0] == 2
    assert fmp.load("grid.npz").n == 4


@pytest.mark.slow
def test_inspect_predicts_the_choice_that_solve_makes(run):
    run("generate", "network", "--n", 6000, "-o", "network.npz")
    for memory, choice in (("1GB", "nested"), ("10MB", "approx")):
        assert f"auto chooses {choice}" in run("inspect", "network.npz", "--memory", memory)[1]
        _, summary, warning = run("solve", "network.npz", "--memory", memory, "--json")
        assert json.loads(summary)["method"] == choice
        assert warning.count("Warning: No exact method fits") == (choice == "approx")


def test_the_progress_bar_goes_to_standard_error(run, monkeypatch):
    monkeypatch.setattr("fmp_actors.runtime.progress_bar._DELAY_SECONDS", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    _, table, bar = run("solve", "grid.mtx", "--method", "lbp", "--progress")
    assert "━" in bar and len(table.splitlines()) == 37


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "fmp_actors", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "scipy", "numba", "ray", "matplotlib"}


def test_inspect_shows_the_ordering_the_fill_and_the_largest_front(run):
    """The factor of a clique is a full triangle in any order, and is one front."""
    np.save("clique.npy", np.eye(30) + 1)
    shown = run("inspect", "clique.npy")[1]
    assert re.search(r"ordering +\w.*\nfill +465 entries.*\nlargest front +30 nodes", shown)
    factor = json.loads(run("inspect", "clique.npy", "--json")[1])["methods"]["nested"]["factor"]
    assert (factor["fill"], factor["largest_front"]) == (465, 30) and factor["ordering"] in shown


@pytest.mark.parametrize("command", ["solve", "smooth"])
def test_help_starts_with_the_few_common_options_and_leaves_out_none(run, command):
    _, common, *others = re.split(r"\n(?:Common options|Options for .*):\n", run(command, "-h")[1])
    listed = [
        re.findall(r"^  (?:-., )?(--[\w-]+)", each, re.MULTILINE) for each in (common, *others)
    ]
    assert {"--output", "--plot"} <= set(listed[0]) and len(listed[0]) <= 8
    assert "--damping" in listed[-1]
    options = get_command(app).commands[command].params
    wanted = ["--help", *(each.opts[0] for each in options if each.opts[0].startswith("--"))]
    assert sorted(name for each in listed for name in each) == sorted(wanted)
