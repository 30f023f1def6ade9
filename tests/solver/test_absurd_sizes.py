import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("name", ["solver.absurd_sizes", "formats.absurd_files"])
def test_absurd_sizes_are_refused_with_the_limit_before_memory_runs_out(name, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", f"tests.{name}"]
    lines = subprocess.check_output(command, text=True, timeout=600, cwd=tmp_path, env=environment)
    wrong = {}
    for name, expected, ending in map(json.loads, lines.splitlines()):
        refused = expected and ending and ending[0] and re.search(expected, ending[1])
        if not (refused or expected is ending is None):
            wrong[name] = ending
    assert lines and not wrong
