"""The model with a unit diagonal, and the faults that show without solving it."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numba import int64, uint32, uint64

from fmp_actors.arrays import Flags, Floats, Indices, Numbers
from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.kernels.prefetch import AHEAD, prefetch
from fmp_actors.kernels.sparse import Graph
from fmp_actors.model.model import Model, provenance_of
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.model.stored_zeros import with_whole_diagonal, with_zeros
from fmp_actors.system.compiler import kernel


class System(NamedTuple):
    """S·J·S = I + graph, and S·h, for S = diag(scale)."""

    graph: Graph
    scale: Floats
    h: Floats
    labels: Labels


class Scaled(NamedTuple):
    """A model in memory, as the solver holds it."""

    system: System
    J: sp.csr_array  # on the pattern of the system: the caller's own, but for any pins
    model: Model
    omits_zeros: bool  # the model stores zeros, which are no edges of the system


def scale_to_unit_diagonal(model: Model, zeros_are_edges: bool = False) -> Scaled:
    zeros = provenance_of(model).zeros
    J = with_zeros(model.J, zeros) if zeros_are_edges else model.J
    return scale_on_pattern(model, J, omits_zeros=bool(zeros.size) and not zeros_are_edges)


def scale_on_pattern(model: Model, J: sp.csr_array, omits_zeros: bool) -> Scaled:
    """J is the model's, but may store zeros. Under constraints it is shifted, to be regular."""
    _, rounding, _, constraints = provenance_of(model)
    if constraints is not None:  # far above the rounding of J, and far below its entries
        J = _with_diagonal(J, model.J.diagonal() + rounding ** (2 / 3) * constraints.precision)
    return Scaled(scale_rows(J, model.h, model.labels, rounding), J, model, omits_zeros)


def with_pins(scaled: Scaled, pins: Numbers) -> Scaled:
    """Of a model with constraints: with no shift, and with those nodes' precisions doubled."""
    model = scaled.model
    _, rounding, _, constraints = provenance_of(model)
    assert constraints is not None
    diagonal = model.J.diagonal()
    diagonal[pins] += constraints.precision[pins]
    J = _with_diagonal(scaled.J, diagonal)
    return scaled._replace(system=scale_rows(J, model.h, model.labels, rounding), J=J)


def _with_diagonal(J: sp.csr_array, diagonal: Floats) -> sp.csr_array:
    J = with_whole_diagonal(J).copy()
    J.setdiag(diagonal)
    return J


def unscaled(J: sp.csr_array, h: Floats, labels: Labels) -> System:
    """The equations as they were given. Unlike any other system's, its graph has the diagonal."""
    return System(from_scipy(J), np.ones(len(h)), h, labels)


def scale_rows(
    matrix: sp.csr_array, h: Floats, labels: Labels, rounding: float, whole: Flags | bool = True
) -> System:
    """`whole` tells which rows have all their entries."""
    diagonal = matrix.diagonal()
    if not np.all(diagonal > 0):
        nodes = np.flatnonzero(diagonal <= 0)
        raise NotPositiveDefiniteError(
            f"J is not positive definite: its diagonal is zero or negative at "
            f"{name_nodes(labels, nodes)}. Every node needs a positive precision.",
            nodes,
        )
    scale = 1.0 / np.sqrt(diagonal)
    J = from_scipy(matrix)
    for array in J:  # one signature for the kernel, whichever arrays had to be converted
        array.flags.writeable = False
    graph, balanced = _scale(J, scale, rounding)
    balanced &= whole

    floating = _balanced_component(graph, balanced) if balanced.any() else ()
    if len(floating):
        nodes = np.sort(floating)
        raise NotPositiveDefiniteError(
            "J is singular, or too ill-conditioned for its floats: the rows of "
            f"{name_nodes(labels, nodes)} sum to zero within rounding, as in a bare graph "
            "Laplacian, so nothing fixes the level of that component. Give one of them a reading "
            "or a prior, which adds to its diagonal.",
            nodes,
        )
    strongest = max(graph.weights.max(initial=0), -graph.weights.min(initial=0))
    if strongest >= 1:
        entry = np.argmax(np.abs(graph.weights))
        pair = [graph.rows[entry], graph.indices[entry]]
        cause = "singular, or too ill-conditioned for its floats"
        raise NotPositiveDefiniteError(
            f"J is not positive definite: between {name_nodes(labels, pair)}, |J_ij| is not below "
            f"√(J_ii J_jj), so J is {'indefinite' if strongest > 1 + 4 * rounding else cause}. "
            "Weaken that edge or add to their diagonal.",
            pair,
        )
    with np.errstate(over="ignore"):
        h = h * scale
    require_in_range(h, labels, "h / √J_ii")
    return System(graph, scale, h, labels)


def require_in_range(
    values: Floats, labels: Labels, name: str, nodes: Numbers | None = None
) -> None:
    """`nodes` are those of the rows, if not all."""
    if not np.isfinite(values).all():
        rows = np.unique(np.nonzero(~np.isfinite(values))[0])
        nodes = rows if nodes is None else nodes[rows]
        raise InputError(
            f"At {name_nodes(labels, nodes)}, {name} is beyond the range of 64-bit floats. "
            "Express the model in other units."
        )


@kernel
def _scale(J: Graph, scale: Floats, rounding: float) -> tuple[Graph, Flags]:
    """The scaled off-diagonal entries, and which rows of J sum to zero but for rounding."""
    n = len(scale)
    indptr = np.zeros(n + 1, np.int64)
    balanced = np.empty(n, np.bool_)
    indices = np.empty(len(J.indices) - n, np.int32)
    weights = np.empty(len(J.indices) - n)
    count = 0
    for i in range(n):
        total = size = 0.0
        for e in range(uint64(J.indptr[i]), uint64(J.indptr[i + 1])):
            prefetch(scale, J.indices[uint64(min(int64(e) + 4 * AHEAD, len(J.indices) - 1))])
            j = J.indices[e]
            value = J.weights[e]
            total = total + value
            size = size + abs(value)
            if j != i:  # the same product from either end keeps the graph symmetric to the bit
                other = scale[uint32(j)]
                indices[uint64(count)] = j
                weights[uint64(count)] = value * min(scale[i], other) * max(scale[i], other)
                count += 1
        indptr[i + 1] = count
        balanced[i] = abs(total) <= rounding * size * np.sqrt(count - indptr[i]) < np.inf
    return Graph(indptr, indices, weights), balanced


@kernel
def _balanced_component(graph: Graph, balanced: Flags) -> Indices:
    """The first component in which every row is balanced, or no nodes."""
    indptr, indices, weights = graph
    queue = np.empty(len(balanced), np.int32)
    seen = ~balanced
    for seed in range(len(balanced)):
        if not seen[seed]:
            queue[0] = seed
            seen[seed] = True
            done = 0
            end = 1
            anchored = False
            while done < end:
                for e in range(indptr[queue[done]], indptr[queue[done] + 1]):
                    j = indices[e]
                    anchored |= weights[e] != 0 and not balanced[j]
                    if weights[e] != 0 and not seen[j]:
                        queue[end] = j
                        seen[j] = True
                        end += 1
                done += 1
            if not anchored:
                return queue[:end]
    return queue[:0]
