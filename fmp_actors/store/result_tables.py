"""Results as a folder of Parquet parts, which a warehouse can load and join."""

import io
import re
import secrets
from typing import Any

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.tables.parquet import require_pyarrow, write_parquet
from fmp_actors.store.folder import Draft, Folder, Record

#: The same results by node number. Readers of Parquet folders pass over a name that starts so.
ARRAYS = "_fmp"

_OURS = re.compile(r"part-\d+-\w{8}\.parquet|result-\d+-\w{8}\.npz|manifest\.json|[._].*")


class TableDraft(Draft):
    """It is written beside the folder, since readers take every file that they find in there."""

    def __init__(self, folder: Folder, kind: str, version: int, first_label: int | None) -> None:
        require_pyarrow(f"Writing {folder}")
        _require_replaceable(folder, kind, version)
        self._target = folder
        self._first_label = first_label
        self._staging = folder.sibling(f".fmp-{secrets.token_hex(4)}")
        super().__init__(self._staging.child(ARRAYS), kind, version)
        self._staging.remove_all()  # it can be made, but the run may never get that far

    def write(self, index: int, arrays: dict[str, Any]) -> Record:
        arrays = dict(arrays)
        keys = arrays.pop("labels") if self._first_label is None else arrays["nodes"]
        keys = keys + self._first_label if self._first_label else keys
        if keys.dtype.kind in "iu" and keys.dtype != np.uint64:  # one type in all parts
            keys = keys.astype(np.int64)
        moments = {name: array for name, array in arrays.items() if name != "nodes"}
        write_parquet(content := io.BytesIO(), {"node": keys} | moments)
        self.folder.create()
        self._staging.write(f"part-{index:05d}-{self._token}.parquet", content.getbuffer())
        return super().write(index, arrays)

    def publish(self, records: list[Record], fields: dict[str, Any]) -> None:
        super().publish(records, fields)
        self._target.replace_with(self._staging)
        self.folder = self._target.child(ARRAYS)

    def __exit__(self, *_: object) -> None:
        self._staging.remove_all()


def _require_replaceable(folder: Folder, kind: str, version: int) -> None:
    names = [name for name in folder.names() if not name.startswith(".")]
    if ARRAYS in names or "manifest.json" in names:
        (folder.child(ARRAYS) if ARRAYS in names else folder).read_manifest(kind, version)
        names = [name for name in names if not _OURS.fullmatch(name)]
    if names:
        raise InputError(
            f"Cannot write {folder}: that would remove {min(names)}, which is no part of earlier "
            "results from shards. Move it away, or choose another name."
        )
