"""MATLAB's version 7.3, which is HDF5, through h5py."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from fmp_actors.formats.extras import require_extra
from fmp_actors.system.memory import require_memory

_NUMERIC = ("double", "single", "logical", "int", "uint")  # how the names of the classes start


def read_variables(path: Path, file: BinaryIO, most_numbers: int) -> dict[str, Any]:
    """Each matrix of numbers, those in a structure included, and None for an object.

    Raises ValueError for one that claims more than `most_numbers`.
    """
    h5py = require_extra("h5py", "matlab", f"Reading {path}, a MATLAB 7.3 file,")

    def members(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for name in group:
            if not name.startswith("#") and type(group.get(name, getlink=True)) is h5py.HardLink:
                yield prefix + name, group[name]

    with h5py.File(file, "r") as archive:
        found = dict(members(archive, ""))
        for name, item in list(found.items()):
            if _class_of(item) == "struct" and isinstance(item, h5py.Group):
                found |= members(item, f"{name}.")
        objects = {name: None for name in found if "MATLAB_object_decode" in found[name].attrs}
        return objects | {
            name: _matrix(item, most_numbers)
            for name, item in found.items()
            if _class_of(item).startswith(_NUMERIC)
            if name not in objects and not item.attrs.get("MATLAB_empty")
        }


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else name


def _matrix(item: Any, most_numbers: int) -> Any:
    if "MATLAB_sparse" not in item.attrs:
        return _numbers(item, most_numbers).T  # MATLAB stores by columns
    starts, rows, values = (  # a matrix of zeros has only the first
        _numbers(item[part], most_numbers).ravel() if part in item else np.empty(0)
        for part in ("jc", "ir", "data")
    )
    shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
    matrix = sp.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)
    matrix.check_format(full_check=True)
    return matrix


def _numbers(dataset: Any, most_numbers: int) -> np.ndarray:
    if math.prod(dataset.shape) > most_numbers or dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} claims the shape {dataset.shape}, but does not hold it")
    require_memory(dataset.nbytes, f"The variable {dataset.name}", "Save only J and h")
    array = dataset[...]
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
