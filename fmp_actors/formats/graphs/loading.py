"""A graph from a file of any format, recognised by its content."""

import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING

from fmp_actors.errors import InputError
from fmp_actors.formats.graphs.edge_lists import read_edge_list
from fmp_actors.formats.graphs.graphml import read_graphml
from fmp_actors.formats.graphs.gwt import looks_like_gwt, read_gwt
from fmp_actors.formats.graphs.metis import read_metis
from fmp_actors.formats.graphs.neighbour_lists import is_keyed, read_neighbour_list
from fmp_actors.formats.matrices.loading import read_marked_matrix
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions, as_keywords
from fmp_actors.formats.tables.readers.workbooks import sheet_of_each
from fmp_actors.formats.tables.source import is_surely_table
from fmp_actors.formats.text import is_text, open_text, suffix_of, token_lines, whole_number
from fmp_actors.model.amounts import require_choice
from fmp_actors.model.neighbourhoods import Neighbourhood, from_matrix
from fmp_actors.model.networkx_graphs import to_networkx

if TYPE_CHECKING:
    import networkx as nx

_FORMATS = ("edges", "metis", "inla", "gal", "gwt", "graphml")
_KINDS = {
    None: "a table",
    "metis": "METIS",
    "inla": "lists of neighbours",
    "gal": "lists of neighbours",
    "gwt": "GWT",
    "graphml": "GraphML",
}
#: Lines from which the format is guessed. A judgement.
_SAMPLE = 1000


def load_graph(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    weights: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> "nx.Graph":
    """The undirected networkx graph in a file, with each edge's "weight".

    Args:
        path: An edge list, METIS, INLA, GAL, GWT, GraphML or an adjacency matrix. A table may be
            text, a workbook or Parquet.
        format: "edges", "metis", "inla", "gal", "gwt" or "graphml". It is needed only where the
            content leaves a doubt.
        weights: "none" lets every edge weigh 1, as a row-standardised matrix needs. "file" uses the
            third column of a GWT file, which is otherwise passed over. Anything else names a column
            or a GraphML attribute.
        sheet: Which of a workbook's sheets to read.
        decimal: "." or ",", to settle numbers such as 1.234.

    Raises:
        InputError: The file is no graph, or could be read in two ways.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("borders.txt").write_text("north east\\neast south\\n")
        >>> list(fmp.load_graph("borders.txt"))
        ['north', 'east', 'south']
    """
    (sheet,) = sheet_of_each([Path(path)], [] if sheet is None else [str(sheet)])
    flags = as_keywords("sheet", "decimal", "weights", "format")
    options = TableOptions(sheet, decimal, flags=flags)
    return to_networkx(read_graph(Path(path), format, weights, options)[0])


def read_graph(
    path: Path,
    format: str | None = None,
    weights: str | None = None,
    options: TableOptions = NO_OPTIONS,
) -> tuple[Neighbourhood, str]:
    """With a word for what the file was taken to be. `options` are for a table."""
    if format is not None:
        require_choice("format", format, _FORMATS)
        return _read_as(format, path, weights, options), format
    if stored := read_marked_matrix(path, as_graph=True):
        _refuse_named_weights(path, weights)
        try:
            return from_matrix(stored.J, stored.labels, weights == "none"), "a matrix"
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    *guesses, last = _candidates(path)
    for guess in guesses:
        try:
            graph = _read_as(guess, path, weights if weights == "none" else None, options)
        except InputError:
            continue
        _refuse_named_weights(path, weights)
        return graph, _KINDS[guess]
    return _read_as(last, path, weights, options), _KINDS[last]


def refuse_a_graph(path: Path) -> None:
    """For a file that could not be read as a matrix: a truer reason, if there is one."""
    try:
        kind = read_graph(path)[1]
    except InputError:
        return
    if kind not in ("a matrix", "a table"):
        raise InputError(
            f"{path} holds a graph ({kind}), but not J. `fmp smooth` builds a model from a graph "
            "and readings."
        ) from None


def could_be_a_table(path: Path) -> bool:
    return None in _candidates(path)


def _candidates(path: Path) -> list[str | None]:
    """The formats to try in turn, where None is a table. Only the last one's error is given."""
    if is_surely_table(path) or not is_text(path):
        return [None]
    with open_text(path) as file:
        if file.read(1024).lstrip().startswith(("<?xml", "<graphml", "<!")):
            return ["graphml"]
    suffix = suffix_of(path)
    filled = (words for _, words in token_lines(path) if words)
    header, *body = list(itertools.islice(filled, _SAMPLE)) or [[""]]
    counts = [whole_number(word) is not None for word in header]
    # An edge list may start with `1 2 road paved` too, but its other lines are then not shorter.
    flagged = header[0] == "0" or (is_keyed(header) and {*map(len, body)} == {3})
    keyed = flagged and counts[1:3] == [True, False] and len(header) > 3
    if suffix in (".gwt", ".kwt") and (counts == [True] or flagged) and len(header) != 3:
        return ["gwt"]
    if counts == [True] or keyed or suffix == ".gal":
        return ["gal", "gwt"] if looks_like_gwt(body) else ["gal"]
    if not all(counts):
        return [None]
    # In METIS and INLA, the counts and the mirrored edges hardly agree by chance.
    inla: list[str | None] = [] if header[0] in ("0", "1") else ["inla"]
    if len(counts) > 4:
        return inla if inla and not body else [*inla, None]
    ragged = 10 * sum(len(words) != len(body[-1]) for words in body) > len(body) + 10
    return [*inla, "metis"] if ragged or suffix in (".graph", ".metis") else ["metis", *inla, None]


def _read_as(
    format: str | None, path: Path, weights: str | None, options: TableOptions
) -> Neighbourhood:
    if format in (None, "edges"):
        return read_edge_list(path, format is not None, weights, options)
    if format == "graphml":
        return read_graphml(path, weights)
    _refuse_named_weights(path, weights)
    if format == "metis":
        return read_metis(path, pattern=weights == "none")
    return read_gwt(path, weights == "file") if format == "gwt" else read_neighbour_list(path)


def _refuse_named_weights(path: Path, weights: str | None) -> None:
    if weights not in (None, "none", "file"):
        raise InputError(
            f"{path} has no named weights, so --weights must be none or file, not {weights!r}."
        )
