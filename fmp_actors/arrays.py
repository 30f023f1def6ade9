"""The array types that cross module borders. One dtype each, so that a kernel compiles once."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import sparray, spmatrix

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int32]  # positions within one process's nodes
Offsets: TypeAlias = NDArray[np.int64]  # positions within its edges or values
Numbers: TypeAlias = NDArray[np.int64]  # global node numbers

Matrix: TypeAlias = ArrayLike | sparray | spmatrix  # as a caller gives it
