"""The demo's model: real terrain, of which a few heights are known."""

import numpy as np
import scipy.sparse as sp
from matplotlib.cbook import get_sample_data

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.graph.lattices import laplacian, lattice_edges
from fmp_actors.model.model import Model

#: The share of the heights that are known. A judgement.
_KEPT = 0.05
#: The membrane's weight beside the plate's. A judgement.
_TENSION = 0.1
#: Next to the prior's. A judgement, which makes the readings all but exact.
_READING_PRECISION = 1e3


class SampledTerrain:
    """A plate under tension, held at the readings y: J = L² + 0.1·L + W and h = Wy.

    That fixes the means. The size of the variances is then fitted to the readings alone.
    """

    def __init__(self, seed: int) -> None:
        if seed < 0:
            raise InputError(f"seed must be at least 0, not {seed}.")
        with np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as data:
            self.heights = data["elevation"].astype(float)
        n = self.heights.size
        shape = self.heights.shape
        self.kept = (np.random.default_rng(seed).permutation(n) < _KEPT * n).reshape(shape)
        self.readings = np.where(self.kept, self.heights, np.nan)
        L = laplacian(n, lattice_edges(shape))
        W = _READING_PRECISION * self.kept.ravel()
        self._y = np.nan_to_num(self.readings).ravel()
        self.model = Model(L @ L + _TENSION * L + sp.diags_array(W), W * self._y)

    def in_metres(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations as maps, at the scale of greatest likelihood."""
        scale = self.model.h @ (self._y - mean) / (self.kept.sum() - 1)  # (yᵀWy - hᵀμ) / (m - 1)
        return mean.reshape(self.kept.shape), np.sqrt(scale * variance).reshape(self.kept.shape)
