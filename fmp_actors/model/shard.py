"""Some rows of a model, under global node numbers."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Numbers, Offsets
from fmp_actors.errors import InputError
from fmp_actors.graph.numbering import renumber
from fmp_actors.graph.subgraphs import flags_of
from fmp_actors.model.checks import real_array

#: A judgement, far beyond any cluster. Counts of entries and bytes then stay within 64 bits.
MOST_NODES_IN_SHARDS = 10**12


class Shard(NamedTuple):
    """Row r is that of node nodes[r]: J[nodes[r], columns[e]] = values[e], diagonal included."""

    nodes: Numbers
    indptr: Offsets
    columns: Numbers
    values: Floats
    h: Floats
    labels: np.ndarray | None = None

    @classmethod
    def of(cls, nodes: Any, rows: Any, h: Any = None, labels: Any = None) -> "Shard":
        """From the rows as a sparse or dense array, checked."""
        rows = rows if sp.issparse(rows) else real_array(rows, "rows")
        if len(rows.shape) != 2:
            raise InputError(f"rows must be a matrix, but its shape is {rows.shape}.")
        if sp.issparse(rows) and rows.format == "coo":  # or duplicates could overflow their type
            values = real_array(rows.data, "rows").astype(np.float64)
            rows = sp.coo_array((values, rows.coords), shape=rows.shape)
        rows = sp.csr_array(rows)
        h = np.zeros(rows.shape[0]) if h is None else h
        return cls(nodes, rows.indptr, rows.indices, rows.data, h, labels).checked(rows.shape[1])

    def checked(self, n: int) -> "Shard":
        """In the types above, with the nodes rising."""
        nodes, indptr, columns = (_vector(self, name, np.int64) for name in self._fields[:3])
        values, h = (_vector(self, name, np.float64) for name in ("values", "h"))
        labels = None if self.labels is None else np.asarray(self.labels)
        if labels is not None and (labels.ndim != 1 or labels.dtype.kind not in "iuU"):
            raise InputError("labels must be a vector of whole numbers or of text.")
        lengths = {len(indptr) - 1, len(h), len(nodes if labels is None else labels)}
        if lengths != {len(nodes)}:
            raise InputError(f"The rows, h and any labels must each cover {len(nodes):,} nodes.")
        if indptr[0] or {indptr[-1], len(values)} != {len(columns)} or np.any(np.diff(indptr) < 0):
            raise InputError("indptr must rise from 0 to the number of columns and of values.")
        for name, numbers in (("nodes", nodes), ("columns", columns)):
            if len(outside := numbers[(numbers < 0) | (numbers >= n)]):
                raise InputError(f"{name} has {outside[0]}, but nodes go from 0 to {n - 1}.")
        shard = Shard(nodes, indptr, columns, values, h, labels)
        return shard if np.all(nodes[1:] > nodes[:-1]) else shard._sorted(n)

    @property
    def cut_entries(self) -> int:
        numbers, (own, columns) = renumber(self.nodes, self.columns)
        return int(np.count_nonzero(~flags_of(own, len(numbers))[columns]))

    def with_distinct_entries(self, n: int) -> "Shard":
        """Each row's columns rise, and repeated ones are added up. This shard may be spoilt."""
        rows = sp.csr_array((self.values, self.columns, self.indptr), (len(self.nodes), n))
        rows.sum_duplicates()
        indptr, columns = (np.asarray(each, np.int64) for each in (rows.indptr, rows.indices))
        return self._replace(indptr=indptr, columns=columns, values=rows.data)

    def _sorted(self, n: int) -> "Shard":
        order = np.argsort(self.nodes)
        nodes = self.nodes[order]
        if len(twice := nodes[1:][nodes[1:] == nodes[:-1]]):
            raise InputError(f"nodes lists {twice[0]} twice.")
        rows = sp.csr_array((self.values, self.columns, self.indptr), (len(nodes), n))[order]
        labels = None if self.labels is None else self.labels[order]
        indptr = rows.indptr.astype(np.int64)
        columns = rows.indices.astype(np.int64)
        return Shard(nodes, indptr, columns, rows.data, self.h[order], labels)


def _vector(shard: Shard, name: str, dtype: type) -> np.ndarray:
    array = real_array(getattr(shard, name), name)
    if array.ndim != 1:
        raise InputError(f"{name} must be a vector, but its shape is {array.shape}.")
    if dtype is np.int64 and len(array) and array.dtype.kind not in "iu":
        raise InputError(f"{name} must hold whole numbers, but its type is {array.dtype}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has an entry that is not finite.")
    return array.astype(dtype, copy=False)
