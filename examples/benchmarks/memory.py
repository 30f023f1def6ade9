"""Hold the memory that the planner predicts against the measured peak, for each method.

    python examples/benchmarks/memory.py [WORKLOAD ...]

Each case runs in a process of its own, on Linux. What is measured is how far the resident memory
rises above what the process held with its kernels loaded and, for a model in memory, the model.
It fails if a prediction is off by more than a quarter.
"""

import ctypes
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from workloads import WORKLOADS

import fmp_actors as fmp
from fmp_actors.solver.planning import planner

SHARDS = 4
CASES = {
    "hubs": (1.0, ["exact", "nested"]),
    "grid": (1.0, ["nested", "sampled", "approx", "lbp"]),
    "mesh": (1.0, ["nested"]),
    "matern": (1.0, ["nested"]),
    "cube": (0.5, ["nested", "sampled", "approx", "lbp"]),
    "network": (0.3, ["approx", "lbp"]),
    "social_github": (1.0, ["nested"]),
    "pedigree_cows": (1.0, ["exact"]),
    "road_fla": (1.0, ["nested"]),
}


def resident(field):
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def measure(folder, method, where):
    def load(name):
        if where == "shards":
            return fmp.load(Path(folder, name))
        return fmp.Model(
            sp.load_npz(Path(folder, f"{name}.npz")), np.load(Path(folder, f"{name}.npy"))
        )

    options = {"method": method, "backend": "inline", "tol": 1e-4}
    fmp.solve(load("small"), **options)
    model = load("model")
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident("VmRSS")
    choices = []

    def choose(*arguments, real=planner.choose):
        choices.append(real(*arguments))
        return choices[-1]

    with patch.object(planner, "choose", choose):
        fmp.solve(model, **options)
    print(json.dumps([choices[-1].plan.prediction.cost.memory, resident("VmHWM") - before]))


def save(model, folder, name):
    sp.save_npz(Path(folder, f"{name}.npz"), model.J, compressed=False)
    np.save(Path(folder, f"{name}.npy"), model.h)
    fmp.shard(model, Path(folder, name), SHARDS)


def main(names):
    print("| Workload | Method | In memory | Ratio | From shards | Ratio |\n" + "|---" * 6 + "|")
    ratios = []
    for name in names or [name for name in CASES if name in WORKLOADS]:
        scale, methods = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            save(WORKLOADS[name](scale), folder, "model")
            save(fmp.gallery.cube(12), folder, "small")
            for method in methods:
                cells = [name, method]
                for where in ("memory", "shards"):
                    command = [sys.executable, __file__, "--measure", folder, method, where]
                    predicted, peak = json.loads(subprocess.check_output(command))
                    ratios.append(predicted / peak)
                    cells += [f"{peak / 1e6:,.0f} MB", f"{ratios[-1]:.2f}"]
                print("|", " | ".join(cells), "|", flush=True)
    if not 0.75 <= min(ratios) <= max(ratios) <= 1.25:
        sys.exit("A prediction is off by more than a quarter.")


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
