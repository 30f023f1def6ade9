"""The names in a large table, by the rules of `node_names`. None passes through a float."""

import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmp_actors.arrays import Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.matrices.matrix_tables import stray_name
from fmp_actors.formats.tables.blocks import TEXT, array_of
from fmp_actors.formats.tables.cells.node_names import WHOLE, NodeNames, plainest
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted
from fmp_actors.kernels.noise import split_mix
from fmp_actors.system.compiler import kernel

_INTEGERS = (pa.int64(), pa.uint64())
_WIDE = pa.decimal128(21, 0)  # it holds both, and a shift
_DIGITS = "^-?[0-9]{1,20}$"
_WHOLE = f"^({WHOLE})$"
#: Names for which `plainest` does more than to drop spaces, capitals and leading zeros.
_UNUSUAL = r"[^\x00-\x7f]|^['+-]|^[0-9]+[.,]0*$|^[1-9]e\+[01][0-9]$"


class KeyFacts(NamedTuple):
    """About one column of a block."""

    names: int
    strays: int  # that are no whole numbers
    first_stray: tuple[str, InputError] | None  # with the error, should it be a slip
    fitting: tuple[pa.DataType, ...]  # the integers that hold them all
    is_text: bool  # numbers would lose their leading zeros, or the type that the file gives them


class KeyKind(NamedTuple):
    """How the keys of a whole table are held, and ordered."""

    type: pa.DataType
    order: pa.DataType | None  # that of the numbers by which they rise; None if as first named

    @classmethod
    def of(cls, facts: Sequence[KeyFacts]) -> "KeyKind":
        order = next((kind for kind in _INTEGERS if all(kind in f.fitting for f in facts)), None)
        return cls(TEXT if order is None or any(f.is_text for f in facts) else order, order)

    def keys(self, names: pa.Array, shift: int = 0) -> pa.Array:
        """Null where a name could not be such a key. `shift` is added to whole numbers."""
        if self.type != TEXT:
            return as_integers(names, self.type, shift)
        texts = names.cast(TEXT)
        return (
            pc.coalesce(as_integers(names, _INTEGERS[0], shift).cast(TEXT), texts)
            if shift
            else texts
        )


def names_in(table: Table, column: int) -> pa.Array:
    """As 64-bit integers or as text."""
    cells = array_of(table, column)
    empty = (
        cells.is_null(nan_is_null=True)
        if cells.type != TEXT
        else pc.equal(cells, "").fill_null(True)
    )
    if (row := pc.index(empty, True).as_py()) >= 0:
        raise table.fault(row, f"the column {table.name(column)} names no node.")
    if pa.types.is_floating(cells.type):
        _require_exact(table, column, numbers := cells.to_numpy())
        return pa.array(numbers.astype(np.int64))
    if pa.types.is_integer(cells.type):
        return cells if cells.type in _INTEGERS else cells.cast(pa.int64())
    try:
        texts = cells.cast(TEXT)
    except pa.ArrowException:
        raise InputError(
            f"In {table.path}, the column {table.name(column)} holds {cells.type}, but keys must "
            "be whole numbers or text. Export a hash in hexadecimal."
        ) from None
    accented = pc.invert(pc.string_is_ascii(texts))
    return _mapped(texts, accented, partial(unicodedata.normalize, "NFC"))


def facts_of(table: Table, column: int, names: pa.Array, hint: str) -> KeyFacts:
    """For the `names_in` that column. `hint` is for the error about a stray name."""
    first = None
    strays = 0
    is_text = False
    if names.type == TEXT:
        are_strays = pc.invert(pc.match_substring_regex(names, _WHOLE))
        if strays := pc.sum(are_strays).as_py():
            row = pc.index(are_strays, True).as_py()
            first = names[row].as_py(), stray_name(table, row, column, hint)
        stored_as_text = table.place == "row" and array_of(table, column).type == TEXT
        is_text = stored_as_text or pc.any(pc.match_substring_regex(names, "^0[0-9]")).as_py()
    fitting = () if strays else tuple(k for k in _INTEGERS if not as_integers(names, k).null_count)
    return KeyFacts(len(names), strays, first, fitting, is_text)


def as_integers(names: pa.Array, kind: pa.DataType, shift: int = 0) -> pa.Array:
    """Null where a name is no whole number, or one that does not fit."""
    if names.type == TEXT and not pc.all(plain := pc.match_substring_regex(names, _DIGITS)).as_py():
        whole = pc.match_substring_regex(names, _WHOLE)
        names = pc.if_else(whole, _mapped(names, pc.and_not(whole, plain), plainest), None)
    with suppress(pa.ArrowInvalid):
        if not shift:
            return names.cast(kind)
    limits = np.iinfo(kind.to_pandas_dtype())
    low, high, added = (pa.scalar(Decimal(x), _WIDE) for x in (limits.min, limits.max, shift))
    numbers = pc.add(names.cast(_WIDE), added)
    fits = pc.and_(pc.greater_equal(numbers, low), pc.less_equal(numbers, high))
    return pc.if_else(fits, numbers, None).cast(kind)


def hashes_of(keys: pa.Array) -> Numbers:
    """None is negative. Names that could match each other get the same."""
    if keys.type != TEXT:
        return _hash_numbers(keys.to_numpy().astype(np.int64))
    keys = _mapped(keys, pc.match_substring_regex(keys, _UNUSUAL), plainest)
    _, offsets, characters = keys.buffers()
    ends = np.frombuffer(offsets, np.int64)[keys.offset : keys.offset + len(keys) + 1]
    return _hash_texts(ends.copy(), np.frombuffer(characters or b"", np.uint8).copy())


def find_keys(keys: pa.Array, wanted: pa.Array) -> Numbers:
    """The place of each among the distinct `keys`, or -1. The closest match wins."""
    found = np.array(pc.index_in(wanted, keys).fill_null(-1), np.int64)
    if keys.type == TEXT and len(missed := np.flatnonzero(found < 0)):
        wanted = wanted.take(missed)
        alike = np.flatnonzero(np.isin(hashes_of(keys), hashes_of(wanted)))
        closest = NodeNames(keys.take(alike).to_pylist()).find(wanted.to_pylist())
        found[missed] = np.append(alike, -1)[closest]
    return found


def _require_exact(table: Table, column: int, numbers: np.ndarray) -> None:
    doubtful = (numbers % 1 != 0) | (abs(numbers) >= 2.0 ** (np.finfo(numbers.dtype).nmant + 1))
    if doubtful.any():
        row = int(np.argmax(doubtful))
        raise table.fault(
            row,
            f"{quoted(table.rows[row][column])} is no node's number: the column "
            f"{table.name(column)} holds floats, which lose the last digits of a long key. Export "
            "the keys as integers or as text.",
        )


def _mapped(texts: pa.Array, chosen: pa.Array, change: Callable[[str], str]) -> pa.Array:
    if not pc.any(chosen).as_py():
        return texts
    some = texts.filter(chosen).dictionary_encode()
    changed = pa.array(map(change, some.dictionary.to_pylist()), TEXT)
    return pc.replace_with_mask(texts, chosen, changed.take(some.indices))


@kernel
def _hash_numbers(numbers: Numbers) -> Numbers:
    for place, number in enumerate(numbers):
        numbers[place] = split_mix(number, np.uint64(0)) >> np.uint64(1)
    return numbers


@kernel
def _hash_texts(ends: Numbers, characters: np.ndarray) -> Numbers:
    hashes = np.empty(len(ends) - 1, np.int64)
    for place in range(len(hashes)):
        state = np.uint64(0)
        for code in characters[ends[place] : ends[place + 1]]:
            if code > 32 and (state or code != 48):  # neither a space nor a leading zero
                state = split_mix(code | 32, state)  # that bit alone tells a capital
        hashes[place] = state >> np.uint64(1)
    return hashes
