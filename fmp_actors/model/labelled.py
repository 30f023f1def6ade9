"""The one door for arrays: whatever the caller has becomes numbers, gaps and labels.

pandas, xarray and netCDF4 are never imported here. Whoever holds one of their objects has done so.
"""

import itertools
import math
import sys
from collections.abc import Hashable, Sequence
from numbers import Number
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.model.alignment import order_along
from fmp_actors.model.cf_attributes import (
    decoded,
    decoded_after_xarray,
    has_unpacked_limits,
    without_limits,
)
from fmp_actors.model.names import Labels
from fmp_actors.model.nodata import NoData
from fmp_actors.system.memory import require_memory


class Labelled(NamedTuple):
    """Real numbers, with NaN for the missing ones. They may share the caller's memory and dtype."""

    values: np.ndarray
    axes: tuple[Labels | None, ...]  # the labels along each; pandas's default index is a range
    dimensions: tuple[Hashable, ...] = ()  # their names, if they have any

    @property
    def doubles(self) -> Floats:
        """A copy."""
        return self.values.astype(np.float64)

    def transposed(self, order: Sequence[int]) -> Self:
        return self._replace(
            values=self.values.transpose(order),
            axes=tuple(self.axes[axis] for axis in order),
            dimensions=self.dimensions and tuple(self.dimensions[axis] for axis in order),
        )

    def like(self, other: "Labelled", name: str, other_name: str) -> np.ndarray:
        """The values as `other` lies: axes by name, and along each by label, where both have them.

        They are repeated along a named axis that only `other` has.
        """
        ours = self.dimensions
        theirs = other.dimensions
        places = list(range(self.values.ndim))
        if ours and set(ours) <= set(theirs):
            places = [theirs.index(dimension) for dimension in ours]
        elif any(theirs.index(each) != ours.index(each) for each in set(ours) & set(theirs)):
            raise InputError(
                f"{name} has the dimensions {ours}, but {other_name} has {theirs}. Rename them."
            )
        elif len(places) != other.values.ndim:
            places = []
        shape = other.values.shape
        if self.values.shape != tuple(shape[place] for place in places):
            raise InputError(
                f"{name} has the shape {self.values.shape}, but {other_name} has {shape}."
            )
        values = self.values
        for axis, place in enumerate(places):
            order = order_along(self.axes[axis], other.axes[place], name, other_name)
            values = values if order is None else values.take(order, axis)
        lacking = tuple(place for place in range(len(shape)) if place not in places)
        return np.broadcast_to(np.expand_dims(values.transpose(np.argsort(places)), lacking), shape)


def labelled(given: Any, name: str, nodata: NoData = "none") -> Labelled:
    """From nested lists, or an array of numpy (masked or not), scipy, pandas, xarray or netCDF4.

    What the object declares missing becomes NaN, and a declared scale and offset are applied, after
    a search for the markers of `nodata`. Raises InputError, with `name`, unless it is real numbers.
    """
    if is_pandas(given):
        return Labelled(_numbers(given.to_numpy(), name), tuple(map(_labels_of, given.axes)))
    if not isinstance(given, np.ndarray) and isinstance(shape := getattr(given, "shape", 0), tuple):
        # It may be sparse, or still in its file, and claim any shape at no cost.
        size = getattr(getattr(given, "dtype", None), "itemsize", 1) * math.prod(shape)
        require_memory(size, f"{name}, of the shape {shape},", "Select a part of it")
    if _is(given, "xarray", "DataArray") or _is(given, "xarray", "Variable"):
        indexes = getattr(given, "indexes", {})
        axes = tuple(indexes[each].tolist() if each in indexes else None for each in given.dims)
        values = _numbers(given.values, name)
        values = decoded_after_xarray(values, given.attrs, given.encoding, name, nodata)
        return Labelled(values, axes, given.dims)
    if _is(given, "netCDF4", "Variable"):
        return _from_netcdf(given, name, nodata)
    if isinstance(given, list | tuple) and _holds_objects(given):
        return _stacked([labelled(layer, name, nodata) for layer in given], name)
    if _is(given, "scipy.io._netcdf", "netcdf_variable"):
        values = decoded(_numbers(given.data, name), vars(given), name, nodata)
        return Labelled(values, (None,) * values.ndim, given.dimensions)
    attributes = getattr(given, "attrs", {})  # h5py has them too
    values = decoded(_numbers(given, name), attributes, name, nodata)
    return Labelled(values, (None,) * values.ndim)


def with_gaps(given: Any, name: str) -> Floats:
    """The values alone, as a copy in doubles."""
    return labelled(given, name).doubles


def is_pandas(given: object) -> bool:
    """Whether it is a Series or a DataFrame."""
    return _is(given, "pandas", "Series") or _is(given, "pandas", "DataFrame")


def index_of(given: Any) -> Labels | None:
    """The labels of its rows if it is a Series or a DataFrame, whatever it holds."""
    return _labels_of(given.index) if is_pandas(given) else None


def require_real(dtype: np.dtype, name: str) -> None:
    if dtype.kind == "c":
        raise InputError(f"{name} is complex, and a Gaussian model here must be real.")
    if dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, but its type is {dtype}.")


def _is(given: object, module: str, kind: str) -> bool:
    return isinstance(given, getattr(sys.modules.get(module), kind, ()))


def _labels_of(index: Any) -> Labels:
    default = _is(index, "pandas", "RangeIndex") and (index.start, index.step) == (0, 1)
    return range(len(index)) if default else index.tolist()


def _numbers(given: Any, name: str) -> np.ndarray:
    try:
        array = given.toarray() if sp.issparse(given) else np.asarray(given)
        if array.dtype == object:
            if pandas := sys.modules.get("pandas"):
                array = np.where(pandas.isna(array), np.nan, array)
            whole = all(type(item) is int and abs(item) < 2**63 for item in array.flat)
            array = array.astype(np.int64 if whole else np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    require_real(array.dtype, name)
    return np.where(given.mask, np.nan, array) if np.ma.is_masked(given) else array


def _from_netcdf(variable: Any, name: str, nodata: NoData) -> Labelled:
    """netCDF4 masks it. It is unpacked here, if the library would, so that markers can be seen."""
    masking = variable.mask
    scaling = variable.scale
    attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
    ours = scaling and "_Unsigned" not in attributes  # which the library applies only as it scales
    misreads_limits = ours and has_unpacked_limits(attributes, np.dtype(variable.dtype))
    if not misreads_limits:
        attributes = without_limits(attributes)
    variable.set_auto_mask(not misreads_limits)
    variable.set_auto_scale(scaling and not ours)
    try:
        values = _numbers(variable[...], name)
        values = decoded(values, attributes if ours else {}, name, nodata)
    finally:
        variable.set_auto_mask(masking)
        variable.set_auto_scale(scaling)
    coordinates = (variable.group().variables.get(each) for each in variable.dimensions)
    axes = tuple(
        each[:].tolist() if each is not None and each.ndim == 1 else None for each in coordinates
    )
    return Labelled(values, axes, variable.dimensions)


def _holds_objects(items: Sequence[Any]) -> bool:
    """Whether there is more in nested lists than numpy would keep."""
    kinds = set(map(type, items))
    if any(hasattr(kind, "shape") for kind in kinds - {np.ndarray} if not _is_scalar(kind)):
        return True
    if not kinds & {list, tuple}:
        return False
    nested = (item for item in items if isinstance(item, list | tuple))
    return _holds_objects(list(itertools.chain.from_iterable(nested)))


def _is_scalar(kind: type) -> bool:
    return issubclass(kind, Number | np.generic)


def _stacked(layers: list[Labelled], name: str) -> Labelled:
    first = layers[0]
    values = np.stack([layer.like(first, f"{name}, in one part,", "the first") for layer in layers])
    dimensions = (None, *first.dimensions) if first.dimensions else ()
    return Labelled(values, (None, *first.axes), dimensions)
