"""From what the caller gave to arrays of our own, or to an error that says what is wrong."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numba import int64

from fmp_actors.arrays import Flags, Floats, Numbers, Offsets
from fmp_actors.errors import InputError
from fmp_actors.kernels.noise import split_mix
from fmp_actors.model.alignment import IndexedLabels, order_if_related, order_of_nodes, with_index
from fmp_actors.model.labelled import Labelled, index_of, labelled, require_real
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.system.compiler import inlined, kernel
from fmp_actors.system.memory import require_memory

MOST_NODES = 2**31 - 1  # the largest int32, which is the type of a node's index
_SYMMETRIC = 1e-5  # relative: a hundred roundings of float32
#: Relative to √(J_ii J_jj). A judgement of what a computed inverse or product may be left with.
_ASYMMETRY = 1e-10
_BYTES_PER_ROW = 24  # the least: its start in the matrix, and two numbers
_BYTES_PER_DENSE_ENTRY = 32  # while it becomes a sparse one, as tracemalloc measured


def real_array(values: Any, name: str) -> np.ndarray:
    """A dense array of real numbers, in the caller's own dtype. It may share their memory."""
    return unmasked(values, name).values


def unmasked(values: Any, name: str) -> Labelled:
    """`labelled`, for an argument in which nothing may be missing."""
    if isinstance(values, np.ndarray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill them in first.")
    return labelled(values, name)


def by_node(values: Any, labels: Labels, name: str, axis: int = 0) -> np.ndarray:
    """A `real_array` that is in the nodes' order along `axis`, if it has labels there."""
    return in_node_order(unmasked(values, name), labels, name, axis)


def in_node_order(array: Labelled, labels: Labels, name: str, axis: int = 0) -> np.ndarray:
    order = order_of_nodes(array.axes[axis], labels, name) if array.axes else None
    return array.values if order is None else array.values.take(order, axis)


def square_with_index(J: Any, name: str) -> tuple[Any, Labels | None]:
    """A matrix with its columns in the order of its rows, and the labels that it gives them."""
    if sp.issparse(J):
        return J, None
    values, axes, _ = unmasked(J, name)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return values, None
    rows, columns = axes
    if rows is None or columns is None:
        return values, rows or columns
    default = isinstance(rows, range) or isinstance(columns, range)
    order = order_if_related(list(columns), rows, f"A column of {name}", "its index")
    if order is not None and default and _could_be_meant(values):  # given labels on one side only
        if _could_be_meant(values[:, order]) and (values != values[:, order]).any():
            raise InputError(
                f"The columns of {name} could be matched to its rows by label or by position. "
                "Give both the same labels."
            )
        order = None
    if order is not None:
        return values[:, order], rows
    return values, columns if isinstance(rows, range) else rows


def _could_be_meant(matrix: np.ndarray) -> bool:
    """As J, with a positive diagonal, or as an adjacency matrix, with an empty one."""
    diagonal = matrix.diagonal()
    uniform = (diagonal > 0).all() or not diagonal.any()
    return bool(uniform and np.allclose(matrix, matrix.T, rtol=_SYMMETRIC, atol=0))


def labelled_precision(J: Any, labels: Any) -> tuple[sp.csr_array, float, Labels]:
    """A `square_matrix` in the order of its nodes, its rounding, and their labels."""
    J, index = square_with_index(J, "J")
    matrix, rounding = square_matrix(J)
    names = distinct_labels(labels, matrix.shape[0])
    if labels is None:
        return matrix, rounding, with_index(names, index, only_numbers=True)
    if not isinstance(index, range) and index is not None:
        order = order_if_related(index, names, "J", "labels")
        if order is None:
            return matrix, rounding, with_index(names, index, only_numbers=False)
        matrix = real_matrix(J[np.ix_(order, order)], "J")
    if isinstance(names, IndexedLabels):
        return matrix, rounding, names
    return matrix, rounding, with_index(names, index_of(labels), only_numbers=False)


def square_matrix(J: Any, name: str = "J") -> tuple[sp.csr_array, float]:
    """A `real_matrix`, and the rounding of the original."""
    if not sp.issparse(J):
        J = real_array(J, name)
    if len(J.shape) != 2 or J.shape[0] != J.shape[1]:
        raise InputError(f"{name} must be a square matrix, but its shape is {J.shape}.")
    if not 0 < J.shape[0] <= MOST_NODES:
        raise InputError(f"{name} has {J.shape[0]:,} rows. A model needs from 1 to {MOST_NODES:,}.")
    rounding = float(np.finfo(J.dtype if J.dtype in (np.float16, np.float32) else np.float64).eps)
    return real_matrix(J, name), rounding


def real_matrix(A: Any, name: str) -> sp.csr_array:
    """A copy in doubles with sorted, distinct entries. Zeros that a sparse A stores are kept."""
    if not sp.issparse(A):
        A = real_array(A, name)
    require_real(A.dtype, name)
    if len(A.shape) != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {A.shape}.")
    rows = A.shape[0]  # a sparse matrix can claim any number of them at no cost
    require_memory(_BYTES_PER_ROW * rows, f"{name}, with {rows:,} rows,", "Check its shape")
    if not sp.issparse(A):
        entries = int(np.count_nonzero(A))
        what = f"{name}, with {entries:,} entries that are not 0,"
        require_memory(_BYTES_PER_DENSE_ENTRY * entries, what, "It should be sparse")
    try:
        matrix = sp.csr_array(_in_doubles(A))
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}.") from None
    matrix.sum_duplicates()
    return matrix


def combinations(A: Any, labels: Labels, name: str) -> tuple[sp.csr_array, Labels | None]:
    """A `real_matrix` with no zeros and a column for each node, and the labels of its rows."""
    rows = None
    if not sp.issparse(A):
        given = unmasked(A, name)
        rows = given.axes[0] if given.values.ndim == 2 else None
        A = in_node_order(given, labels, name, axis=-1)
    matrix = real_matrix(A.reshape((1, -1)) if A.ndim == 1 else A, name)
    if matrix.shape[1] != len(labels):
        raise InputError(
            f"{name} has the shape {A.shape}, but there are {len(labels):,} nodes. Give a column "
            "for each."
        )
    require_finite_rows(matrix, name)
    matrix.eliminate_zeros()
    return matrix, rows


def require_finite_rows(A: sp.csr_array, name: str) -> None:
    if not np.isfinite(A.data).all():
        row = np.searchsorted(A.indptr, np.argmin(np.isfinite(A.data)), "right") - 1
        raise InputError(f"{name} is not finite in row {row}.")


def _in_doubles(J: Any) -> Any:
    """Copy before anything is added up, or duplicate entries could overflow a small integer."""
    if not sp.issparse(J):
        return J.astype(np.float64, copy=False)
    if J.format == "coo":
        return sp.coo_array((J.data.astype(np.float64), J.coords), shape=J.shape)
    if J.format not in ("csr", "csc", "bsr"):
        return J.astype(np.float64)
    copy = type(J)((J.data.astype(np.float64), J.indices.copy(), J.indptr.copy()), shape=J.shape)
    copy.check_format(full_check=True)
    return copy


def require_finite(J: sp.csr_array, labels: Labels) -> None:
    if not np.isfinite(J.data).all():
        entry = int(np.argmin(np.isfinite(J.data)))
        row = np.searchsorted(J.indptr, entry, "right") - 1
        column = J.indices[entry]
        place = f"J[{labels[int(row)]}, {labels[int(column)]}]"
        raise InputError(f"{place} is {J.data[entry]}. Every entry must be finite.")


def symmetric(J: sp.csr_array, rounding: float, labels: Labels) -> sp.csr_array:
    """J itself if it is symmetric, and (J + Jᵀ) / 2 if it is so but for rounding."""
    if _is_symmetric(
        J.indptr.astype(np.int64), J.indices.astype(np.int32, copy=False), J.data.view(np.int64)
    ):
        return J
    gap = (J - J.T).tocoo()
    root = np.sqrt(np.abs(J.diagonal()))
    beyond = np.flatnonzero(is_beyond_rounding(gap.data, root[gap.row], root[gap.col], rounding))
    if not len(beyond):
        return sp.csr_array(J / 2 + J.T / 2)
    for empty, given in ((sp.triu(J, 1), "lower"), (sp.tril(J, -1), "upper")):
        if not empty.nnz:
            raise InputError(
                f"J is not symmetric: only its {given} triangle is filled in. Give both triangles "
                "(J + J.T - diag(J)), or mark a Matrix Market file as 'symmetric'."
            )
    i = int(gap.row[beyond[0]])
    j = int(gap.col[beyond[0]])
    raise InputError(
        f"J is not symmetric: J[{labels[i]}, {labels[j]}] is {J[i, j]} but "
        f"J[{labels[j]}, {labels[i]}] is {J[j, i]}. If that is noise, pass (J + J.T) / 2."
    )


def is_beyond_rounding(gap: Floats, root_i: Floats, root_j: Floats, rounding: float = 0) -> Flags:
    """For J_ij - J_ji, √J_ii and √J_jj."""
    return np.abs(gap) > max(_ASYMMETRY, 16 * rounding) * root_i * root_j


@kernel
def _is_symmetric(indptr: Offsets, indices: np.ndarray, bits: np.ndarray) -> bool:
    """Whether the hashes of the two triangles' entries cancel. They do by chance once in 2⁶⁴.

    Looking each mirror image up would cost ten times as much on a shuffled graph.
    """
    total = np.uint64(0)
    for i in range(len(indptr) - 1):
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            total += _signed_hash(i, int64(indices[e]), bits[e])
    return total == 0


@kernel
def asymmetry(rows: Numbers, columns: Numbers, values: Floats) -> np.uint64:
    """The sum of those hashes, for some of a matrix's entries."""
    total = np.uint64(0)
    for e, bits in enumerate(values.view(np.int64)):
        total += _signed_hash(rows[e], columns[e], bits)
    return total


@inlined
def _signed_hash(i: int, j: int, bits: int) -> np.uint64:
    hashed = split_mix(min(i, j), split_mix(max(i, j), split_mix(bits, np.uint64(1))))
    return hashed * np.uint64((j > i) - (j < i))


def potentials(h: Any, labels: Labels) -> Floats:
    """A copy in doubles, in the nodes' order, and shaped (n,) or (n, m) as it was."""
    array = by_node(h, labels, "h")
    n = len(labels)
    if array.ndim not in (1, 2) or len(array) != n:
        given = f"{len(array):,} entries" if array.ndim == 1 else f"the shape {array.shape}"
        raise InputError(f"h has {given}, but J has {n:,} rows. Give one value for each node.")
    array = np.array(array, np.float64, order="C")
    if not np.isfinite(array).all():
        nodes = np.unique(np.nonzero(~np.isfinite(array))[0])
        raise InputError(f"h is not finite at {name_nodes(labels, nodes)}. Use 0 for no reading.")
    return array


def distinct_labels(labels: Iterable[Hashable] | None, n: int) -> Labels:
    if labels is None:
        return range(n)
    try:
        names = labels if isinstance(labels, range | IndexedLabels) else tuple(_plain(labels))
        distinct = isinstance(names, range) or len(set(names)) == len(names)
    except TypeError as error:
        raise InputError(f"labels must be a sequence of hashable names: {error}.") from None
    if len(names) != n:
        raise InputError(f"There are {len(names):,} labels, but J has {n:,} rows.")
    if not distinct:
        raise InputError(f"The label {Counter(names).most_common(1)[0][0]!r} names several nodes.")
    return names


def _plain(labels: Iterable[Hashable]) -> Iterable[Hashable]:
    if hasattr(labels, "dims"):  # xarray would hand out an array for each
        labels = np.asarray(labels)
    return labels.tolist() if isinstance(labels, np.ndarray) else labels
