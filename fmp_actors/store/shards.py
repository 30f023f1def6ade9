"""Models in shards. docs/formats.md describes the files."""

import os
import shlex
import shutil
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fmp_actors.cost import format_bytes
from fmp_actors.errors import InputError, ResourceError
from fmp_actors.model.names import LazyLabels, count_of
from fmp_actors.model.shard import Shard
from fmp_actors.store.folder import (
    MANIFEST,
    Draft,
    Folder,
    Location,
    Record,
    records_in,
    require_version,
)
from fmp_actors.system.memory import require_memory

KIND = "shards"
VERSION = 1

#: The share of the edges. A judgement: shards of a mesh with neighbours together cut under 3%.
_POOR_CUT = 0.1
#: That may be asked for. A judgement: each becomes a file, and in a solve an actor.
_MOST_SHARDS = 100_000
_LEAST_BYTES_PER_NODE = 40  # in a file: its number, its row's start, its diagonal entry and h
_BYTES_PER_LABEL = 64  # the least, for a Python object and the lists that hold it


class ShardedModel:
    """A model that stays in its folder. Only the manifest has been read.

    `load`, `shard` and `write_manifest` return one, and `solve` and `Solver` take it.

    Args:
        location: The path or fsspec URL of a folder of shards.

    Attributes:
        n: The number of nodes.

    Raises:
        InputError: The folder has no manifest of shards, or a malformed or newer one.

    Example:
        >>> _ = fmp.shard(fmp.gallery.grid(4), "shards", partitions=2)
        >>> fmp.shards.ShardedModel("shards").n
        16
    """

    def __init__(self, location: Location) -> None:
        self._shards = StoredShards(location)
        self.n: int = self._shards.n

    @property
    def partitions(self) -> int:
        """The number of shards."""
        return self._shards.partitions

    @property
    def labels(self) -> Sequence[Hashable]:
        """The nodes' names. Unless they are a plain count, they are read when they are needed."""
        return self._shards.labels

    @property
    def cut_fraction(self) -> float | None:
        """The share of the edges that join two shards, or None if the manifest does not tell."""
        return self._shards.cut_fraction

    def __repr__(self) -> str:
        cut = "" if self.cut_fraction is None else f", {self.cut_fraction:.1%} of the edges cut"
        return f"<Model of {count_of(self.n, 'node')} in {count_of(self.partitions, 'shard')}{cut}>"


def shards_of(model: ShardedModel) -> "StoredShards":
    """What the rest of this package may know of the model, beyond its public attributes."""
    return model._shards


class StoredShards:
    """The files of a model in shards, which are read one at a time."""

    def __init__(self, location: Location) -> None:
        self._folder = folder = Folder(location)
        manifest = folder.read_manifest(KIND, VERSION)
        self.records = records_in(folder, manifest, ("rows", "entries"))
        self.first_label = manifest.get("first_label", 0)
        self.n: int = sum(record["rows"] for record in self.records)  #: the number of nodes
        if not 0 < self.n == manifest.get("nodes") or type(self.first_label) not in _INT_OR_NONE:
            raise InputError(
                f"{folder.place_of(MANIFEST)}: the shards have {self.n:,} rows in all, so 'nodes' "
                "must be that and above 0. 'first_label' must be a whole number or null."
            )

    @property
    def partitions(self) -> int:
        """The number of shards."""
        return len(self.records)

    @property
    def entries(self) -> int:
        return sum(record["entries"] for record in self.records)

    @property
    def labels(self) -> Sequence[Hashable]:
        """Names that are not a plain count are read from the shards when they are needed."""
        first = self.first_label
        return _StoredLabels(self) if first is None else range(first, first + self.n)

    @property
    def cut_fraction(self) -> float | None:
        """The share of the edges that join two shards, if the manifest tells."""
        cut = [record.get("cut_entries") for record in self.records]
        links = self.entries - self.n
        return sum(cut) / max(links, 1) if all(type(count) is int for count in cut) else None

    def advice(self, cut: float, unavoidable: float = 0.0) -> str:
        """For shards that cut that share of the edges. Empty unless it is a large one."""
        if cut - unavoidable < _POOR_CUT:
            return ""
        command = f"fmp shard {shlex.quote(self._folder.url)} -o NEW --partitions {self.partitions}"
        return (
            f"The shards cut {cut:.0%} of the edges. If the graph has any locality, regroup them "
            f"with neighbours together: `{command}`."
        )

    def read(self, index: int) -> Shard:
        record = self.records[index]
        place = self.place_of(index)
        arrays = self._folder.read_arrays(record)
        needed = {"format_version", *Shard._fields} - ({"labels"} if self._numbered else set())
        if missing := sorted(needed - set(arrays)):
            raise InputError(f"{place} lacks the array {missing[0]}.")
        require_version(place, int(arrays["format_version"].max()), VERSION)
        try:
            shard = Shard(**{name: arrays[name] for name in needed & set(Shard._fields)})
            shard = shard.checked(self.n)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if len(shard.nodes) != record["rows"]:
            raise InputError(
                f"{place} has {len(shard.nodes):,} rows, and the manifest says {record['rows']:,}."
            )
        return shard

    def place_of(self, index: int) -> str:
        return self._folder.place_of(self.records[index]["file"])

    @property
    def _numbered(self) -> bool:
        return self.first_label is not None


_INT_OR_NONE = (int, type(None))


class _StoredLabels(LazyLabels):
    def __init__(self, shards: StoredShards) -> None:
        self._shards = shards

    def __len__(self) -> int:
        return self._shards.n

    def __getitem__(self, index: Any) -> Any:
        return self._all[index]

    @cached_property
    def _all(self) -> tuple[Hashable, ...]:
        size = _BYTES_PER_LABEL * len(self)
        require_memory(size, f"Listing {len(self):,} labels", "Write the results to a folder")
        return tuple(self.at(np.arange(len(self))))

    def at(self, nodes: np.ndarray) -> list[Hashable]:
        names = nodes.astype(object)
        for shard in map(self._shards.read, range(self._shards.partitions)):
            assert shard.labels is not None
            here = np.isin(nodes, shard.nodes)
            names[here] = shard.labels[np.searchsorted(shard.nodes, nodes[here])].tolist()
        return names.tolist()


def write_one(draft: Draft, index: int, shard: Shard) -> Record:
    arrays = {name: array for name, array in shard._asdict().items() if array is not None}
    return draft.write(index, arrays) | {
        "rows": len(shard.nodes),
        "entries": len(shard.columns),
        "cut_entries": shard.cut_entries,
    }


def publish(draft: Draft, records: list[Record], first_label: int | None) -> ShardedModel:
    records = records_in(draft.folder, {"files": records}, ("rows", "entries"))
    nodes = sum(record["rows"] for record in records)
    draft.publish(records, {"nodes": nodes, "first_label": first_label})
    return ShardedModel(draft.folder.url)


def require_shard_count(count: int) -> None:
    if count > _MOST_SHARDS:
        raise InputError(f"The limit is {_MOST_SHARDS:,} shards. Ask for fewer partitions.")


def require_room_for_shards(location: Location, nodes: int, count: int) -> None:
    require_shard_count(count)
    if (folder := Folder(location)).is_local:
        path = Path(folder.url)
        free = shutil.disk_usage(next(filter(os.path.exists, [path, *path.parents]))).free
        if (size := _LEAST_BYTES_PER_NODE * nodes) > free:
            raise ResourceError(
                f"{nodes:,} nodes would need at least {format_bytes(size)} in {folder}, and "
                f"{format_bytes(free)} is free. Name a folder on a larger disk."
            )


def new_draft(location: Location) -> Draft:
    return Draft(Folder(location), KIND, VERSION)


def write_all(location: Location, shards: Iterable[Shard], first_label: int | None) -> ShardedModel:
    """One shard at a time. A `first_label` of None says that the shards carry labels."""
    with new_draft(location) as draft:
        records = [write_one(draft, index, shard) for index, shard in enumerate(shards)]
        return publish(draft, records, first_label)
