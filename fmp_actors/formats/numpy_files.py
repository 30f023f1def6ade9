"""NumPy's .npy and .npz: scipy's sparse layout, to which a model adds its potential and labels."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from numbers import Integral
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from fmp_actors.errors import InputError, ResourceError
from fmp_actors.formats.text import File, first_bytes, is_gzipped, open_seekable
from fmp_actors.model.model import Model
from fmp_actors.model.names import Labels
from fmp_actors.system.memory import require_memory

NPY_MAGIC = b"\x93NUMPY"
NPZ_MAGIC = b"PK\x03\x04"
FORMAT_VERSION = 1


class Stored(NamedTuple):
    J: Any
    h: np.ndarray | None = None
    labels: Any = None


def is_local_array(file: File) -> bool:
    """Whether it is a .npy file that can be mapped into memory."""
    return (
        isinstance(file, Path) and first_bytes(file).startswith(NPY_MAGIC) and not is_gzipped(file)
    )


def read_npy(path: Path) -> np.ndarray:
    with open_seekable(path) as (file, size), readable(path):
        _require_room(_true_size(file, size), path)
        return np.load(file, allow_pickle=False)


def read_npz(path: Path) -> Stored:
    with open_seekable(path) as (file, _), readable(path), open_archive(file, path) as archive:
        if "format_version" in archive and archive["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {archive['format_version']}, and this release "
                f"reads up to {FORMAT_VERSION}. Upgrade fmp-actors."
            )
        if "format" not in archive and "J" not in archive:
            raise InputError(
                f"{path} holds no matrix, only the arrays {', '.join(archive.files)}. Write it "
                "with scipy.sparse.save_npz, or with numpy.savez as J and h."
            )
        file.seek(0)
        J = archive["J"] if "J" in archive else sp.load_npz(file)
        return Stored(J, archive.get("h"), archive.get("labels"))


def open_archive(file: BinaryIO, path: Path | str, held: Callable[[list[int]], int] = sum) -> Any:
    """A .npz file whose arrays are as large as they claim. `held` of their sizes must fit."""
    archive: Any = np.lib.npyio.NpzFile(file, allow_pickle=False)
    sizes = [0]
    for member in archive.zip.infolist():
        if member.filename.endswith(".npy"):
            with archive.zip.open(member) as array:
                sizes.append(_true_size(array, member.file_size))
    _require_room(held(sizes), path)
    return archive


def _require_room(size: int, path: Path | str) -> None:
    require_memory(size, f"The arrays of {path}", "Use a machine with more, or smaller files")


def _true_size(file: BinaryIO, size: int) -> int:
    """The array's bytes. numpy allocates whatever a header claims."""
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    claimed = 0 if dtype.hasobject else math.prod(shape) * max(dtype.itemsize, 1)
    if claimed > size:
        raise ValueError(f"an array claims the shape {shape}, but has only {size:,} bytes")
    file.seek(0)
    return claimed


def write_npz(file: BinaryIO, model: Model) -> None:
    """scipy.sparse.load_npz reads J from it."""
    J = model.J
    arrays: dict[str, Any] = {
        "data": J.data,
        "indices": J.indices,
        "indptr": J.indptr,
        "h": model.h,
    }
    if model.labels != range(model.n):
        arrays["labels"] = labels_as_array(model.labels)
    np.savez(
        file, format=b"csr", shape=J.shape, _is_array=True, format_version=FORMAT_VERSION, **arrays
    )


def labels_as_array(labels: Labels) -> np.ndarray:
    """Integers if one 64-bit type holds them all, and otherwise text, which needs no pickle."""
    if isinstance(labels, range):
        return np.arange(labels.start, labels.stop, labels.step)
    if all(isinstance(label, Integral) for label in labels):
        numbers = [int(label) for label in labels]  # type: ignore[call-overload]
        for kind in (np.int64, np.uint64):
            with suppress(OverflowError):
                return np.array(numbers, kind)
    return np.array([str(label) for label in labels])


@contextmanager
def readable(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise ResourceError(f"{path} does not fit in memory: {error}") from error
    except (
        EOFError,
        KeyError,
        OverflowError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
        SyntaxError,
        tokenize.TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path} is damaged, or holds something other than numbers: {error}"
        ) from error
