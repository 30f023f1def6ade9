"""What `fmp smooth` should give, and what it gave."""

import csv
import io

import networkx as nx
import numpy as np


def expected(G, readings, noise=1.0):
    """By a dense inverse. `readings` are pairs of a node and a value."""
    J = nx.laplacian_matrix(G).toarray().astype(float)
    h = np.zeros(len(G))
    nodes = list(G)
    for node, value in readings:
        J[nodes.index(node), nodes.index(node)] += 1 / noise**2
        h[nodes.index(node)] += value / noise**2
    return [str(node) for node in G], np.linalg.solve(J, h), np.diag(np.linalg.inv(J))


def moments_by_name(output):
    rows = list(csv.reader(io.StringIO(output)))[1:]
    return {name: (float(mean), float(variance)) for name, mean, variance in rows}


def means(output):
    return [mean for mean, _ in moments_by_name(output).values()]
