"""`nested`: a tree of feedback systems, in which every party takes the same steps.

A party's feedback set is its border: the nodes above it that its own rows or its children touch.
It adds its children's Schur complements to its rows, eliminates those, and sends its own up: a
multifrontal Cholesky factorization. A partition has no children and the coordinator no border.
Means come down the same way, and so do covariances, by Takahashi's equations.
"""

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.comm.communicator import Coroutine
from fmp_actors.comm.messages import Batch
from fmp_actors.comm.tree import TreeLinks
from fmp_actors.elimination.node_sets import NodeSets, joined
from fmp_actors.elimination.numeric import Edges, Factor
from fmp_actors.elimination.symbolic import analyse
from fmp_actors.graph.subgraphs import side_by_side
from fmp_actors.kernels import residuals
from fmp_actors.kernels.residuals import Sums
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol import messages as say
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE, Block, Structure
from fmp_actors.protocol.solver_party import SolverParty

_NOTHING: Floats = np.empty(0)


def find_structure(
    block: Block, links: TreeLinks, below: list[say.LeftCliques], thorough: bool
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
        shares = yield from self.group.gather(say.SchurUpdate)
        broken = np.concatenate([block.nodes[:0], *(share.broken for share in shares)])
        if not len(broken):
            cliques = np.concatenate([_NOTHING, *(share.precision for share in shares)])
            shares = [say.SchurUpdate(share.potential) for share in shares]
            self._factor = self._factorize(_whole_rows(block), cliques)
            broken = block.nodes[self._factor.broken]
            del cliques
        if len(broken):
            self.group.send_up(say.SchurUpdate(h[:0], broken=broken))
            yield from self._border(say.FeedbackValues, h[:0])  # raises the coordinator's verdict
            self._break_down(say.Breakdown(np.sort(broken)))
        return (yield from self._feed_back(h, shares))

    def _factorize(self, rows: Graph, cliques: Floats) -> Factor:
        symbolic = self._structure.symbolic
        disk = self.settings.scratch
        fronts = symbolic.fronts
        pattern = symbolic.order, fronts.start, fronts.panel, *fronts.shares[:2], symbolic.given_at
        memo = self._memo("factor", *pattern, *rows, cliques)
        self._factor_key = memo.key
        if factor := memo.recall(lambda numbers: Factor.from_numbers(symbolic, numbers, disk)):
            return factor
        factor = Factor(symbolic, rows, cliques, SMALLEST_EIGENVALUE, disk)
        if not len(factor.broken):
            memo.keep(factor.numbers())
        return factor

    def _solve(self, h: Floats, rough: bool) -> Coroutine[Floats]:
        return (yield from self._feed_back(h, (yield from self.group.gather(say.SchurUpdate))))

    def _feed_back(self, h: Floats, shares: list[say.SchurUpdate]) -> Coroutine[Floats]:
        n = len(h)
        h = self._with_border(h) if shares else h
        for columns, share in zip(self._structure.columns, shares, strict=True):
            h[columns] += share.potential  # ĥ_F = h_F - J_FT·μ^T
        reduced = self._factor.forward(h[:n])
        reduced[n : len(h)] += h[n:]
        self.group.send_up(say.SchurUpdate(reduced[n:].copy(), self._factor.take_share()))
        above = yield from self._border(say.FeedbackValues, h[:0])
        return self._pass_down(self._factor.backward(reduced, above), above)

    def _residual(self, equations: Block, h: Floats, X: Floats) -> Coroutine[Floats]:
        n = len(h)
        sums = Sums(self._with_border(h), self._with_border(np.zeros_like(h)))
        below = yield from self.group.gather(Batch)
        for columns, terms in zip(self._structure.columns, below, strict=True):
            residuals.add_to_rows(sums, columns, Sums(*terms.arrays))
        own = Sums(sums.high[:n], sums.low[:n])
        border = Sums(sums.high[n:].copy(), sums.low[n:].copy())
        residuals.subtract_transposed_product(equations.coupling, X, border)
        self.group.send_up(Batch(tuple(border)))
        above = yield from self._border(say.FeedbackValues, X[:0])
        self._pass_down(X, above)
        residuals.subtract_product(equations.graph, X, own)
        residuals.subtract_product(equations.coupling, above, own)
        return own.high + own.low

    def _variances(self) -> Coroutine[Floats]:
        above = yield from self._border(say.FeedbackCovariance, _NOTHING)
        memo = self._memo("variances", self._factor_key, above)
        variance, cliques = memo.or_else(lambda: self._factor.selected_inverse(above)[:2])
        self._pass_down_cliques(cliques)
        return variance

    def _edge_covariances(self) -> Coroutine[tuple[Floats, Edges]]:
        above = yield from self._border(say.FeedbackCovariance, _NOTHING)
        variance, cliques, edges = self._factor.selected_inverse(above, _whole_rows(self.block))
        self._pass_down_cliques(cliques)
        numbers = np.concatenate([self.block.nodes, self.block.touched_nodes])
        return variance, Edges(numbers[edges.rows], numbers[edges.columns], edges.values)

    def _pass_down_cliques(self, cliques: Floats) -> None:
        by_child = np.split(cliques, np.cumsum(self._structure.entries, dtype=int))[:-1]
        self.group.scatter(map(say.FeedbackCovariance, by_child))

    def _draw(self, noise: Floats) -> Coroutine[Floats]:
        above = yield from self._border(say.FeedbackValues, noise[:0])
        return self._pass_down(self._factor.draw(noise, above), above)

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
            self.group.scatter(say.FeedbackValues(values[each]) for each in columns)
        return own

    def _border(
        self, kind: type[say.FeedbackValues | say.FeedbackCovariance], none: Floats
    ) -> Coroutine[Floats]:
        """Its values from the parent. The coordinator has `none`."""
        return none if self.group.parent is None else (yield from self._from_above(kind))


def _whole_rows(block: Block) -> Graph:
    """[J_T J_TF]."""
    if not len(block.touched):
        return block.graph
    return side_by_side(block.graph, block.coupling, len(block.nodes))
