"""The analysis that `fmp inspect` shows."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fmp_actors.analysis.searches import feedback_vertex_set, make_walk_summable, select_feedback
from fmp_actors.analysis.walks import Walks
from fmp_actors.arrays import Numbers
from fmp_actors.model.model import Model
from fmp_actors.model.names import labels_at, name_nodes
from fmp_actors.solver.options import Options

#: Entries of J, over all picks, that a rule may visit in the search for a walk-summable rest. A
#: judgement.
_EFFORT = {"weights": 3e8, "worst": 3e8, "spectral": 3e6}


class Theory:
    def __init__(self, model: Model, options: Options) -> None:
        self._model = model
        self._rule = options.selection
        self._options = options
        self._whole = Walks(model)
        self._most = int(np.clip(_EFFORT[self._rule] / model.J.nnz, 4, 1000))

    def paragraphs(self) -> Iterator[str]:
        yield str(self._whole)
        if len(self._feedback):
            nodes = name_nodes(self._model.labels, self._feedback)
            yield f"{Walks(self._model, self._feedback)}\n  {'removed':<12} {nodes}"
        enough = f"more than {self._most:,}" if self._least is None else f"{self._least:,}"
        yield (
            f"Picks of the rule {self._rule} that leave the rest walk-summable: {enough}\n"
            f"Nodes that break every cycle: {len(feedback_vertex_set(self._model)):,}"
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "whole": _figures(self._whole),
            "feedback": labels_at(self._model.labels, self._feedback),
            "rest": _figures(Walks(self._model, self._feedback)),
            "walk_summable_at": self._least,
            "feedback_vertex_set": len(feedback_vertex_set(self._model)),
        }

    @cached_property
    def _feedback(self) -> Numbers:
        if (given := self._options.feedback_nodes(self._model.labels)) is not None:
            return given
        return select_feedback(self._model, self._options.first_k(self._model.n), self._rule)

    @cached_property
    def _least(self) -> int | None:
        if self._whole.walk_summable:
            return 0
        nodes = make_walk_summable(self._model, self._rule, most=self._most)
        return None if nodes is None else len(nodes)


def _figures(walks: Walks) -> dict[str, Any]:
    names = ("spectral_radius", "row_sum_bounds", "walk_summable", "attractive", "error_bound")
    girth = None if walks.girth == math.inf else walks.girth
    return {name: getattr(walks, name) for name in names} | {"girth": girth}
