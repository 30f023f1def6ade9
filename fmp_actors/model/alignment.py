"""Matching the labels along an array's axis to nodes, or to those of another array.

Labels are matched wherever both sides have them, and one that is unknown is an error. An index
that only counts 0, 1, 2, … names nothing unless the other side has those numbers too.
"""

from collections.abc import Hashable, Iterable
from numbers import Real

import numpy as np

from fmp_actors.arrays import Numbers
from fmp_actors.errors import InputError
from fmp_actors.model.names import Labels, name_nodes

_SAME_COORDINATE = 0.01  # of the least step: float32 degrees are good to that on a 100 m grid
_BY_POSITION = "To match by position instead, pass its .to_numpy()."


class IndexedLabels(tuple[Hashable, ...]):
    """Labels that remember the index of the frame which their nodes came from.

    Where the labels only number the frame's rows, that index is tried before them.
    """

    frame_index: Labels
    only_numbers: bool


def with_index(labels: Labels, index: Labels | None, only_numbers: bool) -> Labels:
    """The same labels, to which arrays with `index` can be matched too."""
    if index is None or (only_numbers and isinstance(index, range)):
        return labels
    indexed = IndexedLabels(labels)
    indexed.frame_index = index
    indexed.only_numbers = only_numbers
    return indexed


def find_nodes(keys: Labels, labels: Labels) -> Numbers | None:
    """The node of each key, or None unless all are known."""
    if isinstance(labels, IndexedLabels) and list(keys) == list(labels.frame_index):
        return np.arange(len(keys))  # even if the index repeats itself
    for names in _names(labels):
        if (nodes := places_in(keys, names)) is not None:
            return nodes
    return None


def nodes_of(keys: Labels | None, labels: Labels, name: str) -> Numbers | None:
    """The node of each key, which may repeat or leave nodes out. None means by position."""
    if keys is None:
        return None
    nodes = find_nodes(keys, labels)
    if isinstance(labels, IndexedLabels) and labels.only_numbers:
        _refuse_default_beside_shuffle(keys, labels.frame_index, name, "the nodes' frame")
    if nodes is None and not _counts(keys):
        raise unknown_nodes(keys, labels, name, _BY_POSITION)
    return nodes


def order_of_nodes(keys: Labels | None, labels: Labels, name: str) -> Numbers | None:
    """Each node's place among keys that name each once. None means by position."""
    if keys is None:
        return None
    if labels == range(len(labels)):  # these only number the rows of a matrix
        if not _counts(keys) and set(keys) == set(labels):
            raise _either(name, "its index is a shuffle of 0, 1, 2, …, and J has no labels")
        return None
    nodes = nodes_of(keys, labels, name)
    if nodes is None or (isinstance(keys, range) and len(keys) != len(labels)):
        return None
    if isinstance(keys, range) and not isinstance(labels, IndexedLabels) and not _counts(labels):
        raise _either(name, "it has a default index, and the labels are a shuffle of 0, 1, 2, …")
    counts = np.bincount(nodes, minlength=len(labels))
    for bad, problem in ((counts > 1, "several entries"), (counts == 0, "no entry")):
        if bad.any():
            at_fault = name_nodes(labels, np.flatnonzero(bad))
            raise InputError(f"{name} has {problem} for {at_fault}. Give one for each node.")
    return np.argsort(nodes)


def order_along(
    keys: Labels | None, wanted: Labels | None, name: str, other_name: str
) -> Numbers | None:
    """The place among `keys` of each of `wanted`, which are as many. None means by position."""
    if keys is None or wanted is None or list(keys) == list(wanted):
        return None
    _refuse_default_beside_shuffle(keys, wanted, name, other_name)
    for find in (places_in, _places_as_text, _places_as_coordinates):
        order = find(wanted, keys)
        if order is not None and len(np.unique(order)) == len(keys):
            return order
    if _counts(keys) or _counts(wanted):
        return None
    known = set(wanted)
    strays = [key for key in keys if key not in known]
    problem = f"the label {strays[0]!r}, which {other_name} lacks" if strays else "repeated labels"
    raise InputError(f"{name} has {problem}, so the two cannot be matched. {_BY_POSITION}")


def order_if_related(keys: Labels, wanted: Labels, name: str, other_name: str) -> Numbers | None:
    """`order_along`, but by position where the two share no label, as V1, V2, … and names do."""
    if set(map(str, keys)).isdisjoint(map(str, wanted)) and set(keys).isdisjoint(wanted):
        return None
    return order_along(keys, wanted, name, other_name)


def places_in(keys: Iterable[Hashable], names: Labels) -> Numbers | None:
    """The place of each key among distinct names, or None unless all have one."""
    place = {name: index for index, name in enumerate(names)}
    places = np.array([place.get(key, -1) for key in keys], np.int64)
    return places if len(place) == len(names) and (places >= 0).all() else None


def unknown_nodes(keys: Labels, labels: Labels, name: str, advice: str = "") -> InputError:
    """The error for keys that `find_nodes` does not find."""
    names = _names(labels)[0]
    known = set(names)
    if not (unknown := [repr(key) for key in keys if key not in known]):
        return InputError(f"The nodes' index repeats itself, and {name} has another. {advice}")
    strangers = name_nodes(unknown, range(len(unknown)))
    return InputError(
        f"There {'is' if len(unknown) == 1 else 'are'} no {strangers}, named in {name}. The nodes "
        f"are named like {names[0]!r}. {advice}".strip()
    )


def _names(labels: Labels) -> list[Labels]:
    """The ways to name the nodes, the likeliest first."""
    if not isinstance(labels, IndexedLabels):
        return [labels]
    return [labels.frame_index, labels] if labels.only_numbers else [labels, labels.frame_index]


def _counts(keys: Labels) -> bool:
    return all(isinstance(key, int | np.integer) and key == i for i, key in enumerate(keys))


def _refuse_default_beside_shuffle(keys: Labels, other: Labels, name: str, other_name: str) -> None:
    """After a sort, a default index may be the old one, or a new one."""
    if isinstance(keys, range) and not _counts(other) and set(keys) == set(other):
        raise _either(name, f"it has a default index, and {other_name} a shuffled one")


def _either(name: str, reason: str) -> InputError:
    return InputError(
        f"{name} could be matched by label or by position, since {reason}. If it is in the same "
        "order as the other, pass its .to_numpy(). If not, put it so with .loc[labels] first."
    )


def _places_as_text(keys: Labels, names: Labels) -> Numbers | None:
    """pandas.read_csv makes numbers of an index, and text of the same numbers as headings."""
    return places_in(map(str, keys), [str(name) for name in names])


def _places_as_coordinates(keys: Labels, names: Labels) -> Numbers | None:
    """Coordinates that were computed twice, or stored in two precisions, differ a little."""
    if len(keys) != len(names) or not all(isinstance(each, Real) for each in (*keys, *names)):
        return None
    ours = np.array(keys, float)
    theirs = np.array(names, float)
    steps = np.diff(np.sort(ours))
    places = np.argsort(theirs)[np.argsort(np.argsort(ours))]
    near = np.abs(theirs[places] - ours) <= _SAME_COORDINATE * (steps.min() if len(steps) else 0)
    return places if near.all() else None
