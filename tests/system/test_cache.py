"""Compiled kernels are kept on disk, and an upgrade must never run the old ones."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fmp_actors as fmp

KERNEL = "from fmp_actors.system.compiler import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
PROGRAM = "from fmp_actors.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.mark.slow
def test_a_change_to_anything_that_a_kernel_uses_is_run_and_no_other_change_recompiles(tmp_path):
    package = tmp_path / "fmp_actors"
    shutil.copytree(Path(fmp.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def answer_and_cache_hits():
        command = [sys.executable, "-P", "-c", PROGRAM]
        return subprocess.check_output(command, env=environment, text=True).split()

    (package / "amount.py").write_text("AMOUNT = 1\n")
    inner = KERNEL.format("from fmp_actors.amount import AMOUNT", "inner", "AMOUNT")
    (package / "kernels" / "inner.py").write_text(inner)
    outer = KERNEL.format("from fmp_actors.kernels import inner", "outer", "inner.inner()")
    (package / "outer.py").write_text(outer)
    assert answer_and_cache_hits() == ["1", "0"]
    (package / "gallery.py").write_text("")
    assert answer_and_cache_hits() == ["1", "1"]
    (package / "amount.py").write_text("AMOUNT = 2\n")
    assert answer_and_cache_hits() == ["2", "0"]
