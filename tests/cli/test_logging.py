import json
import logging
import re
import socket

import numpy as np
import pytest

import fmp_actors as fmp

STAMP = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d "
COMMANDS = {
    "solve grid.npz": ["read", "eliminate", "variances", "write"],
    "smooth field.npy": ["read", "eliminate", "write"],
    "shard grid.npz -o shards": ["divide", "assemble"],
    "shard edges.csv readings.csv --partitions 2 --stream -o shards": ["read", "assemble"],
}


@pytest.fixture
def run(fmp_command, tmp_path):
    fmp_command("generate", "grid", "--side", 6, "-o", "grid.npz")
    np.save("field.npy", np.arange(12.0).reshape(3, 4))
    (tmp_path / "edges.csv").write_text("src,dst\na,b\nb,c\nc,d\n")
    (tmp_path / "readings.csv").write_text("node,value\na,1.5\nd,2.5\n")
    return lambda line: fmp_command(*line.split())


@pytest.mark.parametrize("flag", ["--log", "--progress"])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_log_has_the_phases_and_changes_no_output(run, command, flag):
    status, output, errors = run(f"{command} {flag}")
    for phase in COMMANDS[command]:
        both = rf"{STAMP}The phase {phase} begins\.$.*{STAMP}The phase {phase} took "
        assert re.search(both, errors, re.M | re.S)
    assert "\n\n" not in errors
    plain = run(command)
    assert plain[:2] == (status, output) and status == 0
    assert not re.search(STAMP, plain[2], re.M)


@pytest.mark.parametrize(("flag", "start"), [("", "^"), ("--log", STAMP)])
def test_a_logged_warning_is_printed_once_as_plain_text(run, monkeypatch, flag, start):
    def solve(*arguments, real=fmp.solve, **options):
        logging.getLogger("fmp_actors.store").warning("%s was left.", "a\x1b[2J")
        return real(*arguments, **options)

    monkeypatch.setattr(fmp, "solve", solve, raising=False)
    errors = run(f"solve grid.npz {flag}")[2]
    assert len(re.findall(start + r"Warning: a\\x1b\[2J was left\.$", errors, re.M)) == 1


def test_the_json_summary_has_each_actors_host_and_memory(run):
    summary = json.loads(run("solve grid.npz --partitions 2 --json")[1])
    names = ["partition-0", "partition-1", "coordinator"]
    for name, actor, arrays in zip(
        names, summary["actors"], summary["work"]["memory"], strict=True
    ):
        assert (actor["name"], actor["host"]) == (name, socket.gethostname())
        assert 0 < arrays < 10**6 < actor["peak_memory"]
