"""Choosing the feedback nodes over the radio. Each `start` is a step, which ends in silence."""

import numpy as np

from fmp_actors.arrays import Indices
from fmp_actors.graph.feedback_set import feedback_vertex_set
from fmp_actors.graph.selection import select_feedback
from fmp_actors.graph.subgraphs import from_scipy
from fmp_actors.kernels.sparse import Graph
from fmp_actors.sensors.protocols.builtin import Builtin
from fmp_actors.sensors.protocols.choices import ID_BYTES, Choices
from fmp_actors.sensors.protocols.given import Given
from fmp_actors.sensors.protocols.sink import MoteRow, assembled, rows_cargo, upper_row
from fmp_actors.sensors.protocols.trees import Cargo, Gather, Scatter

_SCORE_BYTES = 8  # a double
_BEST_SCORE = Cargo(max, lambda _: ID_BYTES + _SCORE_BYTES)


def search(graph: Graph, choices: Choices, k: int) -> Indices:
    """The solver's own, on the whole graph. An election finds the same nodes."""
    if choices.method == "exact":
        return feedback_vertex_set(graph)
    return select_feedback(graph, k, choices.selection)


class Election(Builtin):
    """Of k nodes, unless the method is `exact`."""

    def __init__(self, given: Given, k: int) -> None:
        super().__init__(given)
        self._k = k
        self.elected: list[int] = []
        self.is_over = False
        self.most_steps = 1


def election_for(choices: Choices) -> type[Election]:
    whole = choices.method == "exact" or choices.selection == "spectral"
    return ElectionAtTheRoot if whole else ElectionInWaves


class ElectionAtTheRoot(Election):
    """For searches that need the whole graph: collect it, search, and announce the set."""

    def __init__(self, given: Given, k: int) -> None:
        super().__init__(given, k)
        cargo = rows_cargo(0, ID_BYTES + (0 if self.choices.method == "exact" else _SCORE_BYTES))
        self._gather = Gather(self, given.tree, ("rows", 0), cargo, self._decide)
        self._scatter = Scatter(
            self, given.tree, "elected", lambda _, F: (F, ID_BYTES * len(F)), self._learn
        )

    def begin(self) -> None:
        self._gather.offer({self.node: upper_row(self)})

    def _decide(self, rows: dict[int, MoteRow]) -> None:
        edges, _ = assembled(rows, len(self.given.diagonal))
        edges.sort_indices()
        self._scatter.give(search(from_scipy(edges), self.choices, self._k).tolist())

    def _learn(self, F: list[int]) -> None:
        self.elected = F
        self.is_over = True


class ElectionInWaves(Election):
    """The paper's rule. Leaves withdraw, the best score goes up, and the winner comes down."""

    def __init__(self, given: Given, k: int) -> None:
        super().__init__(given, k)
        self.most_steps += k
        #: What it believes to be left of its edges, or None once it has withdrawn.
        self._edges: dict[int, float] | None = dict(
            zip(self.ends.tolist(), np.abs(self.weights).tolist(), strict=True)
        )
        self._scatter = Scatter(
            self, given.tree, "elected", lambda _, winner: (winner, ID_BYTES), self._learn
        )
        self.streams.listen(("withdrawal", 0), lambda neighbour, _: self._lose(neighbour))

    def begin(self) -> None:
        if not self.is_later:
            self._withdraw_if_a_leaf()
            return
        gather = Gather(self, self.given.tree, ("score", 0), _BEST_SCORE, self._announce)
        gather.offer((self._score(), -self.node))  # a tie goes to the lowest

    def _score(self) -> float:
        if self._edges is None:
            return -np.inf
        total = np.cumsum(list(self._edges.values()))[-1]  # as the kernel adds
        return total if self.choices.selection == "weights" else -total

    def _announce(self, best: tuple[float, int]) -> None:
        self._scatter.give(-best[1] if best[0] > -np.inf else None)

    def _learn(self, winner: int | None) -> None:
        """There is none when no cycle is left."""
        if winner is not None:
            self.elected.append(winner)
        self.is_over = winner is None or len(self.elected) == self._k
        if winner == self.node:
            self._withdraw()

    def _lose(self, neighbour: int) -> None:
        if self._edges is not None:
            del self._edges[neighbour]
            self._withdraw_if_a_leaf()

    def _withdraw_if_a_leaf(self) -> None:
        if self._edges is not None and len(self._edges) <= 1:
            self._withdraw()

    def _withdraw(self) -> None:
        for other in self._edges or ():
            self.streams.to(other, ("withdrawal", 0)).send(None, 0)
        self._edges = None
