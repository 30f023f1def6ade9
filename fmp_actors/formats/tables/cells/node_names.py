"""Nodes by the names that files give them. No name passes through a float."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from fmp_actors.arrays import Flags, Numbers
from fmp_actors.formats.tables.arrow import (
    TEXT,
    are_empty,
    mapped,
    matching,
    pa,
    pc,
    rows_of,
    to_arrow,
    to_numpy,
)
from fmp_actors.formats.tables.cells.texts import OPAQUE, are_missing
from fmp_actors.formats.tables.table import Table
from fmp_actors.formats.text import quoted
from fmp_actors.kernels.noise import split_mix
from fmp_actors.model.names import Labels, LazyLabels
from fmp_actors.system.compiler import kernel

_DIGITS = "-?[0-9]{1,20}"  # any 64-bit integer has so few
_WHOLE = re.compile(r"'?([+-]?[0-9]{1,20})([.,]0*)?")
_POWER = re.compile(r"[+-]?[0-9](\.[0-9]+)?[eE]\+([01][0-9])")
_ROUND = re.compile(r"[1-9]e\+[01][0-9]")  # as R writes 100000
_LIKE_WHOLE = f"{_WHOLE.pattern}|{_POWER.pattern}"
#: Names for which `_plainest` does more than to drop spaces, capitals and leading zeros.
_UNUSUAL = rf"(?s).*[^\x00-\x7f].*|['+-].*|[0-9]+[.,]0*|{_POWER.pattern}"
_INTEGERS = ("int64", "uint64")
#: Numbers up to ten times the count of nodes are hit by chance one time in ten, or more often. A
#: judgement.
_SPARSEST_COUNT = 10

#: The least and the greatest of the labels that are whole numbers, if any is.
Span: TypeAlias = tuple[int, int] | None


class KeyKind(NamedTuple):
    """How the names of a whole table are held as labels, and ordered."""

    fitting: tuple[str, ...]  # the integers that hold them all
    is_text: bool  # numbers would lose their leading zeros, or the type that the file gives them

    @classmethod
    def of(cls, names: pa.Array, is_typed: bool = False) -> KeyKind:
        fitting = tuple(kind for kind in _INTEGERS if not as_integers(names, kind).null_count)
        is_text = names.type == TEXT and (is_typed or matching(names, r"0\d.*").any())
        return cls(fitting, bool(is_text))

    @classmethod
    def common(cls, kinds: Sequence[KeyKind]) -> KeyKind:
        fitting = tuple(kind for kind in _INTEGERS if all(kind in each.fitting for each in kinds))
        return cls(fitting, any(each.is_text for each in kinds))

    @property
    def type(self) -> str:
        return TEXT if self.is_text or not self.fitting else self.fitting[0]

    def keys(self, names: pa.Array, shift: int = 0) -> pa.Array:
        """Null where a name could not be such a key. `shift` is added to whole numbers."""
        if self.type != TEXT:
            return as_integers(names, self.type, shift)
        texts = names.cast(TEXT)
        return pc.coalesce(as_integers(names, "int64", shift).cast(TEXT), texts) if shift else texts

    def order(self, keys: pa.Array, first_named: Numbers) -> Numbers:
        """The nodes rise by these: their numbers if all have one, and else as first named."""
        if not self.fitting:
            return first_named
        numbers = to_numpy(as_integers(keys, self.fitting[0]))
        # Flipping the sign bit keeps unsigned numbers in order.
        return numbers if numbers.dtype == np.int64 else (numbers ^ np.uint64(2**63)).view(np.int64)


class NodeNames:
    """Finds nodes by name. The closest match wins, and none that two nodes would share.

    A name matches as written, or else as a spreadsheet may have changed it (007, 7 and 7.0), or
    else whatever its letter case and spacing.
    """

    def __init__(self, labels: Labels | pa.Array) -> None:
        self.labels = labels

    def find(self, names: Sequence[str] | pa.Array, shift: int = 0) -> Numbers:
        """Each one's node, or -1. `shift` is added to those that are whole numbers."""
        names = names if isinstance(names, pa.Array) else to_arrow(names)
        if isinstance(labels := self.labels, range):  # it may be far too long to list
            numbers = to_numpy(as_integers(names, "int64", shift), labels.stop)
            nodes, rest = np.divmod(numbers - labels.start, labels.step)
            return np.where((rest == 0) & (nodes >= 0) & (nodes < len(labels)), nodes, -1)
        keys = self._keys
        wanted = KeyKind((str(keys.type),), keys.type == TEXT).keys(names, shift)
        found = to_numpy(pc.index_in(wanted, keys), -1).astype(np.int64)
        if keys.type == TEXT and len(missed := np.flatnonzero(found < 0)):
            hashes = hashes_of(rows_of(wanted, missed))
            alike = np.flatnonzero(np.isin(self._hashes, hashes))
            missed = missed[np.isin(hashes, self._hashes[alike])]
            closest = _closest(
                rows_of(keys, alike).to_pylist(), rows_of(wanted, missed).to_pylist()
            )
            found[missed] = np.append(alike, -1)[closest]
        return found

    @cached_property
    def span(self) -> Span:
        labels = self.labels
        is_sorted = isinstance(labels, range | LazyLabels)
        keys = to_arrow([str(labels[0]), str(labels[-1])]) if is_sorted else self._keys
        least, greatest = pc.min_max(as_integers(keys, "int64")).as_py().values()
        return None if least is None else (least, greatest)

    @property
    def are_counted(self) -> bool:
        """Whether the nodes are numbered so densely that any small whole number is likely one."""
        return self.span is not None and self.span[1] <= _SPARSEST_COUNT * len(self.labels)

    @cached_property
    def _keys(self) -> pa.Array:
        if isinstance(self.labels, pa.Array):
            return self.labels
        if set(map(type, self.labels)) == {int} and (keys := np.array(self.labels)).dtype == int:
            return to_arrow(keys)
        return to_arrow(map(str, self.labels))

    @cached_property
    def _hashes(self) -> Numbers:
        return hashes_of(self._keys)


def names_in(table: Table, column: int, new: bool = False) -> pa.Array:
    """As 64-bit integers or as text. Where they make `new` nodes, NULL and its like are none."""
    cells = table.cells[column]
    is_number = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
    texts = None if is_number else table.texts(column)
    empty = are_missing(cells) if is_number else are_empty(texts)
    if new and not (is_number or table.is_typed):
        empty |= are_missing(cells) & ~matching(cells, "Nan?")  # a province, and sodium
    if empty.any():
        cell = table.cell(row := int(np.argmax(empty)), column)
        advice = f" If {cell} is a name, put it in quotes in a CSV file."
        advice *= bool(cell and not is_number)
        raise table.fault(row, f"the column {table.name(column)} names no node.{advice}")
    if pa.types.is_floating(cells.type):
        return _exact_integers(table, column)
    if is_number:
        return cells if cells.type == "uint64" else cells.cast("int64")
    if (row := pc.index(texts, to_arrow([OPAQUE])[0]).as_py()) >= 0:
        problem = "holds binary or nested values, and no names. Export a hash in hexadecimal."
        raise table.fault(row, f"the column {table.name(column)} {problem}")
    if new and (words := rows_of(texts, are_missing(texts))):
        table.note(f"{words[0]} is the name of a node, and not a missing one")
    return _composed(texts)


def as_labels(names: Sequence[str] | pa.Array) -> list[Hashable]:
    """Numbers if all are whole, unless that would lose leading zeros."""
    names = names if isinstance(names, pa.Array) else _composed(to_arrow(names))
    return KeyKind.of(names).keys(names).to_pylist()


def are_whole(names: pa.Array) -> Flags:
    return to_numpy(_in_digits(names).is_valid())


def as_integers(names: pa.Array, kind: str, shift: int = 0) -> pa.Array:
    """Null where a name is no whole number, or one that does not fit."""
    names = _in_digits(names)
    if not shift:
        with suppress(pa.ArrowInvalid):
            return names.cast(kind)
    wide = pa.decimal128(21, 0)  # it holds either kind, and a shift
    limits = np.iinfo(kind)
    low, high, added = (pa.scalar(Decimal(x), wide) for x in (limits.min, limits.max, shift))
    numbers = pc.add(names.cast(wide), added)
    fits = pc.and_(pc.greater_equal(numbers, low), pc.less_equal(numbers, high))
    return pc.if_else(fits, numbers, None).cast(kind)


def hashes_of(keys: pa.Array) -> Numbers:
    """None is negative. Names that could match each other get the same."""
    if keys.type != TEXT:
        return _hash_numbers(to_numpy(keys).astype(np.int64))
    keys = mapped(keys, matching(keys, _UNUSUAL), _plainest)
    _, offsets, characters = keys.buffers()
    ends = np.frombuffer(offsets, np.int64)[keys.offset : keys.offset + len(keys) + 1]
    return _hash_texts(ends.copy(), np.frombuffer(characters or b"", np.uint8).copy())


def look_alikes(labels: Labels) -> list[str]:
    """A note, if one node may have been typed in two ways."""
    seen: dict[str, str] = {}
    for name in (label for label in labels if isinstance(label, str)):
        plain = unicodedata.normalize("NFKC", name).casefold().strip(". ")
        if seen.setdefault(plain, name) != name:
            return [f"{seen[plain]!r} and {name!r} were taken for different nodes"]
    return []


def _composed(texts: pa.Array) -> pa.Array:
    return mapped(
        texts, ~to_numpy(pc.string_is_ascii(texts)), partial(unicodedata.normalize, "NFC")
    )


def _in_digits(names: pa.Array) -> pa.Array:
    """Null where a name is no whole number."""
    if names.type != TEXT or (plain := matching(names, _DIGITS)).all():
        return names
    like = matching(names, _LIKE_WHOLE)
    names = mapped(
        names, like & ~plain, lambda n: str(k) if isinstance(k := _key(n), int) else None
    )
    return pc.if_else(to_arrow(like), names, pa.nulls(len(names), TEXT))


def _exact_integers(table: Table, column: int) -> pa.Array:
    numbers = to_numpy(table.cells[column])
    exact = (np.floor(numbers) == numbers) & (abs(numbers) < 2 << np.finfo(numbers.dtype).nmant)
    if not exact.all():
        raise table.fault(
            row := int(np.argmin(exact)),
            f"{quoted(table.cell(row, column))} is no node's number: the column "
            f"{table.name(column)} holds floats, which lose the last digits of a long key. Export "
            "the keys as integers or as text.",
        )
    return to_arrow(numbers.astype(np.int64))


def _closest(labels: list[str], names: list[str]) -> list[int]:
    node_of = dict.fromkeys(names, -1)
    for spelling in (_plainest, _key):  # the closer match overwrites the other
        counts = Counter(spelled := list(map(spelling, labels)))
        unshared = {each: node for node, each in enumerate(spelled) if counts[each] == 1}
        node_of = {name: unshared.get(spelling(name), node) for name, node in node_of.items()}
    return [node_of[name] for name in names]


def _key(name: str) -> int | str:
    if match := _WHOLE.fullmatch(name):
        return int(match[1])
    if (match := _POWER.fullmatch(name)) and (number := Decimal(name)) == int(number):
        # As numpy.savetxt writes it, with every digit. A spreadsheet's 1.23457E+11 has lost some.
        has_every_digit = len(match[1] or ".") > int(match[2]) and abs(number) < 2**53
        if has_every_digit or _ROUND.fullmatch(name):
            return int(number)
    return unicodedata.normalize("NFC", name.removeprefix("'"))


def _plainest(name: str) -> str:
    """The same text for all names that could match each other."""
    return " ".join(str(_key(name)).casefold().split())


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
