"""What the walks of a model say about loopy BP on it."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from fmp_actors.analysis.spectrum import Radius, spectral_radius
from fmp_actors.errors import InputError
from fmp_actors.graph.cycles import girth
from fmp_actors.graph.selection import edge_weight_sums
from fmp_actors.graph.subgraphs import flags_of, induced, where
from fmp_actors.model.model import Model, refuse_constraints
from fmp_actors.model.names import count_of
from fmp_actors.model.scaling import System, scale_to_unit_diagonal
from fmp_actors.solver.options import node_indices


def in_memory(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"The analysis takes a Model in memory, not {type(model).__name__}.")
    refuse_constraints(model, "The analysis is of loopy BP, which cannot obey them.")
    return model


def system_of(model: Model) -> System:
    return scale_to_unit_diagonal(in_memory(model)).system


class Walks:
    """What theory says of loopy BP on the nodes T that are left without the feedback nodes.

    R = I - J, once J is scaled to a unit diagonal, and ρ is the spectral radius of |R| on T. Each
    figure is computed when it is first asked for. Printing gives them all.

    Args:
        model: A `Model` in memory.
        feedback: The indices of the nodes to leave out. By default T is the whole graph.

    Raises:
        InputError: The model is not in memory, or there is no such index.

    Example:
        >>> walks = fmp.analysis.Walks(fmp.Model(4 * np.eye(3) - 1))
        >>> round(walks.spectral_radius, 3), walks.walk_summable, walks.girth
        (0.667, True, 3)
    """

    def __init__(self, model: Model, feedback: Iterable[int] = ()) -> None:
        system = system_of(model)
        rest = where(
            ~flags_of(node_indices("feedback", feedback, model.n).astype(np.int32), model.n)
        )
        self._graph = induced(system.graph, rest)
        self._removed = model.n - len(rest)
        self._weight = float((system.scale[rest] ** 2).sum()) / model.n

    @property
    def spectral_radius(self) -> float:
        """ρ(|R|). It errs low, by up to about 1e-5 on a large and uniform graph."""
        return self._radius.value

    @cached_property
    def row_sum_bounds(self) -> tuple[float, float]:
        """The least and the greatest row sum of |R|, between which ρ lies."""
        sums = edge_weight_sums(self._graph, np.ones(self._graph.size, bool))
        return (float(sums.min()), float(sums.max())) if len(sums) else (0.0, 0.0)

    @property
    def walk_summable(self) -> bool | None:
        """Whether ρ(|R|) < 1. None if it is too close to 1 to tell."""
        return self._radius.below_one

    @cached_property
    def girth(self) -> float:
        """The length of the shortest cycle, or infinity."""
        return girth(self._graph)

    @property
    def attractive(self) -> bool:
        """Whether R ≥ 0. Loopy variances are then never too large."""
        return bool(np.all(self._graph.weights <= 0))

    @property
    def error_bound(self) -> float | None:
        """On the mean absolute error of all the variances: (Σ_T 1 / J_ii) / n · ρ^g / (1 - ρ).

        g is the girth. It is None, as it does not apply, unless T is walk-summable or a forest.
        """
        if self.girth == math.inf:
            return 0.0
        rho = self._radius.ceiling
        return self._weight * rho**self.girth / (1 - rho) if self.walk_summable else None

    def __repr__(self) -> str:
        low, high = self.row_sum_bounds
        verdict = {
            True: "walk-summable, so BP converges",
            False: "not walk-summable, so BP may not converge",
            None: "too close to 1 to tell whether BP converges",
        }[self.walk_summable]
        bound = self.error_bound
        lines = {
            "ρ(|R|)": f"{self.spectral_radius:.6g}: {verdict}",
            "row sums": f"{low:.4g} to {high:.4g}",
            "girth": "no cycles" if self.girth == math.inf else f"{self.girth:,}",
            "attractive": "yes" if self.attractive else "no",
            "error bound": "does not apply"
            if bound is None
            else f"{bound:.3g}, on the variances' mean absolute error",
        }
        without = f"Without {count_of(self._removed, 'feedback node')}"
        title = without if self._removed else "The whole graph"
        return "\n".join([title, *(f"  {name:<12} {text}" for name, text in lines.items())])

    @cached_property
    def _radius(self) -> Radius:
        value, ceiling = spectral_radius(self._graph)
        return Radius(value, max(value, min(ceiling, self.row_sum_bounds[1] * (1 + 1e-13))))
