"""Generated models for tests, examples and benchmarks. Each function states its J and h."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from fmp_actors.errors import InputError
from fmp_actors.graph.lattices import adjacency, lattice_edges
from fmp_actors.model import recipes
from fmp_actors.model.amounts import plain, require_count, require_finite
from fmp_actors.model.model import Model
from fmp_actors.system.memory import require_memory

__all__ = ["cube", "grid", "hubs", "matern", "network", "paper_grid"]

_PAPER_GRID_BYTES = 440  # for a node, at the peak that tracemalloc measured


def hubs(n: int = 1_000_000, *, k: int = 20, seed: int = 0) -> Model:
    """A random recursive tree, each node of it tied to one of k hubs: a small feedback set.

    J = I + 0.99·D^-½ A D^-½, where A has weights uniform on [-1, 1] and D holds its absolute row
    sums. So the model is walk-summable. The node numbers are shuffled.

    Args:
        n: The number of nodes, the hubs included.
        k: The number of hubs.
        seed: Decides h, which is uniform on [-1, 1], and all else that is random.

    Raises:
        InputError: A count is not a whole number, or is too small or too large.
        ResourceError: The model does not fit in memory.

    Example:
        >>> fmp.gallery.hubs(100, k=3).n
        100
    """
    return _whole(recipes.recipe_for("hubs", n=n, k=k, seed=seed))


def grid(side: int = 1000, *, seed: int = 0) -> Model:
    """A side × side lattice with four neighbours.

    J = I + 0.99·D^-½ A D^-½, where A has weights uniform on [-1, 1] and D holds its absolute row
    sums. So the model is walk-summable.

    Args:
        side: The number of nodes along one side.
        seed: Decides h, which is uniform on [-1, 1], and all else that is random.

    Raises:
        InputError: A count is not a whole number, or is too small or too large.
        ResourceError: The model does not fit in memory.

    Example:
        >>> fmp.gallery.grid(3)
        <Model of 9 nodes and 12 edges>
    """
    return _whole(recipes.recipe_for("grid", side=side, seed=seed))


def matern(side: int = 500, *, seed: int = 0) -> Model:
    """A Matérn field on a side × side lattice: J = (L + 8/900·I)², plus 1 at 1% of the nodes.

    L is the graph's Laplacian, with unit weights.

    Args:
        side: The number of nodes along one side.
        seed: Decides h, which is uniform on [-1, 1], and all else that is random.

    Raises:
        InputError: A count is not a whole number, or is too small or too large.
        ResourceError: The model does not fit in memory.

    Example:
        >>> fmp.gallery.matern(10).n
        100
    """
    return _whole(recipes.recipe_for("matern", side=side, seed=seed))


def cube(side: int = 50, *, seed: int = 0) -> Model:
    """A side³ lattice with six neighbours. J = L + 0.05·I.

    L is the graph's Laplacian, with unit weights.

    Args:
        side: The number of nodes along one side.
        seed: Decides h, which is uniform on [-1, 1], and all else that is random.

    Raises:
        InputError: A count is not a whole number, or is too small or too large.
        ResourceError: The model does not fit in memory.

    Example:
        >>> fmp.gallery.cube(2)
        <Model of 8 nodes and 12 edges>
    """
    return _whole(recipes.recipe_for("cube", side=side, seed=seed))


def network(n: int = 1_000_000, *, seed: int = 0) -> Model:
    """3n edges whose ends are drawn with weight i^(-2/3), less loops and repeats. J = L + 0.1·I.

    L is the graph's Laplacian, with unit weights. At full size the graph is too tangled for any
    exact method. The node numbers are shuffled.

    Args:
        n: The number of nodes.
        seed: Decides h, which is uniform on [-1, 1], and all else that is random.

    Raises:
        InputError: A count is not a whole number, or is too small or too large.
        ResourceError: The model does not fit in memory.

    Example:
        >>> fmp.gallery.network(100).n
        100
    """
    return _whole(recipes.recipe_for("network", n=n, seed=seed))


def paper_grid(side: int = 10, *, loading: float = 1.03, seed: int = 0) -> Model:
    """The paper's grids: J = I + A / λ, with λ = loading·|λ_min(A)| and weights uniform on [-1, 1].

    The default loading gives ρ(|R|) near the paper's 1.05, so loopy BP often fails.

    Args:
        side: The number of nodes along one side.
        loading: How far λ lies above the least that keeps J positive definite.
        seed: Decides h, which is uniform on [-1, 1], and all else that is random.

    Raises:
        InputError: The side is below 2, or the loading is not above 1.
        ResourceError: The model does not fit in memory.

    Example:
        >>> fmp.gallery.paper_grid(3)
        <Model of 9 nodes and 12 edges>
    """
    side = plain(side)
    seed = plain(seed)
    loading = plain(loading)
    require_count("side", side, 2)
    require_count("seed", seed, 0)
    if not loading > 1:
        raise InputError(f"loading must be above 1 for J to be positive definite, not {loading}.")
    require_finite("loading", loading)
    require_memory(_PAPER_GRID_BYTES * int(side) ** 2, "That paper_grid", "Choose a smaller side")
    random = np.random.default_rng(seed)
    edges = lattice_edges((side, side))
    A = adjacency(side**2, edges, random.uniform(-1, 1, len(edges[0])))
    start = random.standard_normal(side**2)
    smallest = eigsh(A, k=1, which="SA", v0=start, return_eigenvectors=False)[0]
    J = sp.eye_array(side**2) + A / (loading * abs(smallest))
    return Model(J, random.uniform(-1, 1, side**2))


def _whole(recipe: recipes.Recipe) -> Model:
    _, indptr, columns, values, h, _ = recipe.shard(0, 1)
    narrow = np.int32 if len(columns) < 2**31 else np.int64
    J = sp.csr_array((values, columns.astype(narrow), indptr.astype(narrow)), (recipe.n,) * 2)
    return Model(J, h)
