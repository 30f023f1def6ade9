"""The rows of J, by bucket."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fmp_actors.arrays import Floats, Indices, Numbers, Offsets
from fmp_actors.splitting.shuffle import Bucket, ShuffleFile, ShuffleOutput


class BucketedModel(NamedTuple):
    """A link is an entry of J off its diagonal. Those of each node in turn lie side by side."""

    degrees: ShuffleOutput  # how many links each node has
    values: ShuffleOutput  # of the links
    neighbours: ShuffleOutput  # a question to the node at the far end of each link
    nodes: (
        ShuffleOutput  # the diagonal, h, and whether a reading or the model itself fixes the level
    )
    names: ShuffleOutput  # each node's number, and its label unless they are a plain count
    first_label: int | None


def added_up(rows: Indices, columns: Numbers, values: Floats, nodes: int) -> sp.csr_array:
    """The columns are ids. Repeated entries add up, and zeros stay."""
    return sp.csr_array((values, (rows, columns)), (nodes, int(columns.max(initial=0)) + 1))


def split_off_diagonal(
    bucket: Bucket, J: sp.csr_array
) -> tuple[Floats, tuple[Offsets, Numbers, Floats]]:
    """The diagonal; and the links as degrees, columns and values."""
    nodes = J.shape[0]
    rows = np.repeat(np.arange(nodes), np.diff(J.indptr))
    links = J.indices != bucket.ids(rows)
    diagonal = np.zeros(nodes)
    diagonal[rows[~links]] = J.data[~links]
    degrees = np.bincount(rows[links], minlength=nodes)
    return diagonal, (degrees, J.indices[links].astype(np.int64), J.data[links])


def keep_links(
    bucket: Bucket, degrees: Offsets, columns: Numbers, values: Floats
) -> tuple[ShuffleFile, ShuffleFile, ShuffleFile]:
    """For the first three fields of a `BucketedModel`."""
    return (
        bucket.keep(degrees.astype(np.int64)),
        bucket.keep(values),
        bucket.ask_about(columns, bucket.buckets),
    )


def starts_of(lengths: Offsets) -> Offsets:
    return np.concatenate([[0], np.cumsum(lengths)])
