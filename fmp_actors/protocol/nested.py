"""`nested`: a tree of feedback systems, in which every party takes the same steps.

A party's feedback set is its border: the nodes above it that its own rows or its children touch.
It adds its children's shares to its rows, eliminates those, and sends one share up. A partition has
no children and the coordinator no border. Means and covariances come down the same way.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.messages import Batch
from fmp_actors.comm.tree import Links
from fmp_actors.elimination.node_sets import NodeSets, joined
from fmp_actors.elimination.numeric import Edges, Factor, Inverse
from fmp_actors.elimination.symbolic import analyse
from fmp_actors.graph.subgraphs import side_by_side
from fmp_actors.kernels import residuals
from fmp_actors.kernels.residuals import Sums
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol import messages as say
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE, Block, Structure
from fmp_actors.protocol.solver_party import BreakdownError, SolverParty

_NOTHING: Floats = np.empty(0)


def find_structure(
    block: Block, links: Links, below: list[say.LeftCliques], thorough: bool
) -> tuple[Structure, say.LeftCliques]:
    """From the pattern alone, and with the cliques that the party will leave for its parent."""
    n = len(block.nodes)
    known = np.concatenate([block.nodes, block.touched_nodes])
    columns = []
    if below:
        heard = np.concatenate([child.border for child in below])
        _, first = np.unique(np.concatenate([known, heard]), return_index=True)
        known = np.concatenate([known, heard[np.sort(first)[len(known) :] - len(known)]])
        rising = np.argsort(known).astype(np.int32)
        columns = [rising[np.searchsorted(known, each.border, sorter=rising)] for each in below]
    cliques = [
        NodeSets(child.indptr, places[child.members])
        for child, places in zip(below, columns, strict=True)
    ]
    pattern = block._replace(graph=block.graph.pattern, coupling=block.coupling.pattern)
    symbolic = analyse(_whole_rows(pattern), len(known), joined(cliques), thorough)
    entries = [int(each.packed.sum()) for each in cliques]
    structure = Structure(symbolic, links, len(known) - n, columns, entries)
    return structure, say.LeftCliques(known[n:].copy(), *symbolic.shared)


class NestedParty(SolverParty):
    """A partition, a branch or the coordinator."""

    _factor: Factor

    def _eliminate(self, block: Block, h: Floats) -> Coroutine[Floats]:
        self.__dict__.pop("_factor", None)  # frees the last one's memory first
        shares = yield from self._gather()
        broken = np.concatenate([block.nodes[:0], *(share.broken for share in shares)])
        if not len(broken):
            cliques = np.concatenate([_NOTHING, *(share.precision for share in shares)])
            shares = [say.SchurUpdate(share.potential) for share in shares]
            symbolic = self._structure.symbolic
            self._factor = Factor(symbolic, _whole_rows(block), cliques, SMALLEST_EIGENVALUE)
            broken = block.nodes[self._factor.broken]
            del cliques
        if len(broken):
            self._send_up(say.SchurUpdate(h[:0], broken=broken))
            yield from self._from_above(say.Breakdown(np.sort(broken)))
        return (yield from self._feed_back(h, shares))

    def _solve(self, h: Floats, rough: bool) -> Coroutine[Floats]:
        return (yield from self._feed_back(h, (yield from self._gather())))

    def _feed_back(self, h: Floats, shares: list[say.SchurUpdate]) -> Coroutine[Floats]:
        n = len(h)
        h = self._with_border(h) if shares else h
        for columns, share in zip(self._structure.columns, shares, strict=True):
            h[columns] += share.potential  # ĥ_F = h_F - J_FT·μ^T
        reduced = self._factor.forward(h[:n])
        reduced[n : len(h)] += h[n:]
        self._send_up(say.SchurUpdate(reduced[n:].copy(), self._factor.take_share()))
        above = yield from self._from_above(say.FeedbackValues(h[:0]))
        return self._pass_down(self._factor.backward(reduced, above.values), above.values)

    def _residual(self, equations: Block, h: Floats, X: Floats) -> Coroutine[Floats]:
        n = len(h)
        sums = Sums(self._with_border(h), self._with_border(np.zeros_like(h)))
        below = yield from self._gather()
        for columns, terms in zip(self._structure.columns, below, strict=True):
            residuals.add_to_rows(sums, columns, Sums(*terms.arrays))
        own = Sums(sums.high[:n], sums.low[:n])
        border = Sums(sums.high[n:].copy(), sums.low[n:].copy())
        residuals.subtract_transposed_product(equations.coupling, X, border)
        self._send_up(Batch(tuple(border)))
        above = yield from self._from_above(say.FeedbackValues(X[:0]))
        self._pass_down(X, above.values)
        residuals.subtract_product(equations.graph, X, own)
        residuals.subtract_product(equations.coupling, above.values, own)
        return own.high + own.low

    def _largest(self, own: float) -> Coroutine[float]:
        below = yield from self._gather()
        largest = say.Largest(float(np.max([own, *(child.value for child in below)])))
        self._send_up(largest)
        largest = yield from self._from_above(largest)
        self._scatter([largest] * len(below))
        return largest.value

    def _variances(self) -> Coroutine[Floats]:
        return (yield from self._invert(None)).variance

    def _edge_covariances(self) -> Coroutine[tuple[Floats, Edges]]:
        variance, _, (rows, columns, values) = yield from self._invert(_whole_rows(self.block))
        numbers = np.concatenate([self.block.nodes, self.block.touched_nodes])
        return variance, Edges(numbers[rows], numbers[columns], values)

    def _invert(self, graph: Graph | None) -> Coroutine[Inverse]:
        above = yield from self._from_above(say.FeedbackCovariance(_NOTHING))
        inverse = self._factor.selected_inverse(above.values, graph)
        by_child = np.split(inverse.cliques, np.cumsum(self._structure.entries, dtype=int))[:-1]
        self._scatter(map(say.FeedbackCovariance, by_child))
        return inverse

    def _draw(self, noise: Floats) -> Coroutine[Floats]:
        above = yield from self._from_above(say.FeedbackValues(noise[:0]))
        return self._pass_down(self._factor.draw(noise, above.values), above.values)

    def _log_determinant(self) -> float:
        return self._factor.log_determinant()

    @property
    def _structure(self) -> Structure:
        assert self.block.structure is not None
        return self.block.structure

    def _with_border(self, rows: Floats) -> Floats:
        return np.concatenate([rows, np.zeros((self._structure.border, rows.shape[1]))])

    def _pass_down(self, own: Floats, border: Floats) -> Floats:
        """Send each child the rows of its border, and return `own`."""
        if columns := self._structure.columns:
            values = np.concatenate([own, border])
            self._scatter(say.FeedbackValues(values[each]) for each in columns)
        return own

    def _gather(self) -> Coroutine[list[Any]]:
        return self.comm.gather(self._structure.links.children)

    def _scatter(self, bodies: Iterable[object]) -> None:
        self.comm.scatter(self._structure.links.children, bodies)

    def _send_up(self, body: object) -> None:
        if (parent := self._structure.links.parent) is not None:
            self.comm.send(parent, body)

    def _from_above(self, at_the_root: Any) -> Coroutine[Any]:
        """The parent's message. A breakdown is passed on, and ends the coroutine."""
        parent, children = self._structure.links
        body = at_the_root if parent is None else (yield from self.comm.receive(parent))
        if isinstance(body, say.Breakdown):
            self.comm.broadcast(children, body)
            raise BreakdownError(body)
        return body


def _whole_rows(block: Block) -> Graph:
    """[J_T J_TF]."""
    if not len(block.touched):
        return block.graph
    return side_by_side(block.graph, block.coupling, len(block.nodes))
