"""The files of one table: a file, a folder of parts, or those that a pattern matches."""

import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import unquote

from fmp_actors.errors import InputError
from fmp_actors.formats.text import File, open_bytes

_IN_PYTHON = "Export it in Python: `pyarrow.parquet.write_table({}, 'table.parquet')`"
_BY_SPARK = "Export it with the engine that wrote it, as by Spark's `df.write.parquet(NEW_FOLDER)`"
_BY_DELTALAKE = "deltalake.DeltaTable(FOLDER).to_pyarrow_table()"
_BY_PYICEBERG = "pyiceberg.table.StaticTable.from_metadata(NEWEST_METADATA).scan().to_arrow()"
#: By a name in its folder, each format that keeps deleted rows in its files too, and the way out.
_TABLE_FORMATS = {
    "_delta_log": ("a Delta table", _IN_PYTHON.format(_BY_DELTALAKE)),
    "metadata": ("an Iceberg table", _IN_PYTHON.format(_BY_PYICEBERG)),
    ".hoodie": ("a Hudi table", _BY_SPARK),
    "_spark_metadata": ("the table of a Spark stream", _BY_SPARK),
}
#: Folders that those formats put below their own: partitions, `data`, and prefixes of a hash.
_INNER = re.compile(r".*=.*|data|[01]{4,8}|\w\w")
_CACHES = re.compile(r"^(\w*cached?(://)?::)+")  # which may remember an earlier export
_NULL = "__HIVE_DEFAULT_PARTITION__", "NULL"


class Part(NamedTuple):
    file: File
    size: int  # bytes
    folder_cells: dict[str, str]  # by heading, from folders with names such as `day=1`

    @property
    def glimpse(self) -> File:
        """The file, for a look at its ends. A store would send tens of megabytes at each look."""
        file = self.file
        return file._replace(block_size=2**18) if isinstance(file, _StoredFile) else file


class _StoredFile(NamedTuple):
    url: str
    block_size: int | None = None

    def __str__(self) -> str:
        return self.url

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    @contextmanager
    def open(self, mode: str, /) -> Iterator[BinaryIO]:
        with _store(self.url) as (files, path), files.open(path, mode, self.block_size) as file:
            # A store in memory hands all its readers the same one.
            own = io.BytesIO(file.getvalue()) if isinstance(file, io.BytesIO) else file
            yield io.BufferedReader(own)


def has_parts(location: str | os.PathLike[str]) -> bool:
    """Whether it is anything but one file on this machine."""
    text = os.fspath(location)
    return "://" in text or os.path.isdir(text) or _is_pattern(text)  # noqa: PTH112  (never raises)


def list_parts(location: str | os.PathLike[str]) -> list[Part]:
    """In the order of their names, at any depth, without those that are hidden or empty."""
    text = re.sub("^(file|local)://", "", _CACHES.sub("", os.fspath(location))).rstrip("/") or "/"
    root, steps = text, []
    if _is_pattern(text):
        start = text.partition("*")[0].rfind("/") + 1
        root, steps = text[:start].removesuffix("/") or text[:start] or ".", text[start:].split("/")
    root = root if "://" in root else str(Path(root).expanduser())
    if not os.path.isdir(root) and (size := _size_of_file(root)) is not None:  # noqa: PTH112
        if root.endswith(".parquet"):
            _refuse_table_above(root)
        return [Part(_file(root), size, {})]
    _refuse_table_above(f"{root}/*")
    if parts := sorted(_walk(root, [steps or ["**"]], {}, {}), key=lambda part: str(part.file)):
        return parts
    raise InputError(
        f"Cannot read {text}: there is no such file." if steps else f"{text} has no rows of data."
    )


def _is_pattern(text: str) -> bool:
    return "*" in text and not os.path.lexists(text)


def _file(place: str) -> File:
    return _StoredFile(place) if "://" in place else Path(place)


def _size_of_file(place: str) -> int | None:
    """None for a folder in a store."""
    if "://" not in place:
        with open_bytes(Path(place)):  # which says why not
            return Path(place).stat().st_size
    with _store(place) as (files, path):
        return None if (found := files.info(path))["type"] == "directory" else found["size"]


@contextmanager
def _store(place: str) -> Iterator[tuple[Any, str]]:
    """On this machine, `os.path` stands in for fsspec, which is slow to import."""
    try:
        yield import_module("fsspec").url_to_fs(place) if "://" in place else (os.path, place)
    except FileNotFoundError:
        raise InputError(f"Cannot read {place}: there is no such file or folder.") from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each store's library has errors of its own
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {place}: {cause}.") from error


def _sizes_in(folder: str) -> dict[str, int | None]:
    """By name, with None for a folder. A link counts as what it leads to, and -1 if nothing."""
    with _store(folder) as (files, path):
        if "://" not in folder:  # fsspec's own listing leaves out what it cannot look at
            return {
                e.name: None if e.is_dir() else e.stat().st_size if e.is_file() else -1
                for e in os.scandir(folder)
            }
        files.invalidate_cache()
        found = {each["name"].rstrip("/"): each for each in files.ls(path, detail=True)}
    return {
        name.rpartition("/")[2]: None if each["type"] == "directory" else each["size"]
        for name, each in found.items()
        if name != path.rstrip("/")
    }


def _walk(
    folder: str, patterns: list[list[str]], cells: dict[str, str], seen: dict[str, str]
) -> Iterator[Part]:
    """Each of the `patterns` has a step for each name on the way down."""
    if (earlier := seen.setdefault(os.path.realpath(folder), folder)) != folder:
        raise InputError(f"{folder} is {earlier} again, so its rows would count twice.")
    sizes = _sizes_in(folder)
    _refuse_table_format(folder, sizes)
    if "_temporary" in sizes:
        raise InputError(
            f"Cannot read {folder}: its export has not finished, or has failed. Run that again."
        )
    for name, size in sizes.items():
        place = f"{folder}/{name}"
        heading, is_cell, cell = map(unquote, name.partition("="))
        left = list(_after(name, patterns))
        if not left or size == 0 or (name.startswith(("_", ".")) and not is_cell):
            continue
        if size == -1:
            raise InputError(f"Cannot read {place}: it is no file, or a link that leads nowhere.")
        if size is None and any(left):
            own = {heading: "" if cell in _NULL else cell} if is_cell else {}
            yield from _walk(place, left, cells | own, seen)
        elif size is not None and [] in left:
            yield Part(_file(place), size, cells)


def _after(name: str, patterns: list[list[str]]) -> Iterator[list[str]]:
    """What is left of those that match it. The step ** is any number of names."""
    for step, *rest in filter(None, patterns):
        if step == "**":
            yield from ([step, *rest], *_after(name, [rest or ["*"]]))
        elif fnmatchcase(name, step):
            yield rest


def _refuse_table_above(place: str) -> None:
    """A folder such as `day=1` may be one partition of such a table."""
    place = place if "://" in place else os.path.realpath(place)
    while not (place := place.rpartition("/")[0]).endswith(":/") and place:
        with _store(place) as (files, path), suppress(PermissionError):  # it was not asked for
            marks = [name for name in _TABLE_FORMATS if files.isdir(f"{path}/{name}")]
            _refuse_table_format(place, dict.fromkeys(marks))
        if not _INNER.fullmatch(place.rpartition("/")[2]):
            break


def _refuse_table_format(folder: str, sizes: dict[str, int | None]) -> None:
    """Only its own log tells which of its files and rows are the table."""
    found = [_TABLE_FORMATS[name] for name in _TABLE_FORMATS if sizes.get(name, 0) is None]
    if _TABLE_FORMATS["metadata"] in found and not any(
        ".metadata.json" in name for name in _sizes_in(f"{folder}/metadata")
    ):
        found.remove(_TABLE_FORMATS["metadata"])
    if any(name.startswith(("_started_", "_committed_")) for name in sizes):
        stale = {name for name in sizes if "-tid-" in name and name[0] not in "._"}
        found += [("a Databricks table", _BY_SPARK)] * bool(stale - _committed(folder, list(sizes)))
    for name, advice in found:
        raise InputError(
            f"{folder} holds {name}, whose files may have deleted or unfinished rows. {advice}."
        )


def _committed(folder: str, names: list[str]) -> set[str]:
    """The files that Databricks' commits have added, and not removed."""
    added, removed = set(), set()
    for place in (f"{folder}/{name}" for name in names if re.fullmatch(r"_committed_\d+", name)):
        with _store(place), open_bytes(_file(place)) as file:
            commit = json.load(file)
            added.update(commit["added"])
            removed.update(commit["removed"])
    return added - removed
