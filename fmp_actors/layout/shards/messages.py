"""What a partition and the coordinator say to each other while they prepare a model in shards."""

from dataclasses import dataclass

import numpy as np

from fmp_actors.arrays import Floats, Indices, Numbers


@dataclass(frozen=True)
class FeedbackRows:
    """Rows of J_F on their way up to the parties that hold them. Indices are positions in F."""

    positions: Indices
    nodes: Numbers
    scale: Floats
    h: Floats
    rows: Indices
    columns: Indices
    column_nodes: Numbers
    weights: Floats

    @staticmethod
    def joined(parts: "list[FeedbackRows]") -> "FeedbackRows":
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return FeedbackRows(*map(np.concatenate, arrays))

    def within(self, start: int, stop: float = np.inf) -> "FeedbackRows":
        """Those rows, without their entries in earlier columns."""
        nodes = (start <= self.positions) & (self.positions < stop)
        entries = (start <= self.rows) & (self.rows < stop) & (start <= self.columns)
        kept = [nodes] * 4 + [entries] * 4
        return FeedbackRows(*(a[flags] for a, flags in zip(vars(self).values(), kept, strict=True)))
