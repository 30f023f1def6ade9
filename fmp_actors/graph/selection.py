"""The rules that choose a pseudo feedback set: strip fringes, score, take the best, repeat."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.linalg import eigsh

from fmp_actors.arrays import Flags, Floats, Indices
from fmp_actors.graph.fringes import core_of, remove
from fmp_actors.graph.subgraphs import induced, to_scipy, where
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.compiler import kernel

EIGENVALUE_TOLERANCE = 1e-4  # only the largest entry of the eigenvector matters
_FAINT = 1e-100  # stands in for weights that underflowed, of which ARPACK would make a breakdown


def select_feedback(graph: Graph, k: int, rule: str) -> Indices:
    """Up to k nodes in the order of their choice; fewer if no cycle is left. O(km)."""
    return np.fromiter(itertools.islice(picks(graph, rule), k), np.int32)


def picks(graph: Graph, rule: str) -> Iterator[int]:
    core = core_of(graph)
    score = _SCORES[rule]
    while not core.empty:
        alive = core.alive
        yield (node := int(np.argmax(np.where(alive, score(graph, alive), -np.inf))))
        remove(graph, core, np.array([node], np.int32))


@kernel
def edge_weight_sums(graph: Graph, alive: Flags) -> Floats:
    """s(i) = Σ_j |J_ij| over the nodes that are left."""
    indptr, indices, weights = graph
    sums = np.zeros(len(alive))
    for i in range(len(alive)):
        if alive[i]:
            for e in range(indptr[i], indptr[i + 1]):
                sums[i] += abs(weights[e]) * alive[indices[e]]
    return sums


def _leading_eigenvector(graph: Graph, alive: Flags) -> Floats:
    """The Perron vector of |R| on the nodes that are left."""
    nodes = where(alive)
    R = abs(to_scipy(induced(graph, nodes)))
    R.data = np.maximum(R.data / (R.data.max() or 1.0), _FAINT)
    # An uneven start keeps ARPACK from drawing a random vector where all row sums are equal.
    start = np.random.default_rng(0).uniform(0.5, 1.5, len(nodes))
    _, vector = eigsh(R, k=1, which="LA", v0=start, tol=EIGENVALUE_TOLERANCE)
    scores = np.zeros(len(alive))
    scores[nodes] = np.abs(vector[:, 0]).round(12)
    return scores


_SCORES: dict[str, Callable[[Graph, Flags], Floats]] = {
    "weights": edge_weight_sums,
    "spectral": _leading_eigenvector,
    "worst": lambda graph, alive: -edge_weight_sums(graph, alive),
}
