"""Both terms of the variances, for the cells of a batch of windows."""

from typing import NamedTuple

import numpy as np

from fmp_actors import cost_model
from fmp_actors.arrays import Floats, Indices
from fmp_actors.elimination.footprint import footprint
from fmp_actors.elimination.numeric import Factor
from fmp_actors.elimination.symbolic import analyse
from fmp_actors.graph.partition.cells import Windows
from fmp_actors.kernels.sparse import subtract_product
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE

_NOTHING: Floats = np.empty(0)


class Terms(NamedTuple):
    nodes: Indices
    partial: Floats  # P^T_ii
    squares: Floats  # the sum over the draws of (g_iᵀx_F)²
    watched: Indices  # positions among the nodes
    by_draw: Floats  # their g_iᵀx_F
    broken: Indices  # nodes; if there are any, the rest means nothing


class WindowBatch:
    """The windows share no row, so one elimination serves them all."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._symbolic = analyse(windows.inside, windows.inside.size)
        self.footprint = footprint(self._symbolic)
        rows = len(windows.nodes)
        links = len(windows.inside.indices) + len(windows.outside.indices)
        self.bytes = self.footprint.kept + self.footprint.passing
        self.bytes += (
            cost_model.WINDOW_BYTES_PER_NODE * rows + cost_model.MODEL_BYTES_PER_LINK * links
        )
        self.seconds_per_draw = cost_model.DRAW_SECONDS_PER_ROW * rows
        self.seconds_per_draw += (
            cost_model.DRAW_SECONDS_PER_FACTOR_ENTRY * self._symbolic.fronts.panel[-1]
        )

    def terms(self, draws: list[Floats], check_nodes: Indices) -> Terms:
        """Each array of draws has a row for every node of the graph."""
        nodes, in_cell, inside, outside, _ = self._windows
        own = nodes[in_cell]
        watched = np.flatnonzero(np.isin(own, check_nodes, kind="sort")).astype(np.int32)
        squares = np.zeros(len(own))
        by_draw = []
        factor = Factor(self._symbolic, inside, _NOTHING, SMALLEST_EIGENVALUE)
        if len(factor.broken):
            shape = 0, sum(X.shape[1] for X in draws)
            return Terms(
                own, squares + 1, squares, watched[:0], np.empty(shape), nodes[factor.broken]
            )
        for X in draws:
            h = np.zeros((len(nodes), X.shape[1]))
            subtract_product(outside, X, h)
            terms = factor.backward(factor.forward(h), h[:0])[in_cell]  # -J_T⁻¹J_TF·x_F
            squares += np.einsum("ic,ic->i", terms, terms)
            by_draw.append(terms[watched])
        partial = factor.selected_inverse(_NOTHING).variance[in_cell]
        return Terms(own, partial, squares, watched, np.hstack(by_draw), own[:0])
