"""pyarrow, which is imported only once a table is read, and a few steps on its arrays."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fmp_actors.arrays import Flags

#: The one type of text in this package's arrays.
TEXT = "large_string"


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

__all__ = ["TEXT", "csv", "flags", "mapped", "matching", "pa", "parquet", "pc"]


def flags(truths: pa.Array) -> Flags:
    return np.array(truths.fill_null(False))


def matching(texts: pa.Array, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def mapped(texts: pa.Array, chosen: Flags, change: Callable[[str], str | None]) -> pa.Array:
    """Python sees only the chosen cells, and each different one once."""
    if not chosen.any():
        return texts
    some = texts.filter(chosen).dictionary_encode()
    changed = pa.array(map(change, some.dictionary.to_pylist()), TEXT)
    return pc.replace_with_mask(texts, pa.array(chosen), changed.take(some.indices))
