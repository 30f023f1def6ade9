"""INLA and GAL: the number of nodes, and for each its name, a count and that many neighbours.

INLA usually keeps a node on one line, but needs no line breaks. GAL keeps a node on two lines, and
its newer header is `0 NODES NAME KEY`, where some writers put 1 for the 0.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.tables.cells.node_names import NodeNames, as_labels
from fmp_actors.formats.text import at_line, quoted, to_number, token_lines, whole_number
from fmp_actors.model.names import Labels
from fmp_actors.model.neighbourhoods import Neighbourhood, from_edges


def is_keyed(header: list[str]) -> bool:
    """Whether it has a flag before the number of nodes. Three numbers from 1 are rather an edge."""
    numbers_follow = len(header) > 2 and to_number(header[2]) is not None
    return len(header) > 1 and (header[0] == "0" or (header[0] == "1" and not numbers_follow))


def read_header(path: Path, lines: Iterator[tuple[int, list[str]]]) -> tuple[int, int, bool]:
    """Its line, the number of nodes, and whether a key names them."""
    top, header = next(lines, (1, [""]))
    keyed = is_keyed(header)
    n = whole_number(header[keyed])
    if not n or (len(header) > 1 and not keyed):
        raise at_line(path, top, "expected the number of nodes, as INLA, GAL and GWT have it.")
    return top, n, keyed


def read_neighbour_list(path: Path) -> Neighbourhood:
    """A neighbour that only one side lists counts too, as nearest neighbours are saved that way."""
    lines = ((number, words) for number, words in token_lines(path) if words)
    top, header = next(lines, (1, [""]))
    if len(header) > 1 and not is_keyed(header):
        return _read_unbroken(path)
    try:
        return _read_by_lines(path, itertools.chain([(top, header)], lines))
    except InputError as error:
        try:
            return _read_unbroken(path)
        except InputError:
            raise error from None


def _read_unbroken(path: Path) -> Neighbourhood:
    """INLA's numbers, wherever the lines break.

    Nothing but the counts keeps the place, so as a check each edge must be listed from both ends.
    """
    words = ((line, word) for line, each in token_lines(path) for word in each)
    line = 1

    def take(meaning: str, most: float) -> int:
        nonlocal line
        line, word = next(words, (line, ""))
        if (value := whole_number(word)) is None or value > most:
            found = quoted(word) if word else "the end of the file"
            raise at_line(path, line, f"expected {meaning} in INLA's format, not {found}.")
        return value

    n = take("the number of nodes", np.inf)
    lists: dict[int, list[int]] = {}
    while len(lists) < n:
        if (node := take("a node", n)) in lists:
            raise at_line(path, line, f"node {node} is listed for a second time.")
        count = take(f"the count of node {node}'s neighbours", n)
        lists[node] = [take(f"a neighbour of node {node}", n) for _ in range(count)]
    if not n or next(words, None) or {0, n} <= lists.keys():
        raise at_line(path, line, f"the numbers are not those of {n:,} nodes in INLA's format.")
    edges = {(node, other) for node, others in lists.items() for other in others}
    if lone := [(a, b) for a, b in edges if (b, a) not in edges]:
        a, b = min(lone)
        raise InputError(f"{path}: node {a} lists node {b}, which does not list it.")
    first = min(lists)
    ends = np.array(sorted(edges), np.int64).reshape(-1, 2).T - first
    return from_edges(range(first, first + n), ends)


def _read_by_lines(path: Path, lines: Iterator[tuple[int, list[str]]]) -> Neighbourhood:
    top, n, keyed = read_header(path, lines)
    names: dict[str, int] = {}  # each with its line
    listed: list[tuple[int, str, int]] = []  # a node, its neighbour's name, and the line
    for number, words in lines:
        if len(words) == 1:  # INLA may break its lines anywhere
            words = words + next(lines, (number, [""]))[1]
        name = words[0]
        count = whole_number(words[1])
        neighbours = words[2:]
        if count is None:
            raise at_line(path, number, f"{quoted(words[1])} is no count of neighbours.")
        if name in names:
            raise at_line(path, number, f"node {name} is listed for a second time.")
        last = number
        while len(neighbours) < count and (more := next(lines, None)):
            last = more[0]
            neighbours = neighbours + more[1]
        if len(neighbours) != count:
            raise at_line(
                path,
                number,
                f"node {name} announces {count:,} neighbours, but lists another number.",
            )
        listed += [(len(names), neighbour, last) for neighbour in neighbours]
        names[name] = number
    if len(names) != n:
        raise at_line(path, top, f"the header announces {n:,} nodes, but there are {len(names):,}.")

    labels: Labels = as_labels(list(names))
    if not keyed:  # the names are then the numbers of a table's rows
        labels = next((r for r in (range(n), range(1, n + 1)) if set(r) == set(labels)), labels)
    find = NodeNames(labels).find
    own = find(list(names))
    others = find([name for _, name, _ in listed])
    if (others < 0).any():
        _, name, number = listed[np.argmin(others)]
        raise at_line(path, number, f"the neighbour {quoted(name)} is not one of the nodes.")
    return from_edges(labels, np.array([own[[node for node, _, _ in listed]], others]))
