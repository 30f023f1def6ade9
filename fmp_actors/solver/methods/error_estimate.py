"""The mean relative error of approximate variances, from a sample of nodes solved exactly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.protocol.commands import Candidates


class ErrorEstimate(NamedTuple):
    mean: float
    low: float  # of a 95% interval
    high: float
    sample: int


class Measured(NamedTuple):
    """What is known of the error of the variances."""

    estimate: ErrorEstimate | None = None
    shortfall: str = ""  # why it is not within the accuracy, if it is not
    draws: int = 0


def judged(method: str, estimate: ErrorEstimate | None, accuracy: float | None) -> Measured:
    if accuracy is None or (estimate and estimate.mean <= accuracy):
        return Measured(estimate)
    found = f"is {percent(estimate.mean)}" if estimate else "could not be measured"
    return Measured(
        estimate,
        f"The error of the variances from {method} {found}, and {percent(accuracy)} was asked for. "
        "Loopy BP leaves out the cycles of the graph. Use the method sampled or nested, with more "
        "memory if they need it.",
    )


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:.0f}%"


def pool_size(sample: int) -> int:
    return max(4096, sample)


def estimate_error(
    proposals: list[Candidates],
    exact_variances: Callable[[Numbers], Floats],
    n: int,
    size: int,
    seed: int,
) -> ErrorEstimate:
    """Errors gather in a few places, so nodes are drawn in proportion to their importance.

    It must be positive wherever there can be an error. The estimate, that of Horvitz and Thompson,
    is then unbiased however poor a guide it is. Each party proposes `pool_size(size) + 1` nodes.
    """
    nodes, variance, importance, priority = map(np.concatenate, zip(*proposals, strict=True))
    # Priority sampling: those above a threshold were kept with chance importance / threshold.
    ranked = np.lexsort((nodes, -priority))
    pool = ranked[: pool_size(size)]
    rest = ranked[pool_size(size) :]
    pool = pool[np.lexsort((nodes[pool], importance[pool]))]
    weight = np.maximum(importance[pool], priority[rest].max(initial=0.0))
    size = min(size, len(pool))
    if not size:
        return ErrorEstimate(0.0, 0.0, 0.0, 0)
    chance = _chances(weight, size)
    # Evenly spaced along the sorted nodes, so that every level of importance has its part.
    marks = np.random.default_rng(seed).random() + np.arange(size)
    drawn = np.searchsorted(np.cumsum(chance), marks, "right").clip(max=len(chance) - 1)
    chance = (chance * (importance[pool] / weight))[drawn]
    drawn = pool[drawn]

    terms = np.abs(variance[drawn] / exact_variances(nodes[drawn]) - 1) / chance / n
    mean = float(terms.sum())
    unsure = terms[chance < 1]
    if len(unsure) < 2:
        return ErrorEstimate(mean, *((0.0, np.inf) if len(unsure) else (mean, mean)), size)
    spread = stdtrit(len(unsure) - 1, 0.975) * np.sqrt(len(unsure)) * unsure.std(ddof=1)
    factor = float(np.exp(spread / mean)) if mean else 1.0  # the terms are skewed: use a log scale
    return ErrorEstimate(mean, mean / factor, mean * factor, size)


def _chances(rising: Floats, size: int) -> Floats:
    """In proportion to the weights but at most 1, and summing to `size`."""
    certain = np.arange(size)
    slopes = (size - certain) / np.cumsum(rising)[::-1][:size]
    fitting = slopes * rising[::-1][:size] <= 1 + 1e-12
    return np.minimum(1.0, slopes[np.argmax(fitting)] * rising * (1 + 1e-12))
