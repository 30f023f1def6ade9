"""Models and shards that the tests of several folders use."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

import fmp_actors as fmp


def second_differences(n):
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return D.T @ D


def stiff(n=2000, stiffness=1e13):
    """Every mean is 1000."""
    return fmp.Model(stiffness * second_differences(n) + sp.eye_array(n), np.full(n, 1000.0))


def by_hand(folder, J, parts, **extras):
    """Shards that have not been through the checks of `Model`."""
    J = sp.csr_array(J)
    records = [fmp.shards.write_shard(folder, i, p, J[p], **extras) for i, p in enumerate(parts)]
    return fmp.shards.write_manifest(folder, records)


RING = 3 * np.eye(6) - np.roll(np.eye(6), 1, 0) - np.roll(np.eye(6), -1, 0)


def triangulation(n):
    triangles = Delaunay(np.random.default_rng(0).random((n, 2))).simplices
    return nx.Graph(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]).tolist())
