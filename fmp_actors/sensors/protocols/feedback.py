"""`exact`, `approx` and `lbp`: what one mote knows and computes in feedback message passing."""

from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.kernels.loopy import relative_changes
from fmp_actors.kernels.sparse import Graph
from fmp_actors.protocol.coupling import Coupling, corrected_means, corrected_variances
from fmp_actors.protocol.feedback_system import FeedbackSystem
from fmp_actors.protocol.messages import Share
from fmp_actors.sensors.protocols.broadcast import BroadcastExchange
from fmp_actors.sensors.protocols.builtin import Builtin, Estimate
from fmp_actors.sensors.protocols.choices import ID_BYTES
from fmp_actors.sensors.protocols.exchange import Exchange, ForestExchange, LoopyExchange
from fmp_actors.sensors.protocols.given import Given
from fmp_actors.sensors.protocols.trees import Cargo, Gather, Scatter

#: Thresholds by which a share must move, to be worth a new gather and broadcast. A judgement.
_REVISION = 10


class FeedbackAnswer(NamedTuple):
    means: Floats  # μ_F, as a column
    covariance: Floats  # P_F, or nothing in a later epoch


class FeedbackPassing(Builtin):
    """Each root gathers the whole feedback system, and corrects the motes nearest to it."""

    def __init__(self, given: Given) -> None:
        super().__init__(given)
        self._k = k = len(given.feedback)
        self._in_f = given.place[self.ends] >= 0
        touched = given.place[self.ends[self._in_f]]
        columns = np.arange(len(touched), dtype=np.int32)
        to_f = Graph(np.array([0, len(touched)]), columns, self.weights[self._in_f])
        self._coupling = Coupling(to_f, touched, k)
        self._roots = [given.root] if self.choices.coordinated else given.feedback.tolist()
        self._correction: FeedbackAnswer | None = None
        self._is_corrected = False  # in this epoch
        self._gathers: list[Gather] = []
        self.is_stuck = False  #: as a root, on a system that is not positive definite
        if k:
            tree = given.routes.tree(self._roots)
            self._scatter = Scatter(self, tree, "correction", self._with_size, self._correct)

    def begin(self) -> None:
        self._is_corrected = False
        cargo = Cargo(self._merge, self._share_size, self._differs)
        self._gathers = [
            Gather(self, self.given.routes.tree([root]), ("share", root), cargo, self._solve)
            for root in self._roots
            if self._k
        ]

    def _with_size(self, _: int, correction: FeedbackAnswer) -> tuple[FeedbackAnswer, int]:
        rows = len(correction.covariance)
        return correction, (self._k + rows * (rows + 1) // 2) * self.choices.value_bytes

    def _correct(self, correction: FeedbackAnswer) -> None:
        if self._correction and self.is_later:
            correction = self._correction._replace(means=correction.means)
        self._correction = correction
        self._is_corrected = True

    def _report(self, share: Share) -> None:
        if self.is_later:
            share = Share(share.touched, share.potential, share.precision[:, :0])
        for gather in self._gathers:
            gather.offer(share)

    def _merge(self, shares: list[Share]) -> Share:
        total = Share.total(shares)
        rounded = self.choices.rounded
        return Share(total.touched, rounded(total.potential), rounded(total.precision))

    def _share_size(self, share: Share) -> int:
        values = share.potential.size + share.precision.size
        return len(share.touched) * ID_BYTES + values * self.choices.value_bytes

    def _differs(self, new: Share, old: Share) -> bool:
        rows = (np.hstack([share.potential, share.precision]) for share in (new, old))
        return float(relative_changes(*rows)[0].max(initial=0)) > _REVISION * self.choices.threshold

    def _solve(self, total: Share) -> None:
        """J_F came with the shares, so the system starts from its unit diagonal."""
        rounded = self.choices.rounded
        covariance = np.empty((0, 0))
        if not self.is_later:
            no_edges = Graph(np.zeros(self._k + 1, np.int64), np.empty(0, np.int32), np.empty(0))
            self._system = FeedbackSystem(no_edges)
            self.is_stuck = bool(len(self._system.eliminate([total])))
            if self.is_stuck:
                return
            covariance = self._system.covariance()
        means = self._system.solve(total.potential)
        self._scatter.give(FeedbackAnswer(rounded(means), rounded(covariance)))


class RemainderNode(FeedbackPassing):
    """One of T. It reports its share whenever BP has settled around it."""

    def __init__(self, given: Given) -> None:
        super().__init__(given)
        ends = self.ends[~self._in_f]
        row = Graph(np.array([0, len(ends)]), ends, self.weights[~self._in_f])
        loopy = BroadcastExchange if self.choices.broadcasts else LoopyExchange
        kind = ForestExchange if self.choices.method == "exact" else loopy
        self._passes: list[Exchange] = [kind(self, "bp", row, self._k + 1, self._settled)]
        if self.choices.correction == "bp" and self._k:
            self._passes.append(kind(self, "second pass", row, 1, lambda: None))

    def begin(self) -> None:
        super().begin()
        for exchange in self._passes if self.is_later else ():
            exchange.renew()
        X = np.zeros((1, self._k + 1))
        X[0, -1] = self.h
        self._coupling.write_gain_potentials(X)
        self._passes[0].start(X)

    def _correct(self, correction: FeedbackAnswer) -> None:
        super()._correct(correction)
        for second in self._passes[1:]:
            second.start(self._coupling.revise(np.array([[self.h]]), correction.means))

    def _scaled_guess(self) -> Estimate:
        variance, X = self._passes[0].beliefs()
        G = X[:, :-1]
        mean = X[:, -1:]
        last = self._passes[-1]
        if self._correction is None:
            return Estimate(mean.item(), variance.item(), last.informed and not self._k)
        variance = corrected_variances(variance, G, self._correction.covariance)
        if len(self._passes) > 1:
            mean = last.beliefs()[1]
        else:
            mean = corrected_means(mean, G, self._correction.means)
        return Estimate(mean.item(), variance.item(), last.informed and self._is_corrected)

    def _settled(self) -> None:
        if self._k:
            self._report(self._coupling.share(self._passes[0].beliefs()[1]))


class FeedbackNode(FeedbackPassing):
    """One of F. Its share is its own row of J_F and h_F."""

    def begin(self) -> None:
        super().begin()
        row = np.zeros((1, self._k))
        self._coupling.write_gain_potentials(row)
        self._report(Share(self.given.place[[self.node]], np.array([[self.h]]), row))

    def _scaled_guess(self) -> Estimate:
        if self._correction is None:
            return super()._scaled_guess()
        p = self.given.place[self.node]
        means, covariance = self._correction
        return Estimate(means[p, 0], covariance[p, p], self._is_corrected)
