"""Nodes in messages, by the user's own names."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np

from fmp_actors.errors import printable

Labels: TypeAlias = Sequence[Hashable]

#: Nodes that a message names. A judgement.
_SHOWN = 10


class LazyLabels(Sequence[Hashable]):
    """Labels of which a few can be had far more cheaply than all."""

    @abstractmethod
    def at(self, nodes: np.ndarray) -> list[Hashable]: ...


def labels_at(labels: Labels, nodes: Sequence[int] | np.ndarray) -> list[Hashable]:
    if isinstance(labels, LazyLabels):
        return labels.at(np.asarray(nodes, np.int64))
    return [labels[int(node)] for node in nodes]


def name_nodes(labels: Labels, nodes: Sequence[int] | np.ndarray, noun: str = "node") -> str:
    """'node 6', 'nodes 6, 8 and 11', or the first few and how many more."""
    names = [_shown(label) for label in labels_at(labels, nodes[:_SHOWN])]
    if len(nodes) > _SHOWN:
        names.append(f"{len(nodes) - _SHOWN:,} more")
    return f"{noun}{'s' * (len(nodes) > 1)} {listed(names)}"


def listed(words: Sequence[str]) -> str:
    """'a', 'a and b', or 'a, b and c'."""
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else words[0]


def name_cycle(labels: Labels, cycle: np.ndarray) -> str:
    names = [_shown(label) for label in labels_at(labels, cycle[: 3 * _SHOWN])]
    if len(cycle) > len(names):
        names.append(f"({len(cycle) - len(names):,} more)")
    return " - ".join([*names, names[0]])


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _shown(label: Hashable) -> str:
    return printable(str(label)).replace("\n", "\\n")
