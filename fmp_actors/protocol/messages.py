"""What a party and its parent say to each other. Without branches, that is the coordinator."""

from dataclasses import dataclass, field

import numpy as np

from fmp_actors.arrays import Floats, Indices, Numbers, Offsets


def _no_nodes() -> Numbers:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class LeftCliques:
    """Those that a party's elimination will leave on its border."""

    border: Numbers
    indptr: Offsets
    members: Indices  # positions in the border


@dataclass(frozen=True)
class SchurUpdate:
    """As `Share`, for all the nodes under a party: by its border, and by its `LeftCliques`."""

    potential: Floats
    precision: Floats = field(default_factory=lambda: np.empty(0))
    broken: Numbers = field(default_factory=_no_nodes)


@dataclass(frozen=True)
class Share:
    """A partition's terms of the feedback system, for the rows that it touches."""

    touched: Indices
    potential: Floats  # -J_FT·μ^T
    precision: Floats = field(default_factory=lambda: np.empty(0))  # -J_FT·G, when eliminating
    broken: Numbers = field(default_factory=_no_nodes)  # nodes that show J not positive definite
    converged: bool = True

    @staticmethod
    def total(shares: "list[Share]") -> "Share":
        """Shares of a dense system add, so a relay can send one for many."""
        touched = np.unique(np.concatenate([share.touched for share in shares]))
        potential = np.zeros((len(touched), shares[0].potential.shape[1]))
        precision = np.zeros((len(touched), shares[0].precision.shape[1]))
        for share in shares if len(touched) else ():
            rows = np.searchsorted(touched, share.touched)
            potential[rows] += share.potential
            precision[rows] += share.precision
        return Share(touched, potential, precision)


@dataclass(frozen=True)
class FeedbackValues:
    """Means of the feedback nodes, or draws of them."""

    values: Floats


@dataclass(frozen=True)
class FeedbackCovariance:
    values: Floats


@dataclass(frozen=True)
class Breakdown:
    """In place of the means, and as every party's answer: a pivot was not positive."""

    nodes: Numbers


@dataclass(frozen=True)
class ResidualShare:
    """-J_FT·X on the touched rows, as high + low. The reply is X on those rows."""

    touched: Indices
    high: Floats
    low: Floats
