"""A model from a file, or from a folder of shards."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.graphs.loading import refuse_a_graph
from fmp_actors.formats.matrices.loading import read_matrix
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions, as_keywords
from fmp_actors.formats.tables.readers.workbooks import sheet_of_each
from fmp_actors.formats.tables.vectors import read_vector
from fmp_actors.model.model import Model, with_potential
from fmp_actors.store.folder import MANIFEST, Folder
from fmp_actors.store.shards import ShardedModel


def load(
    path: str | os.PathLike[str],
    potential: str | os.PathLike[str] | None = None,
    *,
    sheet: str | Sequence[str] | None = None,
    decimal: str | None = None,
) -> Model | ShardedModel:
    """The model in a matrix file, which is recognised by its content, or in a folder of shards.

    Args:
        path: Matrix Market, .npz, .npy, MATLAB, Harwell–Boeing or a table; or a folder or URL of
            shards. A table may be text, a workbook, Parquet, or a folder or pattern of parts.
        potential: A file with h. Without it, h is the one stored in the .npz or .mat file, or else
            zero.
        sheet: Which of a workbook's sheets to read, with a name for each if both files are
            workbooks.
        decimal: "." or ",", to settle numbers such as 1.234.

    Returns:
        A `Model`, or a `shards.ShardedModel` for shards. Nodes are labelled as the file numbers
        them, so from 1 for Matrix Market.

    Raises:
        InputError: A file cannot be read, holds no model, or could be read in two ways.

    Example:
        >>> np.savez("pair.npz", J=[[2, -1], [-1, 2]], h=[1, 0])
        >>> fmp.load("pair.npz")
        <Model of 2 nodes and 1 edge>
    """
    files = [None if file is None or is_folder(file) else Path(file) for file in (path, potential)]
    sheets = [] if sheet is None else [str(name) for name in np.ravel(np.array(sheet, object))]
    matrix, vector = (
        TableOptions(name, decimal, flags=as_keywords("sheet", "decimal"))
        for name in sheet_of_each(files, sheets)
    )
    return read_model(path, matrix, potential, vector)


def read_model(
    path: str | os.PathLike[str],
    options: TableOptions,
    potential: str | os.PathLike[str] | None = None,
    potential_options: TableOptions = NO_OPTIONS,
) -> Any:
    """`load`, with options of its own for each file that is a table."""
    if is_folder(path):
        if potential is not None:
            raise InputError(
                "Shards hold their own h. Give the potential when you shard the model."
            )
        return ShardedModel(path)
    path = Path(path)
    try:
        J, h, labels = read_matrix(path, options)
    except InputError:
        refuse_a_graph(path)
        raise
    try:
        model = Model(J, h, labels)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if potential is None:
        return model
    return with_potential(model, read_vector(Path(potential), model.labels, potential_options))


def is_folder(location: str | os.PathLike[str]) -> bool:
    """Of shards, even if their manifest is lost. Any other folder here is a table in parts."""
    if "://" in os.fspath(location) or not os.path.isdir(location):  # noqa: PTH112  (never raises)
        return "://" in os.fspath(location)
    names = [name for name in Folder(location).names() if not name.startswith((".", "_"))]
    return MANIFEST in names or all(name.endswith(".npz") for name in names)
