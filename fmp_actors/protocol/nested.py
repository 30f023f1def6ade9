"""`nested`: F separates the partitions, so each eliminates its nodes with no boundary messages."""

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.elimination.analysis import Analysis, analyse
from fmp_actors.elimination.factor import Edges, Factor
from fmp_actors.elimination.ordering import NodeSets
from fmp_actors.graph.subgraphs import side_by_side
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE, Block
from fmp_actors.protocol.messages import LeftCliques, Share
from fmp_actors.protocol.post import Script
from fmp_actors.protocol.remainder import Remainder


def analyse_partition(block: Block, thorough: bool) -> tuple[Analysis, LeftCliques]:
    """Its analysis, and the cliques that its elimination will leave on F."""
    pattern = block._replace(graph=block.graph.pattern, coupling=block.coupling.pattern)
    columns = len(block.nodes) + len(block.touched)
    analysis = analyse(_whole_rows(pattern), columns, thorough=thorough)
    return analysis, LeftCliques(analysis.shared.indptr, block.touched[analysis.shared.nodes])


def analyse_coordinator(block: Block, by_partition: list[LeftCliques], thorough: bool) -> Analysis:
    cliques = NodeSets(
        np.cumsum(np.concatenate([[0], *(np.diff(each.indptr) for each in by_partition)])),
        np.concatenate([each.members for each in by_partition]),
    )
    return analyse(block.graph, len(block.nodes), cliques, thorough)


class NestedRemainder(Remainder):
    """The coordinator sends it just the touched rows of μ_F, and P_F on its own cliques."""

    def eliminate(self, h: Floats) -> Script[Share]:
        block = self.block
        assert block.analysis is not None
        self._factor = Factor(block.analysis, _whole_rows(block), np.empty(0), SMALLEST_EIGENVALUE)
        if len(self._factor.broken):
            return Share(block.touched, h[:0], broken=block.nodes[self._factor.broken])
        share = yield from self.reduce(h, rough=False)
        return Share(share.touched, share.potential, self._factor.take_share())

    def reduce(self, h: Floats, rough: bool) -> Script[Share]:
        self._reduced = self._factor.reduce(h)
        yield from ()
        return Share(self.block.touched, self._reduced[self.n :].copy())

    def correct(self, feedback_means: Floats) -> Script[Floats]:
        means = self._factor.expand(self._reduced, feedback_means)
        del self._reduced
        yield from ()
        return means

    def variances(self, feedback_covariance: Floats) -> Floats:
        return self._factor.invert(feedback_covariance).variance

    def edge_covariances(self, feedback_covariance: Floats) -> Edges:
        return self._factor.invert(feedback_covariance, _whole_rows(self.block)).edges

    def draw(self, noise: Floats, feedback_draws: Floats) -> Script[Floats]:
        yield from ()
        return self._factor.draw(noise, feedback_draws)

    def log_determinant(self) -> float:
        return self._factor.log_determinant()


def _whole_rows(block: Block) -> Graph:
    """[J_T J_TF]."""
    if not len(block.touched):
        return block.graph
    return side_by_side(block.graph, block.coupling, len(block.nodes))
