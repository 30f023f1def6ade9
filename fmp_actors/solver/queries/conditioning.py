"""Conditioning on Ax = e exactly, where J may be singular.

A pin doubles one node's J_ii. One pin for each equation makes J̃ = J + EᵀE positive definite, and
the parties eliminate that. With B = [A; E] and W = J̃⁻¹Bᵀ, a small system imposes the equations and
takes the pins out again, as the system on the feedback nodes corrects the partial variances:

    P = J̃⁻¹ + W C Wᵀ    and    μ = μ̃ + W C (Bμ̃ - [e; 0]),    where C = -(BW - diag(0, I))⁻¹.

An island is a connected part of J's graph. A column of W is zero on the islands that its row does
not touch, so rows that share no island share a solve, and C has a block for each linked group.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.graph.batches import alike, blocks_of, from_blocks
from fmp_actors.model.constraints import Constraints
from fmp_actors.model.stored_zeros import pattern_of
from fmp_actors.solver.planning.budget import Budget

_VALUES_AT_ONCE = 2**22  # a judgement: enough to repay a call, and little to hold
_BYTES_PER_RESPONSE = 48  # an entry of W and one of WC, with the indices that make them
_BYTES_PER_BLOCK_ENTRY = 100  # of C, with the dense and sparse steps towards it


class Pins(NamedTuple):
    nodes: Numbers
    island: np.ndarray  # of every node, on the pattern that they were chosen for


class Responses(NamedTuple):
    """How the eliminated model responds to some rows B."""

    W: sp.csr_array  # all nodes of an island have entries in the same columns
    island: np.ndarray  # of each node
    group: np.ndarray  # of each row. Rows that touch a common island are in one group

    @classmethod
    def to(
        cls, B: sp.csr_array, island: np.ndarray, solve: Callable[[Floats], Floats], budget: Budget
    ) -> "Responses":
        n = len(island)
        touched = pattern_of(B) @ _indicators(island)
        graph = sp.block_array([[None, touched], [touched.T, None]])
        group = connected_components(graph, directed=False)[1][: B.shape[0]]
        colour = _colours(touched)
        responses = int((touched @ np.bincount(island)).sum())
        size = 16 * n * (int(colour.max()) + 1) + _BYTES_PER_RESPONSE * responses
        budget.require_room(
            size + _BYTES_PER_BLOCK_ENTRY * int(np.sum(np.bincount(group) ** 2)),
            "The constraints",
            "Each equation holds two numbers for every node of the islands that it touches. Use "
            "fewer, or substitute them into the model",
        )
        X = solve((sp.csr_array(_indicators(colour).T) @ B).toarray(order="F").T)
        W = sp.csr_array(touched.T)[island]
        values = X[np.repeat(np.arange(n), np.diff(W.indptr)), colour[W.indices]]
        return cls(sp.csr_array((values, W.indices, W.indptr), W.shape), island, group)

    def by_island(self) -> Iterator[tuple[Numbers, Numbers, Numbers]]:
        """For batches of islands: their nodes, the rows that touch them, and the places in W."""
        indptr = self.W.indptr
        widths = np.zeros(self.island.max() + 1, int)
        widths[self.island] = np.diff(indptr)
        for nodes in alike(self.island, widths):
            if width := widths[self.island[nodes[0, 0]]]:
                places = indptr[nodes][:, :, None] + np.arange(width)
                yield nodes, self.W.indices[places[:, 0]], places


def choose_pins(responses: Responses, precision: Floats) -> Numbers:
    """As many in each group as it has equations, from the responses of J with a slight shift.

    What J leaves free dominates those. The nodes that tell the responses apart best hold it down.
    """
    candidates = []
    for nodes, rows, places in responses.by_island():
        picks, heights = _pivots(responses.W.data[places] * np.sqrt(precision[nodes])[:, :, None])
        groups = np.broadcast_to(responses.group[rows[:, :1]], picks.shape)
        candidates.append((np.take_along_axis(nodes, picks, 1), heights, groups))
    nodes, heights, groups = (np.concatenate(each, None) for each in zip(*candidates, strict=True))
    order = np.lexsort((-heights, groups))
    groups = groups[order]
    rank = np.arange(len(order)) - np.searchsorted(groups, groups)
    return np.sort(nodes[order][rank < np.bincount(responses.group)[groups]])


class Correction:
    """The small system. Ask nothing more of it if `condition` shows that a direction is free."""

    def __init__(self, constraints: Constraints, B: sp.csr_array, responses: Responses) -> None:
        self._B = B
        self._W = W = responses.W
        count = B.shape[0]
        equations = len(constraints.values)
        self._values = np.append(constraints.values, np.zeros(count - equations))
        S = B @ W
        group = responses.group
        widths = np.bincount(group[:equations], minlength=group.max() + 1)
        batches = [_Blocks.of(S, rows, widths[group[rows[0, 0]]]) for rows in alike(group, widths)]
        self._imposing = from_blocks([each.imposing for each in batches], count)
        self._releasing = from_blocks([each.releasing for each in batches], count)
        self._C = from_blocks([each.correcting for each in batches], count)
        self._WC = W.copy()  # on the pattern of W alone
        for _, rows, places in responses.by_island():
            self._WC.data[places] = W.data[places] @ blocks_of(self._C, rows)
        # det(ZᵀJZ) · det(AAᵀ) = det J̃ · |det C⁻¹|, where Z is an orthonormal basis of Ax = 0.
        self.log_determinant = sum(each.log_determinant for each in batches)
        self.log_determinant -= constraints.log_volume()

        weakest = np.zeros(count)
        for each in batches:
            rows, _, directions = each.releasing
            weakest[rows] = directions[:, :, :1].sum(axis=2)
        #: In each group, the direction that gains most variance as the pins are taken out.
        self.weakest = (W @ weakest) * np.sqrt(constraints.precision)
        touched = np.flatnonzero(np.diff(W.indptr))
        gains = np.bincount(group[W.indices[W.indptr[touched]]], self.weakest[touched] ** 2)
        self.condition = max(gains.max(), *(each.condition for each in batches))

    def of_means(self, means: Floats) -> Floats:
        """For columns of J̃⁻¹h."""
        return self._W @ (self._C @ (self._B @ means - self._values[:, None]))

    def of_pairs(self, first: np.ndarray, second: np.ndarray) -> Floats:
        """For the covariances of those nodes. Each pair is on one island."""
        pieces = 1 + len(first) * np.diff(self._W.indptr).max() // _VALUES_AT_ONCE
        pairs = zip(np.array_split(first, pieces), np.array_split(second, pieces), strict=True)
        return np.concatenate([(self._WC[i] * self._W[j]).sum(axis=1) for i, j in pairs])

    def of_covariance(self, nodes: Numbers) -> Floats:
        rows = self._W[nodes]
        half = (rows @ self._C @ rows.T).toarray() / 2
        return half + half.T

    def of_combinations(self, A: sp.csr_array) -> Floats:
        rows = A @ self._W
        return ((rows @ self._C) * rows).sum(axis=1)

    def of_draws(self, deviations: Floats, random: np.random.Generator) -> Floats:
        """For columns that are drawn from N(0, J̃⁻¹)."""
        noise = random.standard_normal((deviations.shape[1], len(self._values))).T
        return self._W @ (self._releasing @ noise - self._imposing @ (self._B @ deviations))


class _Blocks(NamedTuple):
    """For a batch of groups, C = TTᵀ - S_AA⁻¹. Each part comes with its rows and its columns."""

    imposing: tuple[Numbers, Numbers, Floats]  # S_AA⁻¹, which conditions on the equations
    releasing: tuple[Numbers, Numbers, Floats]  # T, which takes out the pins; the weakest is first
    correcting: tuple[Numbers, Numbers, Floats]  # C
    log_determinant: float  # of -C⁻¹
    condition: float  # the largest of an S_AA

    @classmethod
    def of(cls, S: sp.csr_array, rows: Numbers, k: int) -> "_Blocks":
        """The first k rows of each group are its equations, and the others its pins."""
        block = blocks_of(S, rows)
        R, spread = _inverse_root(block[:, :k, :k])
        inverse = R @ R.mT
        H = inverse @ block[:, :k, k:]
        identity = np.eye(rows.shape[1] - k)
        V, slack = _inverse_root(identity - block[:, k:, k:] + block[:, :k, k:].mT @ H)
        T = np.concatenate([-H @ V, V], axis=1)
        C = T @ T.mT
        C[:, :k, :k] -= inverse
        return cls(
            (rows[:, :k], rows[:, :k], inverse),
            (rows, rows[:, k:], T),
            (rows, rows, C),
            float(np.log(spread).sum() + np.log(slack).sum()),
            float(np.max(spread[:, -1:] / spread[:, :1], initial=1)),
        )


def _inverse_root(blocks: Floats) -> tuple[Floats, Floats]:
    """R with RRᵀ = block⁻¹, and the eigenvalues, rising. One that is not positive becomes tiny."""
    eigenvalues, vectors = np.linalg.eigh(blocks)
    eigenvalues = np.maximum(eigenvalues, np.finfo(float).eps ** 2)
    return vectors / np.sqrt(eigenvalues)[:, None, :], eigenvalues


def _pivots(blocks: Floats) -> tuple[Numbers, Floats]:
    """In each block, the rows that a pivoted QR takes, and the length that each adds."""
    steps = min(blocks.shape[1:])
    if steps == 1:
        lengths = np.linalg.norm(blocks, axis=2)
        return lengths.argmax(axis=1, keepdims=True), lengths.max(axis=1, keepdims=True)
    factored = [lapack.dgeqp3(block.T, overwrite_a=True)[:2] for block in blocks]
    picks = np.array([pivots[:steps] - 1 for _, pivots in factored])
    return picks, np.abs([R.diagonal() for R, _ in factored])


def _colours(touched: sp.csr_array) -> Numbers:
    """A number for each row, the lowest that no earlier row has on any of its islands."""
    taken = [0] * touched.shape[1]  # a bit for each colour
    colours = np.empty(touched.shape[0], np.int64)
    for row in range(len(colours)):
        islands = touched.indices[touched.indptr[row] : touched.indptr[row + 1]].tolist()
        bits = 0
        for island in islands:
            bits |= taken[island]
        lowest_free = ~bits & (bits + 1)
        for island in islands:
            taken[island] |= lowest_free
        colours[row] = lowest_free.bit_length() - 1
    return colours


def _indicators(kind: np.ndarray) -> sp.csr_array:
    return sp.csr_array((np.ones(len(kind), bool), kind, np.arange(len(kind) + 1)))
