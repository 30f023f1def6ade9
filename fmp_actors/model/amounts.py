"""Checks on single values that callers give."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from fmp_actors.errors import InputError


def plain(value: Any) -> Any:
    """The number in an array of no axes, such as a DataArray's mean. Anything else as it is."""
    if getattr(value, "shape", None) != () or isinstance(value, np.generic):
        return value
    return math.nan if np.ma.is_masked(value) else np.asarray(value).item()


def require_count(name: str, value: Any, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    if not (np.isscalar(value) and value in choices):
        raise InputError(f"{name} must be {' or '.join(map(str, choices))}, not {value!r}.")


def require_between(name: str, value: Any, least: float, most: float) -> float:
    value = plain(value)
    if not (_is_real(value) and least <= value <= most):
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {value!r}.")
    return float(value)


def require_probability(name: str, value: Any) -> float:
    value = plain(value)
    if not (_is_real(value) and 0 <= value <= 1):
        raise InputError(f"{name} must be a probability from 0 to 1, not {value!r}.")
    return float(value)


def require_finite(name: str, value: Any) -> float:
    value = plain(value)
    if not (_is_real(value) and _is_finite(value)):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def require_amount(name: str, value: Any, may_be_zero: bool = False) -> float:
    value = plain(value)
    if not (_is_real(value) and _is_finite(value) and value >= 0 and (value or may_be_zero)):
        least = "of at least 0" if may_be_zero else "above 0"
        raise InputError(f"{name} must be a finite number {least}, not {value!r}.")
    return float(value)


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer beyond the floats
        return False
