"""Whether what the parties found may be called an answer, and why not."""

import math
from typing import NamedTuple, assert_never

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.comm.reports import Convergence, StopReason
from fmp_actors.errors import NotPositiveDefiniteError
from fmp_actors.model.names import Labels, count_of, name_nodes
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE
from fmp_actors.protocol.commands import Probe
from fmp_actors.protocol.loopy import PROBE_RESIDUAL
from fmp_actors.protocol.refinement import NOTABLE_ERROR
from fmp_actors.solver.planning.plan import Method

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


def why_no_answer(
    method: Method, convergence: Convergence, spectrum: Spectrum | None = None
) -> str | None:
    """The message for a run that did not converge, or None for one that did."""
    after = f"after {count_of(len(convergence.history), 'iteration')}"
    match convergence.outcome:
        case StopReason.CONVERGED if spectrum is None or spectrum.residual <= 100 * PROBE_RESIDUAL:
            return None
        case StopReason.CONVERGED:
            return (
                f"{method.name} met tol, but J is singular or so nearly singular that the means "
                "are still far off. Lower tol, or use the method nested, which is exact."
            )
        case StopReason.ITERATION_LIMIT | StopReason.DIVERGED if (
            method.draws and spectrum is not None
        ):
            condition = 1 / max(spectrum.eigenvalue, SMALLEST_EIGENVALUE)
            return (
                f"{method.name} needs conjugate gradients to converge, and {after} they had not: "
                f"the residual is {convergence.history[-1]:.2g}, and the condition number of J is "
                f"at least {max(condition, 1):.0e}. Raise max_iter. {method.if_it_diverges}."
            )
        case StopReason.ROUNDING:
            return (
                f"{method.name} cannot meet tol: {after} the residual is "
                f"{convergence.history[-1]:.2g}, which is near the rounding of 64-bit floats. "
                "Raise tol."
            )
        case StopReason.NO_SQUARE_ROOT:
            return (
                f"{method.name} could not bound the eigenvalues of J, so its draws would be "
                f"biased. Lower tol. {method.if_it_diverges}."
            )
        case StopReason.ITERATION_LIMIT:
            return (
                f"{method.name} had not converged {after}: the residual is "
                f"{convergence.history[-1]:.2g}. Raise max_iter if it is still falling. If not: "
                f"{method.if_it_diverges.lower()}."
            )
        case StopReason.NEGATIVE_PRECISION:
            cause = f"a precision was no longer positive {after}"
        case StopReason.INDEFINITE:
            cause = f"a search direction showed no curvature {after}"
        case StopReason.DIVERGED:
            cause = f"the means had grown without bound {after}"
        case unknown:
            assert_never(unknown)
    return (
        f"{method.name} diverged: {cause}. The cycles that are left are too strong, or J is not "
        f"positive definite. {method.if_it_diverges}."
    )
