"""How wrong short cycles make the variances of loopy BP, from a few small parts of the graph."""

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.graph.partition.aggregation import nearest
from fmp_actors.graph.subgraphs import induced, to_scipy, with_sorted_rows
from fmp_actors.kernels import loopy
from fmp_actors.kernels.sparse import Graph

_PARTS = 16  # a judgement: enough to tell a mesh from a tangle, in a twentieth of a second
_NODES = 200  # in each. On `cube`, their middle has over two thirds of BP's true error
_SWEEPS = 40  # a judgement: if BP has not settled by then on so few nodes, it is no quick way


def local_error_of_propagation(graph: Graph) -> float:
    """The mean relative error at the middle of each part. Infinite where BP breaks down."""
    centres = np.random.default_rng(0).choice(graph.size, min(_PARTS, graph.size), replace=False)
    errors = []
    for centre in centres:
        part = induced(graph, nearest(graph, int(centre), _NODES))
        part = with_sorted_rows(part, part.size)
        J = np.eye(part.size) + to_scipy(part).toarray()
        if not np.linalg.eigvalsh(J)[0] > 0 or (precision := _propagate(part)) is None:
            return np.inf
        exact = np.linalg.solve(J, np.eye(part.size)[0])[0]
        errors.append(abs(1 / precision[0] / exact - 1))
    return float(np.mean(errors)) if errors else 0.0


def _propagate(graph: Graph) -> Floats | None:
    reply = loopy.pair_slots(graph)
    h = np.empty((graph.size, 0))
    messages = loopy.Messages(np.zeros(len(reply)), np.empty((len(reply), 0)))
    precision = np.ones(graph.size)
    for sweep in range(_SWEEPS):
        if not loopy.sweep(graph, reply, h, messages, messages, 0.0, bool(sweep % 2)):
            return None
    return precision if np.isfinite(loopy.beliefs(graph, h, messages, precision, h)) else None
