"""Writing a model to a file."""

import os
from pathlib import Path

import numpy as np

from fmp_actors.formats import numpy_files
from fmp_actors.formats.atomic import replacing, writable_path
from fmp_actors.formats.matrices import matrix_market
from fmp_actors.model.model import Model

SUFFIXES = (".npz", ".mtx")


def save_model(path: str | os.PathLike[str], model: Model) -> list[Path]:
    """Returns the files written: Matrix Market has no place for h, so that goes beside it."""
    path = writable_path(path, SUFFIXES)
    if path.suffix.lower() == ".npz":
        with replacing(path) as file:
            numpy_files.write_npz(file, model)
        return [path]
    beside = path.with_suffix(".potential.txt")
    with replacing(path) as file, replacing(beside) as potential:
        matrix_market.write_matrix_market(file, model.J)
        file.flush()
        np.savetxt(potential, model.h, "%.17g")
    return [path, beside]
