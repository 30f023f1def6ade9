"""A matrix from a file of any format, recognised by its content."""

from pathlib import Path

import scipy.sparse as sp

from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.formats import numpy_files
from fmp_actors.formats.foreign import refuse_foreign
from fmp_actors.formats.matrices import harwell_boeing, matlab, matrix_market
from fmp_actors.formats.matrices.matrix_tables import read_matrix_table
from fmp_actors.formats.numpy_files import Stored
from fmp_actors.formats.rasters.esri_ascii import is_esri_ascii
from fmp_actors.formats.rasters.geotiff import is_tiff
from fmp_actors.formats.tables.options import NO_OPTIONS, TableOptions
from fmp_actors.formats.tables.source import is_surely_table
from fmp_actors.formats.text import first_bytes

#: Rows that may be allocated on a header's word alone. A judgement.
_SMALL = 1_000_000


def read_matrix(path: Path, options: TableOptions = NO_OPTIONS) -> Stored:
    return read_marked_matrix(path, as_graph=False) or read_matrix_table(path, options)


def is_marked_matrix(path: Path) -> bool:
    """Whether the file has one of the formats of `read_marked_matrix`, or is a raster."""
    tests = matlab.is_matlab, matrix_market.is_matrix_market, harwell_boeing.is_harwell_boeing
    arrays = first_bytes(path).startswith((numpy_files.NPZ_MAGIC, numpy_files.NPY_MAGIC))
    marked = arrays or any(test(path) for test in (*tests, is_tiff, is_esri_ascii))
    return marked and not is_surely_table(path)


def read_marked_matrix(path: Path, as_graph: bool) -> Stored | None:
    """None unless the file's format has a mark of its own, as plain tables have not."""
    if is_surely_table(path):
        return None
    if not (start := first_bytes(path)).strip():
        raise InputError(f"{path} is empty.")
    if start.startswith(numpy_files.NPZ_MAGIC):
        refuse_foreign(path)  # other formats are zip archives too
        stored = numpy_files.read_npz(path)
    elif start.startswith(numpy_files.NPY_MAGIC):
        stored = Stored(numpy_files.read_npy(path))
    elif matlab.is_matlab(path):
        stored = _from_one(matlab.read_matrix(path))
    elif matrix_market.is_matrix_market(path):
        stored = _from_one(Stored(matrix_market.read_matrix_market(path, as_graph)))
    elif harwell_boeing.is_harwell_boeing(path):
        stored = _from_one(Stored(harwell_boeing.read_harwell_boeing(path, as_graph)))
    elif is_tiff(path) or is_esri_ascii(path):
        raise InputError(
            f"{path} is a raster, not a matrix or a graph. Give it to `fmp smooth` by itself."
        )
    else:
        refuse_foreign(path)
        return None
    J = stored.J
    if sp.issparse(J) and J.ndim == 2 and J.shape[0] == J.shape[1] > max(2 * J.nnz, _SMALL):
        claim = f"{path} claims {J.shape[0]:,} rows but has {J.nnz:,} entries"
        if as_graph:
            raise InputError(f"{claim}, too few to be believed.")
        raise NotPositiveDefiniteError(f"{claim}, too few even for the diagonal.")
    return stored


def _from_one(stored: Stored) -> Stored:
    return stored._replace(labels=range(1, stored.J.shape[0] + 1))
