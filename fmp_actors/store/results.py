"""Results in a folder: one file for each shard, with the same nodes."""

from functools import cached_property
from typing import Any

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.store.folder import Draft, Folder, Location, Record, records_in

KIND = "results"
VERSION = 1


def new_draft(location: Location) -> Draft:
    return Draft(Folder(location), KIND, VERSION)


def write_one(draft: Draft, index: int, arrays: dict[str, Any]) -> Record:
    nodes = arrays["nodes"]
    span = {"lowest": int(nodes[0]), "highest": int(nodes[-1])} if len(nodes) else {}
    return draft.write(index, arrays) | {"rows": len(nodes)} | span


class StoredResults:
    """Those that the folder holds now. If another run replaces them, reading is an error."""

    def __init__(self, location: Location) -> None:
        self.folder = Folder(location)
        self._records = records_in(self.folder, self.folder.read_manifest(KIND, VERSION), ("rows",))
        self.n = sum(record["rows"] for record in self._records)

    @property
    def mean(self) -> Floats:
        return self._whole[0]

    @property
    def variance(self) -> Floats:
        return self._whole[1]

    @cached_property
    def _whole(self) -> tuple[Floats, Floats]:
        mean, variance = np.full((2, self.n), np.nan)
        for arrays in map(self.folder.read_arrays, self._records):
            mean[arrays["nodes"]] = arrays["mean"]
            variance[arrays["nodes"]] = arrays["variance"]
        return self._complete(mean, variance)

    def at(self, nodes: Numbers) -> tuple[Floats, Floats]:
        """Holds one file at a time, and skips those whose span has none of the nodes."""
        mean, variance = np.full((2, len(nodes)), np.nan)
        for record in self._records:
            if np.any((nodes >= record.get("lowest", 0)) & (nodes <= record.get("highest", -1))):
                arrays = self.folder.read_arrays(record)
                here = np.isin(nodes, arrays["nodes"])
                rows = np.searchsorted(arrays["nodes"], nodes[here])
                mean[here] = arrays["mean"][rows]
                variance[here] = arrays["variance"][rows]
        return self._complete(mean, variance)

    def _complete(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        if np.isnan(variance).any():
            raise InputError(f"The manifest of {self.folder} leaves nodes out. It was altered.")
        return mean, variance
