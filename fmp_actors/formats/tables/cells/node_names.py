"""Nodes by the names that files give them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.model.names import Labels, LazyLabels

_WHOLE = re.compile(r"'?([+-]?[0-9]{1,20})([.,]0*)?")  # any 64-bit integer has so few digits
_ROUND = re.compile(r"[1-9]e\+[01][0-9]")  # as R writes 100000
#: What `is_whole` accepts, as a pattern.
WHOLE = f"{_WHOLE.pattern}|{_ROUND.pattern}"
#: Numbers up to ten times the count of nodes are hit by chance one time in ten, or more often. A
#: judgement.
_SPARSEST_COUNT = 10


class NodeNames:
    """Finds nodes by name. The closest match wins, and none that two nodes would share.

    A name matches as written, or else as a spreadsheet may have changed it (007, 7 and 7.0), or
    else whatever its letter case and spacing.
    """

    def __init__(self, labels: Labels) -> None:
        self.labels = labels

    def find(self, names: Sequence[str], shift: int = 0) -> Numbers:
        """Each one's node, or -1. `shift` is added to those that are whole numbers."""
        node_of = {name: self._find(name, shift) for name in set(names)}
        return np.array([node_of[name] for name in names], np.int64)

    @cached_property
    def are_counted(self) -> bool:
        """Whether the nodes are numbered so densely that any small whole number is likely one."""
        labels = self.labels
        ends = (labels[0], labels[-1]) if isinstance(labels, range | LazyLabels) else labels
        numbers = [key for key in map(_key, map(str, ends)) if isinstance(key, int)]
        return bool(numbers) and max(numbers) <= _SPARSEST_COUNT * len(labels)

    def shift_that_fits(self, names: Sequence[str]) -> int:
        """1 or -1 if the names look counted from 0 where nodes count from 1, or the reverse."""
        numbers = sorted(key for key in map(_key, map(str, self.labels)) if isinstance(key, int))
        if numbers[:1] in ([0], [1]):
            shift, stray = (1, 0) if numbers[0] else (-1, numbers[-1] + 1)
            given = [key for key in map(_key, names) if isinstance(key, int)]
            if stray in given and numbers[-1 if shift == 1 else 0] not in given:
                return shift
        return 0

    def _find(self, name: str, shift: int) -> int:
        if not shift and name in self._exact:
            return self._exact[name]
        key = _key(name)
        key = key + shift if isinstance(key, int) else key
        if isinstance(self.labels, range):  # it may be far too long to list
            return self.labels.index(key) if isinstance(key, int) and key in self.labels else -1
        return self._by_key[key] if key in self._by_key else self._by_folded.get(_folded(key), -1)

    @cached_property
    def _exact(self) -> dict[str, int]:
        labels = () if isinstance(self.labels, range) else self.labels
        return {str(label): node for node, label in enumerate(labels)}

    @cached_property
    def _by_key(self) -> dict[Hashable, int]:
        return self._unshared([_key(name) for name in self._exact])

    @cached_property
    def _by_folded(self) -> dict[Hashable, int]:
        return self._unshared([_folded(_key(name.strip())) for name in self._exact])

    def _unshared(self, keys: Sequence[Hashable]) -> dict[Hashable, int]:
        counts = Counter(keys)
        nodes = self._exact.values()
        return {key: node for key, node in zip(keys, nodes, strict=True) if counts[key] == 1}


def as_labels(names: Sequence[str]) -> list[Hashable]:
    """Numbers if all are whole, unless that would lose leading zeros."""
    keys = [_key(name) for name in names]
    if all(isinstance(key, int) for key in keys) and not any(re.match("0[0-9]", n) for n in names):
        return list(keys)
    return [unicodedata.normalize("NFC", name) for name in names]


def numbered(names: Sequence[str]) -> tuple[Labels, Numbers]:
    """The distinct labels, rising if all are numbers, and the node of each name."""
    distinct = list(dict.fromkeys(names))
    label_of = dict(zip(distinct, as_labels(distinct), strict=True))
    labels = list(dict.fromkeys(label_of.values()))
    if all(isinstance(_key(str(label)), int) for label in labels):
        labels.sort(key=lambda label: _key(str(label)))
    index = {label: node for node, label in enumerate(labels)}
    return labels, np.array([index[label_of[name]] for name in names], np.int64)


def look_alikes(labels: Labels) -> list[str]:
    """A note, if one node may have been typed in two ways."""
    seen: dict[str, str] = {}
    for name in (label for label in labels if isinstance(label, str)):
        plain = unicodedata.normalize("NFKC", name).casefold().strip(". ")
        if seen.setdefault(plain, name) != name:
            return [f"{seen[plain]!r} and {name!r} were taken for different nodes"]
    return []


def is_whole(name: str) -> bool:
    return isinstance(_key(name), int)


def plainest(name: str) -> str:
    """The same text for all names that could match each other."""
    return str(_folded(_key(name)))


def _key(name: str) -> int | str:
    if match := _WHOLE.fullmatch(name):
        return int(match[1])
    if _ROUND.fullmatch(name):
        return int(float(name))
    return unicodedata.normalize("NFC", name.removeprefix("'"))


def _folded(key: int | str) -> int | str:
    return key if isinstance(key, int) else " ".join(key.casefold().split())
