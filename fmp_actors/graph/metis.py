"""The one adapter for METIS. The same graph always gets the same answer.

Stored checkpoints depend on these answers, so the seed and the options must stay as they are.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import pymetis

from fmp_actors.arrays import Indices
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.private_libc import isolate

_SEED = 0
_MOST_BY_BISECTION = 8  # parts, as the METIS manual advises
_lock = threading.Lock()


def cut(graph: Graph, count: int) -> Indices:
    """Each node's part, where all nodes and all edges count alike. Only the largest is limited."""
    with _turn():
        parts = pymetis.part_graph(
            count,
            _adjacency(graph),
            recursive=count <= _MOST_BY_BISECTION,
            options=pymetis.Options(seed=_SEED),
        )
    return np.asarray(parts.vertex_part, np.int32)


def cut_weighted(
    graph: Graph, shares: int | list[float], sizes: np.ndarray | None = None, tries: int = 1
) -> Indices:
    """Each node's part, by recursive bisection, which keeps the best of `tries` each time.

    `shares` is the number of equal parts, or each part's share of all. A node stands for `sizes`
    nodes, and the weight of an edge is the number of edges that it stands for.
    """
    with _turn():
        parts = pymetis.part_graph(
            len(shares) if isinstance(shares, list) else shares,
            _adjacency(graph),
            vweights=None if sizes is None else _integers(sizes),
            eweights=_integers(graph.weights),
            tpwgts=shares if isinstance(shares, list) else None,
            recursive=True,
            options=pymetis.Options(seed=_SEED, ncuts=tries),
        )
    return np.asarray(parts.vertex_part, np.int32)


def nested_dissection(graph: Graph, sizes: np.ndarray) -> Indices:
    """The nodes in a fill-reducing order. Each stands for `sizes` nodes."""
    with _turn():
        order, _ = pymetis.nested_dissection(
            _adjacency(graph), vweights=_integers(sizes), options=pymetis.Options(seed=_SEED)
        )
    return np.asarray(order, np.int32)


@contextmanager
def _turn() -> Iterator[None]:
    """METIS seeds one generator at the start of each call, so calls must not overlap."""
    with _lock:
        _isolate()
        yield


@cache
def _isolate() -> None:
    # A wheel has METIS inside its extension module, and other builds link to it.
    isolate(pymetis._internal.__file__, "METIS_NodeND", "PyInit__internal")  # noqa: SLF001


def _adjacency(graph: Graph) -> pymetis.CSRAdjacency:
    return pymetis.CSRAdjacency(graph.indptr, _integers(graph.indices))


def _integers(values: np.ndarray) -> np.ndarray:
    return values.astype(np.int64, copy=False)
