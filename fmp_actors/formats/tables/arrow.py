"""pyarrow, which is imported only once a table is read, and a few steps on its arrays.

pyarrow's own conversions import pandas if it is installed, which takes longer than to read a
million rows. So the usual paths convert with the functions here.
"""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np

from fmp_actors.arrays import Flags

#: The one type of text in this package's arrays.
TEXT = "large_string"

_P = ParamSpec("_P")
_T = TypeVar("_T")


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # asked by whatever inspects a module's contents
            raise AttributeError(name)
        return getattr(importlib.import_module(self._module), name)


if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv, parquet
else:
    pa, pc, csv, parquet = (
        _OnFirstUse(f"pyarrow{name}") for name in ("", ".compute", ".csv", ".parquet")
    )


def to_arrow(values: np.ndarray | Iterable[str]) -> pa.Array:
    """From numbers or flags in an array, or else from strings."""
    if not isinstance(values, np.ndarray):
        texts = [text.encode() for text in values]
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int64)
        buffers = map(pa.py_buffer, (ends, b"".join(texts)))
        return pa.Array.from_buffers(pa.large_string(), len(texts), [None, *buffers])
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values.ravel()
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def to_numpy(values: pa.Array, null: float = 0) -> np.ndarray:
    """A copy of numbers or flags, with `null` for those that are."""
    if values.type == "bool":
        return to_numpy(values.cast("uint8")).view(bool)
    if values.null_count:
        values = values.fill_null(to_arrow(np.array([null])).cast(values.type)[0])
    return np.from_dlpack(values).copy()


def releasing(work: Callable[_P, _T]) -> Callable[_P, _T]:
    """Arrow keeps the memory that it has freed, of which numpy could then use nothing."""

    @functools.wraps(work)
    def run(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        result = work(*arguments, **keywords)
        pa.default_memory_pool().release_unused()
        return result

    return run


def rows_of(values: pa.Array, rows: np.ndarray) -> pa.Array:
    """By their numbers, or by a flag for each."""
    return (values.filter if rows.dtype == bool else values.take)(to_arrow(rows))


def are_empty(texts: pa.Array) -> Flags:
    return to_numpy(pc.binary_length(texts)) == 0


def matching(texts: pa.Array, pattern: str) -> Flags:
    return to_numpy(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def mapped(texts: pa.Array, chosen: Flags, change: Callable[[str], str | None]) -> pa.Array:
    """Python sees only the chosen cells, and each different one once."""
    if not chosen.any():
        return texts
    some = rows_of(texts, chosen).dictionary_encode()
    changed = pa.array(map(change, some.dictionary.to_pylist()), TEXT)
    return pc.replace_with_mask(texts, to_arrow(chosen), changed.take(some.indices))
