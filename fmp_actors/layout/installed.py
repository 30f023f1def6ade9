"""A model whose blocks are on their parties."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.layout.source import Layout, Source


class InstalledModel:
    """It turns arrays by node into those by party, and back."""

    def __init__(self, source: Source[Any], layout: Layout[Any]) -> None:
        self.source = source
        self.layout = layout

    @property
    def by_party(self) -> list[np.ndarray]:
        """The nodes of each party of the tree."""
        return self._described[0]

    @property
    def scale(self) -> Floats:
        """J_ii^-½."""
        return self._described[1]

    def scatter(self, whole: Floats) -> list[Floats]:
        return [whole.take(nodes, axis=0) for nodes in self.by_party]

    def gather(self, parts: Sequence[Floats]) -> Floats:
        whole = np.empty((self.source.size.nodes, *parts[0].shape[1:]))
        for nodes, rows in zip(self.by_party, parts, strict=True):
            whole[nodes] = rows
        return whole

    @cached_property
    def _described(self) -> tuple[list[np.ndarray], Floats]:
        return self.source.describe(self.layout)
