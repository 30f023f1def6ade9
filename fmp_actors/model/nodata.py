"""The one rule for numbers that stand for missing data, such as -9999.

A marker is missing if the caller names it, or if its file or object declares it. A well-known
marker that nobody named is never guessed at: far from the other values, it is refused.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.arrays import Flags, Floats
from fmp_actors.errors import InputError

#: A marker or several, as numbers or as text. "none" keeps the well-known ones as readings.
NoData: TypeAlias = float | str | Sequence[float | str] | None

_FLOAT32_MAX = float(np.finfo(np.float32).max)
_WELL_KNOWN = (
    *(-999.0, -999.9, -9999.0, -9999.9, -99999.0),  # weather records, and ESRI's default
    *(-32768.0, -2147483648.0),  # the least int16, as in SRTM, and the least int32
    *(-_FLOAT32_MAX, _FLOAT32_MAX, float(np.finfo(np.float64).min)),  # ArcGIS, QGIS and R
    *(-32767.0, -2147483647.0, 9.969209968386869e36),  # netCDF's NC_FILL_SHORT, _INT and _FLOAT
)
#: A judgement: markers beyond this are typed with few digits, as -3.4e38 for -3.4028235e38.
_HUGE = 1e30
_FEW_DIGITS = 1e-3  # enough for that example, which is off by 8.3e-4
#: Of a marker's size. A judgement: -999 is an ordinary depth beside -950, however alike the rest
#: are.
_NEAR = 0.1


class _Request(NamedTuple):
    markers: list[float]
    keep_others: bool


def without_markers(
    values: ArrayLike, nodata: NoData, name: str, place: Callable[[int], str] | None = None
) -> Floats:
    """`blank_markers`, and then `refuse_stray_markers`."""
    blanked = blank_markers(values, nodata)
    refuse_stray_markers(blanked, nodata, name, place)
    return blanked


def blank_markers(values: ArrayLike, nodata: NoData) -> Floats:
    """A copy in doubles, with NaN for each marker that `nodata` names."""
    blanked = np.array(values, np.float64)
    for marker in _request(nodata).markers:
        blanked[_matches(blanked, marker)] = np.nan
    return blanked


def unpacked(stored: Floats, scale: float, offset: float, nodata: NoData, name: str) -> Floats:
    """scale · stored + offset. Markers are looked for first, since that would disguise them."""
    if (scale, offset) == (1, 0):
        return blank_markers(stored, nodata)
    return scale * without_markers(stored, nodata, name) + offset


def names_markers(nodata: NoData) -> bool:
    """Whether `nodata` names a marker, as None and "none" do not."""
    return bool(_request(nodata).markers)


def refuse_stray_markers(
    values: Floats, nodata: NoData, name: str, place: Callable[[int], str] | None = None
) -> None:
    """Raise InputError if a well-known marker lies far outside the other values.

    `name` says what holds the values, and `place` where a flat index is, such as "line 3".
    """
    request = _request(nodata)
    if request.keep_others:
        return
    flat = values.ravel()
    found = {marker: hits for marker in _WELL_KNOWN if (hits := _matches(flat, marker)).any()}
    if not found:
        return
    others = flat[np.isfinite(flat) & ~np.any(list(found.values()), axis=0)]
    strays = [marker for marker in found if _is_far(marker, others)]
    if not strays:
        return
    hits = found[strays[0]]
    first = int(np.argmax(hits))
    count = np.count_nonzero(hits)
    where = f" at {place(first)}" if place else ""
    where += f" and {count - 1:,} more" if place and count > 1 else ""
    beside = "and no ordinary value"
    if len(others):
        beside = f"far from the other values, which go from {others.min():g} to {others.max():g}"
    markers = [_spelled(marker) for marker in sorted(strays + request.markers, reverse=True)]
    keyword = markers[0] if len(markers) == 1 else f"[{', '.join(markers)}]"
    raise InputError(
        f"{name} has {_spelled(float(flat[first]))}{where}, {beside}. That is a common marker for "
        f"missing data. If it is one, give --nodata {','.join(markers)} (in Python, "
        f'nodata={keyword}). If it is a reading, give --nodata none (nodata="none").'
    )


def telling_values(values: Floats) -> list[int]:
    """The places of a few, in which `refuse_stray_markers` finds what it would in all."""
    hits = [_matches(values, marker) for marker in _WELL_KNOWN]
    others = np.flatnonzero(np.isfinite(values) & ~np.any(hits, axis=0))
    extremes = [others[f(values[others])] for f in (np.argmin, np.argmax)] if len(others) else []
    return [int(np.argmax(each)) for each in hits if each.any()] + list(map(int, extremes))


def _spelled(marker: float) -> str:
    return repr(marker).removesuffix(".0")


def _is_far(marker: float, others: Floats) -> bool:
    """Further from them than they are spread, or negative where nothing else is."""
    if not len(others):
        return True
    low = float(others.min())
    high = float(others.max())
    gap = max(low - marker, marker - high)
    return gap > _NEAR * abs(marker) and (gap > high - low or marker < 0 <= low)


def _matches(values: Floats, marker: float) -> Flags:
    if _HUGE < abs(marker) < math.inf:
        low, high = sorted((marker * (1 - _FEW_DIGITS), marker * (1 + _FEW_DIGITS)))
        return (values >= low) & (values <= high) & np.isfinite(values)
    return (values == marker) | (values == float(np.float32(marker)))  # -999.9 in a float32 file


def _request(nodata: NoData) -> _Request:
    words: list[object] = []
    for item in [] if nodata is None else np.array(nodata, object).ravel():
        words += _words(item) if isinstance(item, str) else [item]
    numbers = [word for word in words if str(word) != "none"]
    return _Request([_marker(word) for word in numbers], len(numbers) < len(words))


def _words(text: str) -> list[str]:
    if re.fullmatch(r"\s*[-−]\d+,\d{1,2}\s*", text):
        raise InputError(
            f"nodata is {text!r}, which could be one marker or two. Write a decimal point for "
            "one, or put a space after the comma for two."
        )
    return [word.strip() for word in text.lower().replace("−", "-").split(",")]


def _marker(word: object) -> float:
    try:
        if not isinstance(word, bool | np.bool_):
            return float(word)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f'nodata must be a number, several numbers or "none", not {word!r}.')
