"""The models that are timed. `scale` is a factor on the number of nodes.

The public ones are the scipy .npz files in the folder `models` of FMP_TEST_DATA.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

import fmp_actors as fmp


def grid(scale):
    return fmp.gallery.grid(round(1000 * scale**0.5))


def shuffled(scale):
    """`grid`, with its nodes numbered at random."""
    model = grid(scale)
    order = np.random.default_rng(0).permutation(model.n)
    return fmp.Model(model.J[order][:, order], model.h[order])


def mesh(scale):
    """L + 0.05·I on the Delaunay triangulation of random points."""
    random = np.random.default_rng(0)
    n = round(500_000 * scale)
    indptr, indices = Delaunay(random.random((n, 2))).vertex_neighbor_vertices
    A = sp.csr_array((np.ones(len(indices)), indices, indptr))
    return fmp.Model(sp.diags_array(A.sum(axis=1) + 0.05) - A, random.uniform(-1, 1, n))


def matern3(scale):
    """(L + 0.04·I)² on a cubic lattice, plus 1 on the diagonal at 1% of the nodes."""
    cube = fmp.gallery.cube(round(60 * scale ** (1 / 3)))
    root = cube.J - 0.01 * sp.eye_array(cube.n)
    read = np.random.default_rng(0).random(cube.n) < 0.01
    return fmp.Model(root @ root + sp.diags_array(1.0 * read), cube.h)


def tangle(n):
    """8n edges between nodes drawn at random, with the weights of `dominant` in the gallery."""
    random = np.random.default_rng(0)
    A = sp.coo_array((random.uniform(-1, 1, 8 * n), random.integers(n, size=(2, 8 * n))), (n, n))
    A = sp.triu(A, 1) + sp.tril(A, -1)
    A += A.T
    scale = sp.diags_array(np.maximum(abs(A).sum(axis=1), 1e-300) ** -0.5)
    return fmp.Model(sp.eye_array(n) + 0.99 * scale @ A @ scale, random.uniform(-1, 1, n))


def public(path, scale):
    J = sp.load_npz(path)
    return fmp.Model(J, np.random.default_rng(0).uniform(-1, 1, J.shape[0]))


GENERATED = {
    "hubs": lambda scale: fmp.gallery.hubs(round(1_000_000 * scale)),
    "grid": grid,
    "shuffled": shuffled,
    "mesh": mesh,
    "matern": lambda scale: fmp.gallery.matern(round(500 * scale**0.5)),
    "cube": lambda scale: fmp.gallery.cube(round(50 * scale ** (1 / 3))),
    "matern3": matern3,
    "network": lambda scale: fmp.gallery.network(round(1_000_000 * scale)),
}
_MODELS = Path(os.environ.get("FMP_TEST_DATA", "data"), "models")
PUBLIC = {path.stem: partial(public, path) for path in sorted(_MODELS.glob("*.npz"))}
WORKLOADS = GENERATED | PUBLIC
OPTIONS = {"network": {"method": "approx", "k": 14, "check": 0}}
