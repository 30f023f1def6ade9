"""Solve a random graph whose last dense front has some 17,000 nodes, from the command line.

    python examples/benchmarks/large_front.py [NODES]

OpenBLAS's own threads crash on a front of that size. The run needs about 8 GB and a few minutes.
The means, and the variances of sampled nodes, are checked against conjugate gradients.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from contender import sampled_nodes, unit_potentials
from scipy.sparse.linalg import cg
from workloads import tangle

TOLERANCE = 1e-9


def main(nodes=30_000):
    model = tangle(int(nodes))
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(Path(folder, "J.npz"), model.J)
        np.save(Path(folder, "h.npy"), model.h)
        command = ["solve", "J.npz", "--potential", "h.npy", "-o", "result.npz"]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "fmp_actors", *command], cwd=folder, check=True)
        seconds = time.perf_counter() - start
        result = dict(np.load(Path(folder, "result.npz")))
    sides = [model.h, *unit_potentials(model.n).T]
    mean, *columns = (cg(model.J, side, rtol=1e-13)[0] for side in sides)
    sampled = sampled_nodes(model.n)
    errors = (
        abs(result["mean"] - mean).max() / abs(mean).max(),
        abs(result["variance"][sampled] / np.array(columns)[:, sampled].diagonal() - 1).max(),
    )
    print(
        f"{seconds:.0f} s. The means are off by {errors[0]:.0e}, the variances by {errors[1]:.0e}."
    )
    if not np.max(errors) < TOLERANCE:
        sys.exit("The answer is wrong.")


if __name__ == "__main__":
    main(*sys.argv[1:])
