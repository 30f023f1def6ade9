"""The searches for feedback nodes, by themselves. Each result can be passed as `feedback`."""

import bisect
import itertools
from typing import Any

import numpy as np

from fmp_actors.analysis.walks import system_of
from fmp_actors.arrays import Numbers
from fmp_actors.errors import InputError
from fmp_actors.graph import cycles, feedback_set
from fmp_actors.graph.selection import picks
from fmp_actors.graph.spectrum import spectral_radius
from fmp_actors.graph.subgraphs import flags_of, induced, where
from fmp_actors.model.amounts import require_choice, require_count
from fmp_actors.model.checks import by_node
from fmp_actors.model.model import Model
from fmp_actors.model.names import name_nodes
from fmp_actors.solver.choices import CHOICES


def feedback_vertex_set(model: Model, weights: Any = None) -> Numbers:
    """Nodes that break every cycle, with at most twice the least weight. The default is 1 each."""
    graph = system_of(model).graph
    if weights is not None:
        weights = by_node(weights, model.labels, "weights").astype(float)
        if weights.shape != (model.n,):
            raise InputError(
                f"weights has the shape {weights.shape}, but there are {model.n:,} nodes."
            )
        if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
            raise InputError(
                f"weights is negative or not finite at {name_nodes(model.labels, bad)}."
            )
        weights /= weights.max() or 1
    return feedback_set.feedback_vertex_set(graph, weights).astype(np.int64)


def select_feedback(model: Model, k: int, selection: str = "weights") -> Numbers:
    """The first k picks of a rule, in order; fewer if no cycle is left."""
    require_count("k", k, 0)
    require_choice("selection", selection, CHOICES["selection"])
    return np.fromiter(itertools.islice(picks(system_of(model).graph, selection), k), np.int64)


def make_walk_summable(
    model: Model, selection: str = "weights", *, most: int = 1000
) -> Numbers | None:
    """The fewest picks of a rule that leave the rest walk-summable, or None if `most` do not."""
    require_count("most", most, 0)
    require_choice("selection", selection, CHOICES["selection"])
    graph = system_of(model).graph
    rule, chosen = picks(graph, selection), list[int]()

    def suffices(k: int) -> bool:
        rest = where(~flags_of(np.array(chosen[:k], np.int32), graph.size))
        return bool(spectral_radius(induced(graph, rest), until_decided=True).below_one)

    too_few = -1  # ρ never rises as nodes go, so doubling and then halving finds the least
    while not suffices(len(chosen)):
        too_few = len(chosen)
        chosen += itertools.islice(rule, min(max(too_few, 1), most - too_few))
        if len(chosen) == too_few:
            return None
    k = bisect.bisect_left(range(len(chosen)), True, too_few + 1, key=suffices)
    return np.array(chosen[:k], np.int64)


def break_short_cycles(model: Model, length: int) -> Numbers:
    """A node from each cycle of at most `length` edges, so that the rest has a greater girth."""
    require_count("length", length, 0)
    return cycles.nodes_on_short_cycles(system_of(model).graph, int(length)).astype(np.int64)
