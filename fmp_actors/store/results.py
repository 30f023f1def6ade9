"""Results in a folder: one file for each shard, with the same nodes."""

from functools import cached_property
from typing import Any

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.formats.tables.readers.parquet import names_parquet
from fmp_actors.store.folder import MANIFEST, Draft, Folder, Location, Record, records_in
from fmp_actors.store.result_tables import ARRAYS, TableDraft
from fmp_actors.system.memory import require_memory

KIND = "results"
VERSION = 1


def new_draft(location: Location, first_label: int | None) -> Draft:
    folder = Folder(location)
    if names_parquet(folder.url):
        return TableDraft(folder, KIND, VERSION, first_label)
    return Draft(folder, KIND, VERSION)


def write_one(draft: Draft, index: int, arrays: dict[str, Any]) -> Record:
    nodes = arrays["nodes"]
    span = {"lowest": int(nodes[0]), "highest": int(nodes[-1])} if len(nodes) else {}
    return draft.write(index, arrays) | {"rows": len(nodes)} | span


class StoredResults:
    """Those that the folder holds now. If another run replaces them, reading is an error."""

    def __init__(self, location: Location) -> None:
        self.folder = Folder(location)
        if names_parquet(self.folder.url) and MANIFEST in self.folder.child(ARRAYS).names():
            self.folder = self.folder.child(ARRAYS)
        manifest = self.folder.read_manifest(KIND, VERSION)
        self._exact = manifest.get("exact")
        self._records = records_in(self.folder, manifest, ("rows",))
        self.n = sum(record["rows"] for record in self._records)

    @property
    def mean(self) -> Floats:
        return self._whole[0]

    @property
    def variance(self) -> Floats:
        return self._whole[1]

    @cached_property
    def variance_error(self) -> Floats:
        return self.errors_at(None)

    @cached_property
    def _whole(self) -> list[Floats]:
        return self.read(("mean", "variance"), None)

    def errors_at(self, nodes: Numbers | None) -> Floats:
        if self._exact:
            return np.zeros(self._count(nodes, 1))
        return self.read(("variance_error",), nodes)[0]

    def read(self, names: tuple[str, ...], nodes: Numbers | None) -> list[Floats]:
        """Holds one file at a time, and skips those whose span has none of the nodes."""
        found = np.full((len(names), self._count(nodes, len(names))), np.nan)
        for record in self._records:
            span = record.get("lowest", 0), record.get("highest", -1)
            if nodes is not None and not np.any((span[0] <= nodes) & (nodes <= span[1])):
                continue
            arrays = self.folder.read_arrays(record)
            here = arrays["nodes"] if nodes is None else np.isin(nodes, arrays["nodes"])
            rows = slice(None) if nodes is None else np.searchsorted(arrays["nodes"], nodes[here])
            for name, values in zip(names, found, strict=True):
                if name not in arrays:
                    raise InputError(f"The results in {self.folder} have no {name}.")
                values[here] = arrays[name][rows]
        if np.isnan(found[-1]).any():
            raise InputError(f"The manifest of {self.folder} leaves nodes out. It was altered.")
        return list(found)

    def _count(self, nodes: Numbers | None, columns: int) -> int:
        count = self.n if nodes is None else len(nodes)
        what = f"The results of {count:,} nodes in {self.folder}"
        require_memory(8 * columns * count, what, "Read some `nodes` at a time")
        return count
