"""The searches for feedback nodes, by themselves. Each result can be passed as `feedback`."""

import bisect
import itertools

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.analysis.spectrum import spectral_radius
from fmp_actors.analysis.walks import system_of
from fmp_actors.arrays import Numbers
from fmp_actors.errors import InputError
from fmp_actors.graph import cycles, feedback_set
from fmp_actors.graph.selection import picks
from fmp_actors.graph.subgraphs import flags_of, induced, where
from fmp_actors.model.amounts import plain, require_choice, require_count
from fmp_actors.model.checks import by_node
from fmp_actors.model.model import Model
from fmp_actors.model.names import name_nodes
from fmp_actors.solver.choices import CHOICES
from fmp_actors.solver.options import Options


def feedback_vertex_set(model: Model, weights: ArrayLike | None = None) -> Numbers:
    """Nodes that break every cycle, with at most twice the least total weight.

    Args:
        model: A `Model` in memory.
        weights: What it costs to take each node. The default is 1 for each.

    Returns:
        Node indices, to pass to `solve` as `feedback`.

    Raises:
        InputError: The model is not in memory, or a weight is missing, negative or not finite.

    Example:
        >>> triangle = fmp.Model(4 * np.eye(3) - 1)
        >>> fmp.analysis.feedback_vertex_set(triangle, weights=[5, 1, 5])
        array([1])
    """
    graph = system_of(model).graph
    costs = None
    if weights is not None:
        costs = by_node(weights, model.labels, "weights").astype(float)
        if costs.shape != (model.n,):
            raise InputError(
                f"weights has the shape {costs.shape}, but there are {model.n:,} nodes."
            )
        if len(bad := np.flatnonzero(~((costs >= 0) & (costs < np.inf)))):
            raise InputError(
                f"weights is negative or not finite at {name_nodes(model.labels, bad)}."
            )
        costs /= costs.max() or 1
    return feedback_set.feedback_vertex_set(graph, costs).astype(np.int64)


def select_feedback(model: Model, k: int, selection: str = Options.selection) -> Numbers:
    """The feedback nodes that the method "approx" would pick, in the order of their picking.

    Args:
        model: A `Model` in memory.
        k: How many to pick. There are fewer if no cycle is left.
        selection: "weights" picks the node with the greatest sum of absolute edge weights,
            "spectral" goes by their leading eigenvector, and "worst" picks the least sum.

    Returns:
        Node indices, to pass to `solve` as `feedback`.

    Raises:
        InputError: The model is not in memory, or an argument cannot be used.

    Example:
        >>> len(fmp.analysis.select_feedback(fmp.gallery.grid(5), k=2))
        2
    """
    k = plain(k)
    require_count("k", k, 0)
    require_choice("selection", selection, CHOICES["selection"])
    graph = system_of(model).graph
    return np.fromiter(itertools.islice(picks(graph, selection), min(k, graph.size)), np.int64)


def make_walk_summable(
    model: Model, selection: str = Options.selection, *, most: int = 1000
) -> Numbers | None:
    """The fewest picks of a rule that leave the rest walk-summable, so that loopy BP converges.

    Args:
        model: A `Model` in memory.
        selection: "weights" picks the node with the greatest sum of absolute edge weights,
            "spectral" goes by their leading eigenvector, and "worst" picks the least sum.
        most: The number of picks after which to give up.

    Returns:
        Node indices, to pass to `solve` as `feedback`. None if `most` picks do not suffice.

    Raises:
        InputError: The model is not in memory, or an argument cannot be used.

    Example:
        >>> model = fmp.gallery.paper_grid(10)
        >>> nodes = fmp.analysis.make_walk_summable(model, "spectral")
        >>> fmp.analysis.Walks(model, nodes).walk_summable
        True
    """
    most = plain(most)
    require_count("most", most, 0)
    require_choice("selection", selection, CHOICES["selection"])
    graph = system_of(model).graph
    rule = picks(graph, selection)
    chosen = list[int]()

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
    """A node from each short cycle, so that the rest has a greater girth.

    Args:
        model: A `Model` in memory.
        length: The most edges that a short cycle has.

    Returns:
        Node indices, to pass to `solve` as `feedback`.

    Raises:
        InputError: The model is not in memory, or an argument cannot be used.

    Example:
        >>> model = fmp.gallery.grid(4)
        >>> nodes = fmp.analysis.break_short_cycles(model, length=4)
        >>> fmp.analysis.Walks(model, nodes).girth > 4
        True
    """
    require_count("length", plain(length), 0)
    graph = system_of(model).graph
    return cycles.nodes_on_short_cycles(graph, min(int(length), graph.size)).astype(np.int64)
