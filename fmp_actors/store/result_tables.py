"""Results as a folder of Parquet parts, which a warehouse can load and join."""

import io
import logging
import os
import re
import secrets
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.atomic import final_name
from fmp_actors.formats.tables.readers.parquet import write_parquet
from fmp_actors.store.claims import claimed, read_claims, token_in, unchanged, write_claim
from fmp_actors.store.folder import MANIFEST, Draft, Folder, Record, tidying
from fmp_actors.store.replacing import swap

#: The same results by node number. Readers of Parquet folders pass over a name that starts so.
ARRAYS = "_fmp"
#: An empty file, with which Hadoop and Spark mark a folder as whole.
_SUCCESS = "_SUCCESS"
_MANIFEST = f"{ARRAYS}/{MANIFEST}"


class TableDraft(Draft):
    """It is written beside the folder, since readers take every file that they find in there.

    Where it can, it then swaps places with the folder. Otherwise its files move in one by one.
    """

    def __init__(self, folder: Folder, kind: str, version: int, first_label: int | None) -> None:
        self._kind = kind
        self._version = version
        self._target = folder
        self._first_label = first_label
        if folder.is_local and Path(folder.url).is_file():
            raise InputError(
                f"Cannot write {folder}: it is a file, and results from shards are a folder."
            )
        if stranger := self._other_part():
            raise InputError(
                f"Cannot write {folder}: readers would take {stranger} for a part of the new "
                "table. Move it away, start its name with _, or choose another folder."
            )
        self._parent, name = folder.parent_and_name()
        prefix = f".fmp-{zlib.crc32(os.fsencode(name)):08x}-"  # the name itself may be too long
        token = secrets.token_hex(4)
        self._staging = self._parent.child(prefix + token)
        super().__init__(self._staging.child(ARRAYS), kind, version, token)
        self._clear(self._staging)  # it can be made, but the run may never get that far
        beside = self._parent.names()
        self._abandoned = list(filter(re.compile(rf"\{prefix}[0-9a-f]{{8}}").fullmatch, beside))

    def write(self, index: int, arrays: dict[str, Any]) -> Record:
        arrays = dict(arrays)
        keys = arrays.pop("labels") if self._first_label is None else arrays["nodes"]
        keys = keys + self._first_label if self._first_label else keys
        if keys.dtype.kind in "iu" and keys.dtype != np.uint64:  # one type in all parts
            keys = keys.astype(np.int64)
        moments = {name: array for name, array in arrays.items() if name != "nodes"}
        write_parquet(content := io.BytesIO(), {"node": keys} | moments)
        self.folder.create()
        part = content.getvalue()
        self._staging.write(_part_beside(self._name_of(index)), part)
        return super().write(index, arrays) | {"part_bytes": len(part)}

    def publish(self, records: list[Record], fields: dict[str, Any]) -> None:
        super().publish(records, fields)
        self._staging.write(_SUCCESS, b"")
        if not self._swap():
            self._change_in_place()
            if stranger := self._other_part():
                logging.getLogger("fmp_actors").warning(
                    "%s came into %s during the run. Readers will take it for a part of the table.",
                    stranger,
                    self._target,
                )
        self.folder = self._target.child(ARRAYS)
        for name in self._abandoned:
            self._clear(self._parent.child(name))

    def __enter__(self) -> "TableDraft":
        return self

    def __exit__(self, *_: object) -> None:
        self._clear(self._staging)

    def _other_part(self) -> str | None:
        """A name that is neither ours nor hidden."""
        folder = self._target
        names = folder.names()
        sizes = _sizes(folder)
        claims = read_claims(folder, names)
        listed = self._listed_in(folder)
        ours = unchanged(folder, sizes, listed) | claimed(folder, sizes, claims) | claims.keys()
        return min(
            (name for name in names if name not in ours and name[0] not in "._"), default=None
        )

    def _swap(self) -> bool:
        """Only if all that the folder holds is ours: another's files are never moved."""
        target = self._target
        # A swap would also take the working folder from under the caller.
        if not target.is_local or Path(os.path.realpath(target.url)) in _around_the_caller():
            return False
        sizes = _sizes(target)
        ours = unchanged(target, sizes, self._listed_in(target)) | _marks(sizes) | {ARRAYS}
        held = [*target.names(), *(f"{ARRAYS}/{name}" for name in target.child(ARRAYS).names())]
        return ours >= set(held) and swap(Path(self._staging.url), Path(target.url).resolve())

    def _change_in_place(self) -> None:
        """The claim is named like a part, so readers fail on it rather than mix old and new."""
        target = self._target
        claim = f"fmp-unfinished-{self._token}.parquet"
        sizes = _sizes(target)
        stale = read_claims(target, sizes)
        earlier = self._listed_in(target)
        marked = sizes.get(_SUCCESS) == 0
        target.child(ARRAYS).create()
        try:
            write_claim(target, claim, earlier)
            target.remove([_SUCCESS] * marked)
            for name in [record["file"] for record in self._listed_in(self._staging)]:
                target.take(self._staging, name)
            target.take(self._staging, _MANIFEST)
        except BaseException:
            with tidying():
                self._settle({claim: earlier}, marked and not stale)
            raise
        self._settle(stale | {claim: earlier}, marked or _SUCCESS not in sizes)

    def _settle(self, claims: dict[str, list[Record]], mark: bool) -> None:
        """Leave only the parts that the manifest lists now."""
        target = self._target
        listed = {record["file"] for record in self._listed_in(target)}
        target.remove(claimed(target, _sizes(target), claims) - listed)
        target.remove(claims)
        if mark:
            target.write(_SUCCESS, b"")

    def _clear(self, staging: Folder) -> None:
        """It holds a draft, or after a swap the earlier results."""
        with tidying():
            sizes = _sizes(staging)
            ours = {name for name in sizes if token_in(name) == staging.url[-8:]}
            ours |= {name for name in sizes if final_name(name) != name}
            ours |= unchanged(staging, sizes, self._listed_in(staging)) | _marks(sizes)
            staging.remove(sorted(ours, key=lambda name: name.endswith(MANIFEST)))
            for step in (ARRAYS, ""):
                _hand_back(staging.child(step), self._target.child(step))

    def _listed_in(self, folder: Folder) -> list[Record]:
        """The files of the results that it holds, which may be arrays alone."""
        if records := self._records_in(folder.child(ARRAYS)):
            parts = list(map(_part_of, records))
            return [record | {"file": f"{ARRAYS}/{record['file']}"} for record in records] + parts
        try:
            records = self._records_in(folder)
        except InputError:  # a manifest.json of the user's, which is treated as any other file
            return []
        return records and [*records, {"file": MANIFEST, "sha256": folder.checksum(MANIFEST)}]


def _around_the_caller() -> list[Path]:
    try:
        return [Path.cwd(), *Path.cwd().parents]
    except OSError:  # it has been removed
        return []


def _part_of(record: Record) -> Record:
    """Released manifests do not give its size."""
    size = {"bytes": record["part_bytes"]} if "part_bytes" in record else {}
    return {"file": _part_beside(record["file"])} | size


def _part_beside(arrays: str) -> str:
    return f"part-{arrays.removeprefix('result-').removesuffix('.npz')}.parquet"


def _sizes(folder: Folder) -> dict[str, int]:
    inner = folder.child(ARRAYS).sizes()
    return folder.sizes() | {f"{ARRAYS}/{name}": size for name, size in inner.items()}


def _marks(sizes: dict[str, int]) -> set[str]:
    return {_MANIFEST, _SUCCESS} if sizes.get(_SUCCESS) == 0 else {_MANIFEST}


def _hand_back(staging: Folder, target: Folder) -> None:
    """A file that came in just before a swap has gone along with the earlier results."""
    if staging.is_local and (names := set(staging.names())):
        for name in names - set(target.names()) - {ARRAYS}:
            target.take(staging, name)
    staging.remove_if_empty()
