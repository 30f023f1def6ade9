"""MATLAB's .mat files up to version 7, through scipy. Version 7.3 has a module of its own."""

import io
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from fmp_actors.errors import FmpError, InputError, ResourceError
from fmp_actors.formats.matrices import matlab_hdf5
from fmp_actors.formats.numpy_files import Stored
from fmp_actors.formats.text import MOST_UNPACKING, first_bytes, is_text, open_seekable, suffix_of
from fmp_actors.system.memory import require_memory

_COMPRESSED = 15  # the type miCOMPRESSED, of an element in a file of version 5
_HEADER_BYTES = 512  # of a file of version 7.3, as MATLAB writes it
_NO_NUMBERS = ("cell", "char", "function")


def is_matlab(path: Path) -> bool:
    """Version 4 has no mark."""
    return not is_text(path) and (
        first_bytes(path).startswith(b"MATLAB") or suffix_of(path) == ".mat"
    )


def read_matrix(path: Path) -> Stored:
    """SuiteSparse's Problem.A, or J, or the only square matrix; with h if the file has one."""
    variables = _variables(path, ("Problem.A", "J", "h"))
    J = _choose(path, variables, ("Problem.A", "J"), "square matrix", lambda n, m: n == m > 1)
    return Stored(J, variables.get("h"))


def read_vector(path: Path) -> Any:
    usual = ("h", "Problem.b")
    return _choose(
        path, _variables(path, usual), usual, "vector", lambda n, m: min(n, m) == 1 < n * m
    )


def _choose(
    path: Path,
    variables: dict[str, Any],
    usual: tuple[str, ...],
    kind: str,
    fits: Callable[..., bool],
) -> Any:
    found = [name for name in usual if name in variables][:1]
    found = found or [name for name, value in variables.items() if fits(*value.shape)]
    if len(found) != 1:
        has = f"could mean any of {', '.join(found)}" if found else f"holds no {kind}"
        name = min(usual, key=len)
        raise InputError(f"{path} {has}. Save the {kind} under the name {name}.")
    return variables[found[0]]


def _variables(path: Path, wanted: tuple[str, ...]) -> dict[str, Any]:
    """The matrices of numbers, those in a structure included. None of `wanted` may be an object."""
    with open_seekable(path) as (file, size), np.errstate(invalid="raise"):
        try:
            if first_bytes(path).startswith(b"MATLAB") and _is_hdf5(file):
                variables = matlab_hdf5.read_variables(path, file, MOST_UNPACKING * size)
            else:
                variables = _read_by_scipy(path, file, size)
        except FmpError:
            raise
        except MemoryError as error:  # scipy believes the shapes of a structure's fields
            raise ResourceError(f"{path} does not fit in memory: {error}") from error
        except Exception as error:  # both readers raise many kinds
            raise InputError(f"{path} is damaged, or is no MATLAB file: {error}.") from error
    if objects := [name for name in wanted if name in variables and variables[name] is None]:
        raise InputError(
            f"{objects[0]} in {path} is a MATLAB object, such as a table, which only MATLAB can "
            "read. Save it as plain numbers, with table2array or double."
        )
    return {
        name: value
        for name, value in variables.items()
        if sp.issparse(value) or isinstance(value, np.ndarray)
        if value.ndim == 2 and value.dtype.kind in "biufc"
    }


def _is_hdf5(file: BinaryIO) -> bool:
    """The header's text may give any version, so look for HDF5's own mark behind it."""
    start = file.read(_HEADER_BYTES + 4)
    file.seek(0)
    return start[_HEADER_BYTES:] == b"\x89HDF"


def _read_by_scipy(path: Path, file: BinaryIO, size: int) -> dict[str, Any]:
    """One variable at a time, since scipy cannot list a file with an object. That is None here."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version, varmats_from_mat

    parts = varmats_from_mat(file) if matfile_version(file)[0] else [("", file)]
    _require_ieee_numbers(file)
    unpacked = sum(_unpacked_bytes(part, size) for _, part in parts)
    require_memory(unpacked, f"The variables of {path}", "Save only J and h")
    variables: dict[str, Any] = {}
    for _, part in parts:
        try:
            listed = whosmat(part)
        except TypeError:  # an object has no shape
            variables |= dict.fromkeys(_object_names(loadmat(part)))
            continue
        for name, shape, kind in listed:
            claimed = shape[-1] if kind == "sparse" else np.prod(shape, dtype=float)
            if claimed > MOST_UNPACKING * size:
                raise ValueError(f"{name} claims the shape {shape}, in only {size:,} bytes")
        # MATLAB keeps the contents of all objects in a vector of bytes with no name of its own.
        names = [name for name, _, kind in listed if kind not in _NO_NUMBERS and name[:2] != "__"]
        loaded = loadmat(part, spmatrix=False, variable_names=names) if names else {}
        variables |= {name: loaded[name] for name in names}
    for name, value in list(variables.items()):
        if isinstance(value, str):  # in the place of one that it cannot read, scipy puts the reason
            raise ValueError(f"{name}: {value}")
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            variables |= {f"{name}.{field}": value[field].item() for field in value.dtype.names}
    return variables


def _unpacked_bytes(part: BinaryIO, size: int) -> int:
    """Of a file with one variable, by its tag; or of a whole file of version 4."""
    part.seek(126)
    order, tag, start = part.read(2), part.read(8), part.read(1024)
    length = part.seek(0, io.SEEK_END)
    part.seek(0)
    if order not in (b"IM", b"MI"):
        return length
    pair = struct.Struct("<II" if order == b"IM" else ">II")
    if pair.unpack(tag)[0] != _COMPRESSED:
        return length
    return min(pair.unpack(zlib.decompressobj().decompress(start, 8))[1], MOST_UNPACKING * size)


def _require_ieee_numbers(file: BinaryIO) -> None:
    """Version 4 starts with a code for its machine. scipy only warns of a VAX or a Cray."""
    file.seek(0)
    start = file.read(4)
    file.seek(0)
    if 2000 <= min(int.from_bytes(start, "little"), int.from_bytes(start, "big")) < 5000:
        raise ValueError("its numbers are those of a VAX or a Cray")


def _object_names(loaded: dict[str, Any]) -> list[str]:
    """scipy files an object under "None", with its name in the field s0."""
    return [
        value["s0"].item().decode() if "s0" in value.dtype.names else name
        for name, value in loaded.items()
        if isinstance(value, np.ndarray)
    ]
