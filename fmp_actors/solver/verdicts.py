"""Whether what the parties found may be called an answer, and why not."""

import math
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.errors import NotPositiveDefiniteError
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE
from fmp_actors.protocol.commands import Probe
from fmp_actors.protocol.refinement import NOTABLE_ERROR

_EPSILON = float(np.finfo(float).eps)
#: Rounding moves an eigenvalue of the scaled J by a few ε, or by up to ε for each term of a long
#: sum. This many leaves room for a probe that happens to be nearly orthogonal to the eigenvector.
#: It is a judgement.
_ROUNDINGS = 500


class Spectrum(NamedTuple):
    """What the means x of a probe z say about the scaled J."""

    eigenvalue: float  # xᵀJx / xᵀx, at or above the smallest
    length: float  # ‖x‖: for a random z, about 1 / λ or more for every eigenvalue λ
    residual: float  # ‖z - Jx‖
    peak_nodes: Numbers  # where a near-null direction lies

    @classmethod
    def of(cls, probes: list[Probe]) -> "Spectrum":
        nodes = np.concatenate([probe.peak_nodes for probe in probes])
        peaks = np.concatenate([probe.peaks for probe in probes])
        with np.errstate(all="ignore"):
            zx, xx, rr = np.sum([probe.sums for probe in probes], axis=0)
            highest = np.sort(nodes[~(peaks < peaks.max() / 2)])
            return cls(float(zx / xx), float(np.sqrt(xx)), float(np.sqrt(rr)), highest)

    def rounding_may_matter(self, largest_degree: int) -> bool:
        growth = max(_ROUNDINGS * self.length, 10 * largest_degree / self.eigenvalue)
        return growth * _EPSILON > NOTABLE_ERROR


def rounding_shift(largest_degree: int) -> float:
    """More than rounding can take from an eigenvalue: what is still negative with this added is."""
    return 2 * _EPSILON * max(_ROUNDINGS, largest_degree)


def digits(error: float) -> int:
    """How many significant digits hold, where a relative error may be this large."""
    return max(0, math.floor(-math.log10(error)))


def indefinite(labels: Labels, nodes: Numbers) -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        "J is not positive definite: it is indefinite, by more than rounding can explain, and "
        f"elimination broke down at {name_nodes(labels, nodes)}. Check the entries around there, "
        "or add to the diagonal.",
        nodes,
    )


def singular(labels: Labels, nodes: Numbers) -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        "J is singular to working precision: it is not positive definite, or too ill-conditioned "
        "for 64-bit floats. It hardly constrains some combination of nodes, and elimination broke "
        f"down at {name_nodes(labels, nodes)}. Give a node there a reading or a stronger prior, "
        "which adds to its diagonal.",
        nodes,
    )


def require_regular(labels: Labels, spectrum: Spectrum, largest_degree: int) -> None:
    """Pivots can all look sound on a singular matrix, and loopy sweeps on an indefinite one."""
    if spectrum.eigenvalue < -rounding_shift(largest_degree):
        raise indefinite(labels, spectrum.peak_nodes)
    if not spectrum.eigenvalue > SMALLEST_EIGENVALUE:
        raise singular(labels, spectrum.peak_nodes)
