"""A program that asks for absurd sizes under a cap on memory, and prints how each call ended."""

import numpy as np
import scipy.sparse as sp

import fmp_actors as fmp
from tests.absurd import print_endings

GRID = fmp.gallery.grid(12)
LARGE = fmp.gallery.grid(250)
POINTS = np.random.default_rng(0).random((9000, 2))
ON_ONE_NODE = sp.csr_array((np.ones(15_000), (range(15_000), [0] * 15_000)), (15_000, 144))

#: Each call, with what its refusal must say. None where the size has a harmless meaning.
CALLS = {
    "accuracy": (lambda: fmp.solve(GRID, method="sampled", accuracy=1e-200), "at least 1e-16"),
    "check": (
        lambda: fmp.solve(LARGE, method="sampled", check=10**9, memory="1GB"),
        "check.* would need .* GB",
    ),
    "check of all nodes": (lambda: fmp.solve(GRID, method="sampled", check=10**400), None),
    "check of loopy BP": (lambda: fmp.solve(GRID, method="approx", check=10**400), None),
    "k": (lambda: fmp.solve(LARGE, method="approx", k=10**400), "approx would need"),
    "memory": (lambda: fmp.solve(GRID, memory=10**400), "memory must be"),
    "feedback": (lambda: fmp.solve(GRID, feedback=range(10**12)), "feedback would need"),
    "owners": (lambda: fmp.solve(GRID, partitions=range(10**12)), "partitions would need"),
    "partitions": (lambda: fmp.solve(fmp.gallery.grid(900), partitions=10**30), "would need"),
    "samples": (lambda: fmp.Solver(GRID).sample(10**400), "samples would need"),
    "covariance": (lambda: fmp.Solver(GRID).covariance(range(10**30)), "nodes would need"),
    "rows": (lambda: fmp.Solver(GRID).variance_of(sp.coo_array((10**10, 144))), "A.* would need"),
    "nodes": (lambda: fmp.Model(sp.coo_array((2 * 10**9,) * 2)), "J.* would need"),
    "constraints": (lambda: fmp.Model(GRID.J, constraints=(ON_ONE_NODE, 0)), "would need .* GB"),
    "neighbours": (lambda: fmp.neighbour_graph(POINTS, neighbours=8000), "pairs.* would need"),
    "cell": (lambda: fmp.smooth_points(POINTS, POINTS[:, 0], cell=1e-300), "larger cells"),
}

if __name__ == "__main__":
    print_endings(CALLS, room=1_500_000_000)
