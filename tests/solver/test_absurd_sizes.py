import json
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("name", ["solver/absurd_sizes.py", "formats/absurd_files.py"])
def test_absurd_sizes_are_refused_with_the_limit_before_memory_runs_out(name, tmp_path):
    program = Path(__file__).parents[1] / name
    lines = subprocess.check_output([sys.executable, program], text=True, timeout=600, cwd=tmp_path)
    wrong = {}
    for name, expected, ending in map(json.loads, lines.splitlines()):
        refused = expected and ending and ending[0] and re.search(expected, ending[1])
        if not (refused or expected is ending is None):
            wrong[name] = ending
    assert lines and not wrong
