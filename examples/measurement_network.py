"""Level a survey: heights from measured differences between marks, and one known height.

python examples/measurement_network.py
"""

import networkx as nx
import numpy as np
import scipy.sparse as sp

import fmp_actors as fmp

random = np.random.default_rng(0)
marks = random.uniform(0, 30, (300, 2))  # km
heights = random.uniform(50, 200, 300)  # m
G = fmp.neighbour_graph(marks, neighbours=5)
lengths = [np.linalg.norm(marks[a] - marks[b]) for a, b in G.edges]

differences = nx.incidence_matrix(G, oriented=True).T
A = sp.vstack([differences, sp.eye_array(1, 300)])  # the last row measures mark 0 itself
noise = np.append(0.002 * np.sqrt(lengths), 0.001)  # 2 mm for each √km
y = random.normal(A @ heights, noise)

with fmp.Solver(fmp.Model.from_measurements(A, y, noise)) as solver:
    result = solver.marginals()
    worst = int(np.argmax(result.std))
    (a, c), (_, b) = solver.covariance([worst, 1])
print(result, f"\nRMS error: {np.sqrt(np.mean((result.mean - heights) ** 2)):.4f}")
print(f"Mark {worst} is the least certain: {result.mean[worst]:.4f} ± {result.std[worst]:.4f} m")
print(f"Its height above mark 1 is known to ± {np.sqrt(a + b - 2 * c):.4f} m")
