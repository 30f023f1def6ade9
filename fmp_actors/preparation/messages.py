"""What a partition and the coordinator say to each other while they prepare a model in shards."""

from dataclasses import dataclass

from fmp_actors.arrays import Floats, Indices, Numbers


@dataclass(frozen=True)
class Addresses:
    """On the way up, whom a partition will write to. On the way down, who will write to it."""

    partitions: Indices


@dataclass(frozen=True)
class CoreEdges:
    """Answered with the ends that belong in the feedback set."""

    ends: Numbers  # shaped (2, m), the sender's own end first


@dataclass(frozen=True)
class Chosen:
    nodes: Numbers


@dataclass(frozen=True)
class FeedbackRows:
    """A partition's own rows of J_F. All indices are positions in F."""

    positions: Indices
    nodes: Numbers
    scale: Floats
    h: Floats
    rows: Indices
    columns: Indices
    weights: Floats
