"""A folder at any location that fsspec knows.

Files get names that no other run uses, and the manifest that lists them is written last. So the
folder's contents change all at once, even where nothing can be renamed or locked. `claims` says
which files may then be removed.
"""

import errno
import hashlib
import io
import json
import logging
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, BinaryIO, TypeAlias, cast

import numpy as np

from fmp_actors.errors import InputError
from fmp_actors.formats.atomic import replacing
from fmp_actors.formats.numpy_files import open_archive, readable
from fmp_actors.model.shard import MOST_NODES_IN_SHARDS
from fmp_actors.store.claims import claimed, read_claims, write_claim

MANIFEST = "manifest.json"
_MOST_ENTRIES = 1000 * MOST_NODES_IN_SHARDS

# fsspec's names for the local disk, and for the caches that a URL may put in front of a store.
_LOCAL_SCHEMES = ("file://", "local://")
_CACHES = re.compile(r"((simplecache|filecache|blockcache|cached)(://)?::)+")

Location: TypeAlias = str | os.PathLike[str]
Record: TypeAlias = dict[str, Any]  # a manifest's entry for one file


class Folder:
    def __init__(self, location: Location) -> None:
        if not isinstance(location, str | os.PathLike):
            raise InputError(f"A folder must be a path or a URL, not {location!r}.")
        location = os.fspath(location)
        caches = _CACHES.match(location) if "://" in location else None
        self._caches = caches[0] if caches else ""
        store = location.removeprefix(self._caches)
        self.is_local = "://" not in store or store.startswith(_LOCAL_SCHEMES)
        if self.is_local:  # actors have working folders of their own
            store = str(Path(store.split("://", 1)[-1]).expanduser().absolute())
            self._caches = ""
        self._store = store
        self.url = self._caches + store

    def __str__(self) -> str:
        return self.url

    def place_of(self, name: str) -> str:
        return f"{self.url.rstrip('/')}/{name}"

    def child(self, name: str) -> "Folder":
        return Folder(self.place_of(name))

    def parent_and_name(self) -> tuple["Folder", str]:
        if self.is_local:  # on the same disk, even through a link
            path = Path(os.path.realpath(self._store))
            return Folder(path.parent), path.name
        parent, _, name = self.url.rstrip("/").rpartition("/")
        return Folder(parent), name

    def create(self) -> None:
        with self.access("", "create") as (files, path):
            # The libraries of stores with buckets have this method, and would create the bucket.
            if hasattr(files, "split_path") and not files.exists(path):
                bucket = files.split_path(path)[0]
                if not files.exists(bucket):
                    raise InputError(
                        f"Cannot create {self}: there is no bucket {bucket}, or these credentials "
                        "cannot see it. Check its name, or create it first."
                    )
            files.makedirs(path, exist_ok=True)

    def names(self) -> list[str]:
        return list(self._listing())

    def sizes(self) -> dict[str, int]:
        """Of the files, without the folders."""
        entries = self._listing().items()
        return {name: entry["size"] for name, entry in entries if entry["type"] == "file"}

    def checksum(self, name: str) -> str:
        with self._reading({"file": name}) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def remove(self, names: Iterable[str]) -> None:
        """Files, in this order, which the caller has just found to be ours."""
        for name in names:
            with self.access(name, "remove") as (files, path), suppress(FileNotFoundError):
                files.rm_file(path)

    def remove_if_empty(self) -> None:
        """In a store with buckets, a folder ends with its last file."""
        with self.access("", "remove") as (files, path), suppress(FileNotFoundError):
            if not hasattr(files, "split_path") and not self.names():
                files.rmdir(path)

    def take(self, other: "Folder", name: str) -> None:
        """A file of another folder in the same store, which may or may not keep it."""
        with other.access(name, "read") as (_, source), self.access(name, "write") as (files, path):
            if not self.is_local:
                files.cp_file(source, path)
                return
            try:
                Path(source).replace(path)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                with (
                    Path(source).open("rb") as old,
                    replacing(Path(path), through_links=False) as new,
                ):
                    shutil.copyfileobj(old, new)

    def write(self, name: str, content: bytes | memoryview) -> None:
        with self._writing(name) as file:
            file.write(content)

    def read(self, name: str) -> bytes:
        """What the store holds now, whatever a cache remembers."""
        with self.access(name, "read") as (files, path):
            files.invalidate_cache()  # a remembered listing has the earlier file's size
            return files.cat_file(path)

    def write_arrays(self, name: str, arrays: dict[str, Any]) -> Record:
        """Without a second copy of them in memory."""
        with self._writing(name) as file:
            np.savez(file, **arrays)
            file.flush()
            with Path(file.name).open("rb") as written:
                checksum = hashlib.file_digest(written, "sha256").hexdigest()
            return {"file": name, "bytes": file.tell(), "sha256": checksum}

    def read_arrays(self, record: Record) -> dict[str, np.ndarray]:
        place = self.place_of(record["file"])
        with self._reading(record) as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
            size = file.seek(0, io.SEEK_END)
            if size != record.get("bytes", size):
                raise InputError(
                    f"{place} has {size:,} bytes, not the {record['bytes']:,} in the manifest: it "
                    "was truncated or altered. Copy or write it again."
                )
            if checksum != record.get("sha256", checksum).lower():
                raise InputError(
                    f"{place} does not match its checksum in the manifest: it was altered. Copy or "
                    "write it again."
                )
            file.seek(0)
            with readable(place), open_archive(cast(BinaryIO, file), place) as archive:
                return dict(archive)

    def write_in_turn(self, name: str, arrays: Iterable[tuple[str, Any]]) -> None:
        """As `write_arrays`, for more than memory holds at once."""
        with self._writing(name) as file, zipfile.ZipFile(file, "w") as archive:
            for key, array in arrays:
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

    @contextmanager
    def archive(self, name: str) -> Iterator[Mapping[str, np.ndarray]]:
        """Each array is read when it is asked for, and held against the archive's own checksum."""
        place = self.place_of(name)
        with (
            self.access(name, "read") as (files, path),
            files.open(path, "rb") as file,
            readable(place),
            open_archive(file, place, held=max) as archive,
        ):
            yield archive

    def write_manifest(self, kind: str, version: int, fields: dict[str, Any]) -> None:
        manifest = {"format": f"fmp-{kind}", "version": version} | fields
        self.write(MANIFEST, json.dumps(manifest, indent=1).encode())

    def read_manifest(self, kind: str, newest: int) -> dict[str, Any]:
        place = self.place_of(MANIFEST)
        content = self.read(MANIFEST)
        try:
            manifest = json.loads(content)
            found = manifest["format"]
            version = int(manifest["version"])
        except (KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"{place} is damaged, or is not ours: {error!r}.") from None
        if found != f"fmp-{kind}":
            raise InputError(f"{self} holds {found}, not fmp-{kind}. Name another folder.")
        require_version(place, version, newest)
        return manifest

    def _listing(self) -> dict[str, dict[str, Any]]:
        with self.access("", "list") as (files, path):
            files.invalidate_cache()
            found = files.ls(path, detail=True) if files.exists(path) else []
        named = {entry["name"].rpartition("/")[2]: entry for entry in found}
        return {name: entry for name, entry in named.items() if name}

    @contextmanager
    def _writing(self, name: str) -> Iterator[BinaryIO]:
        """The file appears whole or not at all."""
        if self.is_local:
            with replacing(Path(self.place_of(name)), through_links=False) as file:
                yield file
            return
        with self.access(name, "write") as (files, path), NamedTemporaryFile() as spool:
            yield cast(BinaryIO, spool)
            spool.flush()
            files.put_file(spool.name, path)

    def _reading(self, record: Record) -> io.BufferedIOBase:
        """A file on a disk is read twice, which is quicker than to hold it."""
        if not self.is_local:
            return io.BytesIO(self._cached(record) or self.read(record["file"]))
        with self.access(record["file"], "read") as (_, path):
            return Path(path).open("rb")

    def _cached(self, record: Record) -> bytes | None:
        """The file from the URL's caches, but only if its checksum shows that it is current."""
        if not self._caches or "sha256" not in record:
            return None
        access = self.access(record["file"], "read", self._caches)
        with suppress(InputError), access as (files, path), files.open(path, "rb") as file:
            content = file.read()
            if hashlib.sha256(content).hexdigest() == record["sha256"].lower():
                return content
        return None

    @contextmanager
    def access(self, name: str, verb: str, caches: str = "") -> Iterator[tuple[Any, str]]:
        import fsspec  # slow to import, and most runs never need it

        try:
            if self.is_local:
                files = fsspec.filesystem("file")
                root = self._store
            else:
                files, root = fsspec.url_to_fs(caches + self._store)
            yield files, f"{root}/{name}" if name else root
        except FileNotFoundError:
            raise InputError(
                f"Cannot {verb} {self.place_of(name)}: it is missing. Every machine of a run must "
                "see the whole folder, at the same location."
            ) from None
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each store's library has errors of its own
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot {verb} {self.place_of(name)}: {cause}.") from error


@contextmanager
def tidying() -> Iterator[None]:
    """A file that stays behind is worth a word, but neither fails a run nor hides its error."""
    try:
        yield
    except InputError as error:
        logging.getLogger("fmp_actors").warning("Some files were left behind. %s", error)


def require_version(place: str, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{place} has format version {version}, and this release reads up to {newest}. "
            "Upgrade fmp-actors."
        )


class Draft:
    """New contents for a folder. Until `publish`, any earlier ones stay as they are."""

    def __init__(self, folder: Folder, kind: str, version: int, token: str | None = None) -> None:
        self.folder = folder
        self._kind = kind
        self._version = version
        self._token = token or secrets.token_hex(4)
        self._claim = f".fmp-unfinished-{self._token}.json"
        self._replaced: list[Record] = []
        self._records_in(folder)
        folder.create()
        self._older_claims = list(read_claims(folder, folder.names()))

    def write(self, index: int, arrays: dict[str, Any]) -> Record:
        versioned = {"format_version": self._version} | arrays
        return self.folder.write_arrays(self._name_of(index), versioned)

    def publish(self, records: list[Record], fields: dict[str, Any]) -> None:
        folder = self.folder
        if absent := sorted({record["file"] for record in records} - set(folder.names())):
            raise InputError(
                f"{folder.place_of(absent[0])} was written, but cannot be seen from here. Use a "
                "shared disk or an object store, and let one run at a time write to the folder."
            )
        self._replaced = self._records_in(folder)
        if self._replaced:
            write_claim(folder, self._claim, self._replaced)
        folder.write_manifest(self._kind, self._version, fields | {"files": records})
        self._tidy(self._older_claims)

    def __enter__(self) -> "Draft":
        write_claim(self.folder, self._claim, [])
        return self

    def __exit__(self, *_: object) -> None:
        self._tidy([])

    def _name_of(self, index: int) -> str:
        return f"{self._kind.removesuffix('s')}-{index:05d}-{self._token}.npz"

    def _tidy(self, other_claims: list[str]) -> None:
        """Remove what this run and those have claimed, unless the manifest lists it now."""
        folder = self.folder
        with tidying():
            sizes = folder.sizes()
            claims = read_claims(folder, other_claims) | {self._claim: self._replaced}
            listed = {record["file"] for record in self._records_in(folder)}
            folder.remove(claimed(folder, sizes, claims) - listed)
            folder.remove(claims.keys() & sizes)

    def _records_in(self, folder: Folder) -> list[Record]:
        if MANIFEST not in folder.names():
            return []
        return records_in(folder, folder.read_manifest(self._kind, self._version))


def records_in(folder: Folder, manifest: dict[str, Any], counts: tuple[str, ...] = ()) -> list:
    """Each names a file in the folder itself, and has its checksum and these counts."""
    records = manifest.get("files")
    for index, record in enumerate(records if isinstance(records, list) and records else [None]):
        if not (
            isinstance(record, dict)
            and all(isinstance(record.get(key), str) for key in ("file", "sha256"))
            and all(type(record.get(key)) is int and record[key] >= 0 for key in counts)
            and not {"/", "\\"} & set(record["file"])
        ):
            needs = ", ".join(["sha256", *counts])
            raise InputError(
                f"{folder.place_of(MANIFEST)}: entry {index} of 'files' must have a plain file "
                f"name, and {needs}."
            )
    for key, most in (("rows", MOST_NODES_IN_SHARDS), ("entries", _MOST_ENTRIES)):
        if key in counts and sum(record[key] for record in manifest["files"]) > most:
            raise InputError(f"{folder.place_of(MANIFEST)} claims over {most:,} {key}, the limit.")
    return list(manifest["files"])
