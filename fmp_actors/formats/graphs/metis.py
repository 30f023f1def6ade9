"""METIS graphs: the numbers of nodes and edges, and then a line of neighbours for each node."""

import re
from pathlib import Path

import numpy as np

from fmp_actors.formats.text import at_line, quoted, to_number, token_lines, whole_number
from fmp_actors.model.neighbourhoods import EdgeError, Neighbourhood, from_edges


def read_metis(path: Path, pattern: bool = False) -> Neighbourhood:
    """The sizes and weights of nodes are passed over, and with `pattern` those of edges too."""
    lines = token_lines(path)
    top, header = next(((number, words) for number, words in lines if words), (1, []))
    if not re.fullmatch(r"[0-9]{1,30} [0-9]{1,30}( [01]{1,3}( [0-9]{1,9})?)?", " ".join(header)):
        raise at_line(path, top, "expected the numbers of nodes and edges, as METIS has them.")
    n = int(header[0])
    m = int(header[1])
    sized, loaded, weighted = map(int, "".join(header[2:3]).zfill(3))
    skipped = sized + loaded * int("".join(header[3:]) or 1)

    body = list(lines)
    while len(body) > n and not body[-1][1]:
        body.pop()
    if len(body) > n and sum(bool(words) for _, words in body) == n:  # so no node is isolated
        body = [line for line in body if line[1]]
    if len(body) not in (n, n - 1):  # the blank line of a last, isolated node is easily lost
        raise at_line(path, top, f"METIS announces {n:,} nodes, but {len(body):,} lines follow.")
    ends = []
    weights = []
    for node, (number, words) in enumerate(body):
        if len(words) < skipped or (weighted and (len(words) - skipped) % 2):
            raise at_line(path, number, "a weight that the header announces is missing.")
        for place in range(skipped, len(words), 1 + weighted):
            neighbour = whole_number(words[place])
            weight = to_number(words[place + 1]) if weighted else 1.0
            if not neighbour or neighbour > n:
                raise at_line(path, number, f"{quoted(words[place])} is no node from 1 to {n:,}.")
            if weight is None:
                raise at_line(path, number, f"{quoted(words[place + 1])} is not a number.")
            ends.append((node, neighbour - 1))
            weights.append(weight)

    i, j = np.array(ends, np.int64).reshape(-1, 2).T
    if len(lone := np.flatnonzero(~np.isin(j * n + i, i * n + j))):
        a, b = ends[lone[0]]
        raise at_line(path, body[a][0], f"node {a + 1} lists node {b + 1}, which does not list it.")
    if 2 * m not in (len(i) - np.count_nonzero(i == j), len(i) + np.count_nonzero(i == j)):
        raise at_line(path, top, f"METIS announces {m:,} edges, but there are {len(i) // 2:,}.")
    try:
        return from_edges(range(1, n + 1), np.array([i, j]), None if pattern else np.array(weights))
    except EdgeError as error:
        raise at_line(path, body[i[error.edge]][0] if len(i) else top, str(error)) from None
