"""Noticing a marker for missing data that nobody declared.

Distance alone proves nothing, since the largest of heavy-tailed readings is often far from the
rest. So a marker lies far outside all other values, and also shows that it is no measurement:

- it is spelled like one, all in nines or as the limit of a type of number;
- or it repeats, where the values beside it do not;
- or it is round and astronomical, where the others are not.

Only the few lowest and highest values matter, so blocks of a table can be judged together.
"""

import math
import re

import numpy as np

from fmp_actors.arrays import Flags, Floats, Numbers

_FLOAT32_MAX = float(np.finfo(np.float32).max)
_TYPE_LIMITS = (
    *(-(2.0**bits) + spare for bits in (15, 31, 63) for spare in (0, 1)),  # netCDF spares the least
    *(2.0**bits - 1 for bits in (15, 16, 31, 32, 63, 64)),
    *(sign * most for most in (_FLOAT32_MAX, float(np.finfo(float).max)) for sign in (1, -1)),
    15 * 2.0**119,  # netCDF's fill for floats
)
_NINES = re.compile(r"-?9{3,}(\.9+)?")

# All the numbers below are judgements.
#: Distinct values at each end that are looked at, and how many of them may be repeated markers.
_AT_EACH_END = 10
_OUTERMOST = 3
#: Times as often as is usual at its end.
_REPEATS = 3
#: The least gap, in ranges of the other values. Readings are often capped at 9999 or 65535, but
#: hardly at -9999.
_GAP_OF_NEGATIVE_SPELLING = 1
_GAP_OF_POSITIVE_SPELLING = 5
_GAP_OF_REPEATS = 10
#: Of a marker's size: -999 is an ordinary depth beside -950, however alike the rest are.
_NEAR = 0.1
#: Astronomical is beyond the first, and the second times beyond every value that is not.
_ASTRONOMICAL = 1e15
_LEAP = 1e6
#: Markers beyond this are typed with few digits, as -3.4e38 for -3.4028235e38.
_HUGE = 1e30
_FEW_DIGITS = 1e-3  # enough for that example, which is off by 8.3e-4


def extremes_of(values: Floats) -> tuple[Floats, Numbers]:
    """The lowest and the highest of the distinct finite values, rising, and the count of each."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    middle = slice(_AT_EACH_END, -_AT_EACH_END)
    return np.delete(distinct, middle), np.delete(counts, middle)


def stray_markers(values: Floats, counts: Numbers) -> tuple[list[float], Floats]:
    """Of `extremes_of`: the markers, and the values that are above suspicion."""
    gaps = np.full(len(values), np.inf)  # that each would need
    gaps[_repeated(values, counts) | _astronomical(values)] = _GAP_OF_REPEATS
    for place, value in enumerate(values.tolist()):
        if _is_spelled_like_a_marker(value, counts[place]):
            gaps[place] = _GAP_OF_NEGATIVE_SPELLING if value < 0 else _GAP_OF_POSITIVE_SPELLING
    others = values[gaps == np.inf]
    suspects = zip(values.tolist(), gaps.tolist(), strict=True)
    return [value for value, gap in suspects if _is_far(value, gap, others)], others


def matches(values: Floats, marker: float) -> Flags:
    if _HUGE < abs(marker) < math.inf:
        low, high = sorted((marker * (1 - _FEW_DIGITS), marker * (1 + _FEW_DIGITS)))
        return (values >= low) & (values <= high) & np.isfinite(values)
    return (values == marker) | (values == float(np.float32(marker)))  # -999.9 in a float32 file


def spelled(value: float) -> str:
    """With no more digits than a float32 has, if it is one, as -999.9 for -999.9000244."""
    is_whole = value.is_integer() and abs(value) < 1e16
    if not is_whole and abs(value) <= _FLOAT32_MAX and float(np.float32(value)) == value:
        return str(np.float32(value))
    return repr(value).removesuffix(".0")


def _is_spelled_like_a_marker(value: float, count: int) -> bool:
    if 0 < value < 1000 and count == 1:  # as likely a slip of the hand, or a true reading
        return False
    is_limit = any(matches(np.array(value), limit) for limit in _TYPE_LIMITS)
    return is_limit or bool(_NINES.fullmatch(spelled(value)))


def _repeated(values: Floats, counts: Numbers) -> Flags:
    """Categories repeat by nature, and so does 0, for what is dry, off or absent."""
    repeated = np.zeros(len(values), bool)
    if len(values) == 2 * _AT_EACH_END:
        for end in (slice(None), slice(None, None, -1)):
            usual = np.median(counts[end][:_AT_EACH_END])
            repeated[end][:_OUTERMOST] = counts[end][:_OUTERMOST] >= _REPEATS * usual
    return repeated & (values != 0)


def _astronomical(values: Floats) -> Flags:
    sizes = np.abs(values)
    beyond = sizes > _ASTRONOMICAL
    apart = sizes[beyond].min(initial=np.inf) > _LEAP * sizes[~beyond].max(initial=0)
    is_round = [float(spelled(each)) == float(f"{each:.6g}") for each in values.tolist()]
    return beyond & apart & np.array(is_round, bool) & (np.count_nonzero(beyond) <= _OUTERMOST)


def _is_far(value: float, ranges: float, others: Floats) -> bool:
    if ranges == math.inf:
        return False
    if not others.any():  # 0 and 65535 make a picture in black and white
        return ranges < _GAP_OF_REPEATS and (value < 0 or value > _HUGE)
    low = float(others[0])
    high = float(others[-1])
    gap = max(low - value, value - high)
    lone_negative = ranges == _GAP_OF_NEGATIVE_SPELLING and low >= 0
    return gap > _NEAR * abs(value) and (lone_negative or gap > ranges * (high - low))
