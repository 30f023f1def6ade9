"""What a driver can ask of the parties, and what each of them answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.commands import Command, State
from fmp_actors.elimination.numeric import Edges
from fmp_actors.protocol.block import Block
from fmp_actors.protocol.messages import Breakdown


@dataclass(frozen=True)
class Load(Command[None]):
    """Take new values on the same pattern. The block's structure is left out, and stays."""

    leaves = State.VALUES
    block: Block


class Probe(NamedTuple):
    """A party's part of the means x that belong to a random potential z."""

    sums: Floats  # z·x, x·x and ‖z - Jx‖²
    peak_nodes: Numbers  # where |x| is largest
    peaks: Floats


class Eliminated(NamedTuple):
    log_determinant: float
    probe: Probe


@dataclass(frozen=True)
class Eliminate(Command[Eliminated | Breakdown]):
    """Find the gains, and the means for the model's own h."""

    solves = True
    leaves = State.FACTOR
    shift: float = 0.0  # added to the unit diagonal, to learn how far J is from positive definite


class Refined(NamedTuple):
    error: float  # the most that one solve is off, relative to its size. All parties agree on it
    probe: Probe | None  # if that is notable: a sharper one, from the first probe's means


@dataclass(frozen=True)
class Refine(Command[Refined]):
    """Measure the error of a solve, and refine the means, and those of all later questions."""

    solves = True
    leaves = State.REFINEMENT
    equations: Block  # cut from the caller's own J and h, unscaled and with the diagonal


class Moments(NamedTuple):
    mean: Floats
    variance: Floats
    variance_error: Floats = np.empty(0)  # none, unless the variances were sampled


@dataclass(frozen=True)
class Marginals(Command[Moments]):
    """Find the variances. Unless it is to `report` them, a party answers with empty arrays."""

    leaves = State.VARIANCES
    report: bool = True


class Candidates(NamedTuple):
    """Nodes at which to measure the error of the variances."""

    nodes: Numbers
    variance: Floats
    importance: Floats  # a guess, up to a factor, at the relative error
    priority: Floats  # the importance over a uniform random number


@dataclass(frozen=True)
class ProposeCheckNodes(Command[Candidates]):
    """Name the `count` candidates of highest priority."""

    count: int
    seed: int


@dataclass(frozen=True)
class Means(Command[Floats]):
    solves = True
    h: Floats  # the recipient's rows of new potentials


class Columns(NamedTuple):
    positions: Numbers  # among the rows that were asked for, those that the sender owns
    values: Floats  # J⁻¹ there, once each column is multiplied by its node's scale
    scales: Floats  # by column; 0 where another party owns the node


@dataclass(frozen=True)
class Covariances(Command[Columns]):
    solves = True
    rows: Numbers
    columns: Numbers
    diagonal_only: bool = False  # the rest may then be rough, which loopy sweeps reach sooner


@dataclass(frozen=True)
class EdgeCovariances(Command[Edges]):
    """The scaled J⁻¹ on the edges and the diagonal. One party answers for each entry."""


@dataclass(frozen=True)
class Samples(Command[Floats]):
    solves = True
    count: int
    seed: int
    first: int  # how many were drawn before with this seed
