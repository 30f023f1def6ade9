"""An eliminated model, and what can be asked of it."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from fmp_actors.arrays import Floats, Indices
from fmp_actors.elimination.panels import Disk, new_panels
from fmp_actors.elimination.sweeps import Sweep
from fmp_actors.elimination.symbolic import SymbolicFactor
from fmp_actors.graph.subgraphs import positions_of, take_rows, where
from fmp_actors.kernels import forest, multifrontal, substitution, wide_substitution
from fmp_actors.kernels.multifrontal import CoreRows, Fronts, PatternValues
from fmp_actors.kernels.sparse import Graph
from fmp_actors.system.heap import make_room
from fmp_actors.system.threads import in_threads, thread_count

_WORTH_A_THREAD = 200_000  # entries of the factor; a judgement: five hand-overs for each column
_MANY_COLUMNS = 8  # a cache line of each row
_SAVED_AT_ONCE = 2**22  # doubles; a judgement: little beside a party, and much for one request
_Substitution = Callable[[Fronts, Floats, Floats], None]
_NO_EDGES = Graph(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))


class Edges(NamedTuple):
    """Both ends of each edge, once, and a value for it."""

    rows: np.ndarray
    columns: np.ndarray
    values: Floats


class Inverse(NamedTuple):
    """The entries of J⁻¹ that the sweep down finds."""

    variance: Floats
    cliques: Floats  # packed triangles, as they were given
    edges: Edges  # none, unless they were asked for


class Factor:
    """Of I + graph + cliques, whose pattern was analysed. All is in the graph's own numbering.

    `broken` lists the nodes whose pivot was not above `floor`; if there are any, ask nothing more.
    With a `disk`, the panels wait there between sweeps.
    """

    def __init__(
        self,
        symbolic: SymbolicFactor,
        graph: Graph,
        cliques: Floats,
        floor: float,
        disk: Disk | None = None,
    ) -> None:
        self._lay_out(symbolic, disk)
        fringe_rows = take_rows(graph, self._nodes[: self._core], self._place)
        self._fringe = forest.root_forest(fringe_rows, self._core, np.zeros(graph.size, np.int32))
        sweep = self._sweep(graph)
        shares = np.empty_like(cliques)
        self._reorder(cliques, shares, restore=False)

        forest.pass_precisions_up(self._fringe, 0, self._core, floor)
        broken = where(np.isinf(self._fringe.precision))
        if not len(broken):
            J = PatternValues(self._fringe.precision[self._core :], graph.weights, shares)
            failed = sweep.up(J, floor)
            broken = np.array([self._core + failed] if failed >= 0 else [], np.int32)
        self.broken: Indices = self._nodes[broken]
        self._share = np.concatenate(
            [sweep.stack[: self._left], shares[len(shares) - symbolic.relayed :]]
        )

    def _lay_out(self, symbolic: SymbolicFactor, disk: Disk | None) -> None:
        self._symbolic = symbolic
        self._nodes = symbolic.order[: symbolic.size]
        self._core = symbolic.fringe_size
        self._place = positions_of(symbolic.order, len(symbolic.order))
        self._left = int(symbolic.shared.packed.sum()) - symbolic.relayed  # by the roots
        self._entries = int(symbolic.fronts.panel[-1])
        make_room(8 * self._entries)
        self._panels = new_panels(symbolic.fronts, disk)
        self._on_disk = disk is not None
        self._log_pivots: float | None = None  # of the core

    def numbers(self) -> Iterator[np.ndarray]:
        """All that `from_numbers` needs, in flat arrays. The share is there if it was not taken."""
        yield from (*self._fringe, self._share)
        for place in range(0, self._entries, _SAVED_AT_ONCE):
            values = np.empty(min(_SAVED_AT_ONCE, self._entries - place))
            self._panels.read(place, values)
            yield values

    @classmethod
    def from_numbers(
        cls, symbolic: SymbolicFactor, numbers: Iterable[np.ndarray], disk: Disk | None = None
    ) -> Self:
        """The factor that gave those `numbers`, wherever it kept them. It was not broken."""
        factor = cls.__new__(cls)
        cls._take_back(factor, symbolic, iter(numbers), disk)
        return factor

    def _take_back(
        self, symbolic: SymbolicFactor, numbers: Iterator[np.ndarray], disk: Disk | None
    ) -> None:
        self._lay_out(symbolic, disk)
        parent, weight, precision, self._share = (np.array(next(numbers)) for _ in range(4))
        self._fringe = forest.Forest(parent, weight, precision)
        self.broken = self._nodes[:0]
        place = 0
        for values in numbers:
            if (end := place + len(values)) <= self._entries:
                self._panels.write(place, values)
            place = end
        if place != self._entries:
            raise ValueError(f"The panels have {self._entries:,} entries, but {place:,} came.")

    def take_share(self) -> Floats:
        """Hand over -J_FT J_T⁻¹ J_TF, as the packed triangles of `symbolic.shared`."""
        share = self._share
        self._share = np.empty(0)
        return share

    def forward(self, h: Floats) -> Floats:
        """Sweep potentials up. Returns what `backward` needs; its last rows are -J_FT J_T⁻¹ h."""
        X = np.zeros((len(self._symbolic.order), h.shape[1]))
        h.take(self._nodes, axis=0, out=X[: len(h)], mode="clip")
        forest.pass_potentials_up(self._fringe, 0, self._core, X)
        self._substitute(substitution.substitute_up, wide_substitution.substitute_up, X, True)
        return X

    def backward(self, X: Floats, feedback_means: Floats) -> Floats:
        """Sweep means down from those of the feedback nodes. Overwrites X."""
        n = len(self._nodes)
        X[n:] = feedback_means
        self._substitute(substitution.substitute_down, wide_substitution.substitute_down, X, False)
        forest.pass_means_down(self._fringe, 0, self._core, X)
        return X.take(self._place[:n], axis=0)

    def draw(self, noise: Floats, feedback_draws: Floats) -> Floats:
        """Turn standard normal noise into draws with mean zero, given the feedback nodes' draws."""
        X = np.concatenate([noise, feedback_draws])
        X[: self._core] *= np.sqrt(self._fringe.precision[: self._core, None])
        return self.backward(X, feedback_draws)

    def log_determinant(self) -> float:
        fringe = np.log(self._fringe.precision[: self._core]).sum()
        if self._log_pivots is None:
            for _ in self._noting_pivots():
                pass
        return float(fringe + self._log_pivots)

    def selected_inverse(self, shared_covariance: Floats, graph: Graph | None = None) -> Inverse:
        """Sweep covariances down from P_F on the cliques of `symbolic.shared`.

        Given the graph that was eliminated, it finds those on its edges too.
        """
        make_room(8 * self._entries)
        symbolic = self._symbolic
        graph = _NO_EDGES if graph is None else graph
        sweep = self._sweep(graph)
        sweep.stack[: self._left] = shared_covariance[: self._left]
        ordered = np.empty(symbolic.size)
        P = PatternValues(
            diagonal=ordered[self._core :],
            edges=np.empty(len(graph.indices)),
            shares=np.empty(symbolic.fronts.shares.offset[-1]),
        )
        P.shares[len(P.shares) - symbolic.relayed :] = shared_covariance[self._left :]
        sweep.down(P)
        rows = sweep.rows
        del sweep
        forest.pass_variances_down(self._fringe, 0, self._core, ordered)
        variance = ordered.take(self._place[: symbolic.size])
        cliques = np.empty_like(P.shares)
        self._reorder(cliques, P.shares, restore=True)
        return Inverse(variance, cliques, self._edges(rows, P.edges, ordered))

    def _substitute(
        self, narrow: _Substitution, wide: _Substitution, X: Floats, rising: bool
    ) -> None:
        """Many columns go through BLAS together. The threads share a few."""
        noting = rising and self._on_disk and self._log_pivots is None  # which saves a reading
        stretches = self._noting_pivots() if noting else self._panels.stretches(rising)
        if X.shape[1] >= _MANY_COLUMNS:
            for fronts, values in stretches:
                wide(fronts, values, X[self._core :])
            return
        columns = np.ascontiguousarray(X[self._core :].T)
        step = -(-len(columns) // (thread_count() if self._entries > _WORTH_A_THREAD else 1))
        groups = [columns[first : first + step] for first in range(0, len(columns), max(step, 1))]
        for fronts, values in stretches:
            in_threads(partial(narrow, fronts, values), groups)
        X[self._core :] = columns.T

    def _noting_pivots(self) -> Iterator[tuple[Fronts, Floats]]:
        total = 0.0
        for fronts, values in self._panels.stretches(rising=True):
            total = substitution.log_determinant(fronts, values, total)
            yield fronts, values
        self._log_pivots = total

    def _edges(self, rows: CoreRows, by_entry: Floats, ordered_variance: Floats) -> Edges:
        starts = rows.graph.rows
        ends = rows.graph.indices
        if not len(ends):
            return Edges(starts, ends, by_entry)
        onward = (rows.place[starts] >= 0) & (rows.place[starts] < rows.place[ends])
        children, parents, fringe = forest.parent_covariances(self._fringe, ordered_variance)
        return Edges(
            np.concatenate([self._nodes[children], starts[onward]]),
            np.concatenate([self._nodes[parents], ends[onward]]),
            np.concatenate([fringe, by_entry[onward]]),
        )

    def _sweep(self, graph: Graph) -> Sweep:
        symbolic = self._symbolic
        rows = CoreRows(graph, self._nodes[self._core :], self._place - np.int32(self._core))
        return Sweep(symbolic, rows, self._panels, np.empty(symbolic.schedule.stack_size))

    def _reorder(self, given: Floats, rising: Floats, restore: bool) -> None:
        if len(given):
            symbolic = self._symbolic
            multifrontal.reorder(symbolic.fronts.shares, symbolic.given_at, given, rising, restore)
