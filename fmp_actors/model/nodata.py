"""The one rule for numbers that stand for missing data, such as -9999.

A marker is missing if the caller names it, or if its file or object declares it. One that
nobody named is never guessed at: if `stray_markers` notices it, it is refused.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.model.stray_markers import extremes_of, matches, spelled, stray_markers

#: A marker or several, as numbers or as text. "none" keeps those that nobody named as readings.
NoData: TypeAlias = float | str | Sequence[float | str] | None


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
        blanked[matches(blanked, marker)] = np.nan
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
    values: Floats,
    nodata: NoData,
    name: str,
    place: Callable[[int], str] | None = None,
    counts: ArrayLike | None = None,
) -> None:
    """Raise InputError if a value looks like a marker that `nodata` does not name.

    `name` says what holds the values, and `place` where a flat index is, such as "line 3". Each
    value stands for `counts` of them, if they are the `telling_values` of several blocks.
    """
    request = _request(nodata)
    if request.keep_others:
        return
    flat = values.ravel()
    extremes, repeats = extremes_of(flat)
    if counts is not None:
        repeats = np.array([np.asarray(counts)[flat == each].sum() for each in extremes], int)
    strays, others = stray_markers(extremes, repeats)
    if not strays:
        return
    shown = max(strays)
    more = int(repeats[extremes == shown][0]) - 1
    where = f" at {place(int(np.argmax(flat == shown)))}" if place else ""
    where += f" and {more:,} more" if place and more else ""
    beside = "and no ordinary value"
    if len(others):
        beside = f"far from the other values, which go from {others[0]:g} to {others[-1]:g}"
    markers = [spelled(marker) for marker in sorted(strays + request.markers, reverse=True)]
    keyword = markers[0] if len(markers) == 1 else f"[{', '.join(markers)}]"
    raise InputError(
        f"{name} has {spelled(shown)}{where}, {beside}. That looks like a marker for "
        f"missing data. If it is one, give --nodata {','.join(markers)} (in Python, "
        f'nodata={keyword}). If it is a reading, give --nodata none (nodata="none").'
    )


def telling_values(values: Floats) -> list[tuple[int, int]]:
    """The first place and the count of a few, which tell `refuse_stray_markers` what all would."""
    extremes, counts = extremes_of(values)
    places = [int(np.argmax(values == each)) for each in extremes]
    return list(zip(places, counts.tolist(), strict=True))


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
