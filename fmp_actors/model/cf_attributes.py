"""What the attributes of the CF conventions say about a variable's numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fmp_actors.errors import InputError, warn
from fmp_actors.model.nodata import NoData, blank_markers, unpacked

_LIMITS = ("valid_range", "valid_min", "valid_max")
_MARKERS = ("_FillValue", "missing_value", "nodata")  # CF's two, and rasterio's
_KIND_BY_UNSIGNED = {"true": "u", "false": "i"}


def decoded(stored: np.ndarray, attributes: Mapping, name: str, nodata: NoData) -> np.ndarray:
    """With NaN for what is missing or invalid, and unpacked. `nodata` names stored numbers."""
    values = stored.view(_meant_type(stored.dtype, attributes))
    for key in _MARKERS:
        if (markers := attributes.get(key)) is not None:
            values = blank_markers(values, _as_meant(markers, stored.dtype, attributes))
    values = _within(values, _stored_limits(attributes, stored.dtype, name))
    scale, offset = _packing(attributes)
    return values if (scale, offset) == (1, 0) else unpacked(values, scale, offset, nodata, name)


def decoded_after_xarray(
    values: np.ndarray, attributes: Mapping, encoding: Mapping, name: str, nodata: NoData
) -> np.ndarray:
    """xarray moves what it has applied to `encoding`, and leaves the limits as they were stored."""
    limits = {key: attributes[key] for key in _LIMITS if key in attributes}
    if not limits or _packing(attributes) != (1, 0) or "_Unsigned" in attributes:
        return decoded(values, attributes, name, nodata)
    scale, offset = _packing(encoding)
    ends = _stored_limits({**encoding, **limits}, np.dtype(encoding.get("dtype", float)), name)
    values = decoded(values, without_limits(attributes), name, nodata)
    valid = _within(values, sorted(scale * end + offset for end in ends))
    if "dtype" in encoding or not any(hasattr(each, "dtype") for each in limits.values()):
        return valid
    # Arithmetic keeps a file's attributes and drops its encoding, so the unit may have changed.
    outside = np.count_nonzero(np.isnan(valid) & ~np.isnan(values))
    if 0 < outside < np.count_nonzero(~np.isnan(valid)):  # or it surely has
        warn(
            UserWarning,
            f"{name} has values outside its {min(limits)}. They count as readings, since xarray "
            "no longer knows their unit. Mask them with `where`, or drop the attribute.",
        )
    return values


def without_limits(attributes: Mapping) -> dict:
    return {key: value for key, value in attributes.items() if key not in _LIMITS}


def has_unpacked_limits(attributes: Mapping, stored: np.dtype) -> bool:
    """CF wants limits as they are stored, but floats beside packed integers are common."""
    kinds = {np.asarray(attributes[key]).dtype.kind for key in _LIMITS if key in attributes}
    return stored.kind in "iu" and kinds == {"f"} and _packing(attributes) != (1, 0)


def _packing(attributes: Mapping) -> tuple[float, float]:
    scale = float(np.ravel(attributes.get("scale_factor", 1))[0])
    return scale, float(np.ravel(attributes.get("add_offset", 0))[0])


def _meant_type(stored: np.dtype, attributes: Mapping) -> np.dtype:
    """Classic netCDF has only signed integers, and says with `_Unsigned` which are not."""
    word = np.ravel(attributes.get("_Unsigned", "")).astype(str)[0].lower()
    if stored.kind not in "iu" or word not in _KIND_BY_UNSIGNED:
        return stored
    return np.dtype(stored.str.replace(stored.kind, _KIND_BY_UNSIGNED[word]))


def _as_meant(numbers: Any, stored: np.dtype, attributes: Mapping) -> list:
    """An attribute's integers are read as the variable's are."""
    numbers = np.ravel(numbers)
    meant = _meant_type(stored, attributes)
    wraps = meant != stored and numbers.dtype.kind in "iu"
    return (numbers.astype(meant) if wraps else numbers).tolist()


def _stored_limits(attributes: Mapping, stored: np.dtype, name: str) -> list[float]:
    """The least and the greatest valid number, as stored."""
    given = attributes.get("valid_range")
    ends = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    try:
        ends = ends if given is None else list(np.ravel(given))
        low, high = (float(*_as_meant(end, stored, attributes)) for end in ends)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} declares its valid values as {ends if given is None else given}, which is "
            "not a least and a greatest number. Correct the attribute, or drop it."
        ) from None
    if stored.kind not in "iu":  # a limit of 0.1 admits the float32 that is nearest to it
        with np.errstate(over="ignore"):
            return np.array([low, high]).astype(stored if stored.kind == "f" else float).tolist()
    if has_unpacked_limits(attributes, stored):
        scale, offset = _packing(attributes)
        low, high = np.round(sorted((end - offset) / scale for end in (low, high)))
    return [np.ceil(low) - 0.5, np.floor(high) + 0.5]  # halfway, as unpacking will round


def _within(values: np.ndarray, limits: list[float]) -> np.ndarray:
    if np.isinf(limits).all():
        return values
    low, high = np.array(limits, np.float64)
    return np.where((values < low) | (values > high), np.nan, values)
