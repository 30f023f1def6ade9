"""Scenario files: their keys, and the cases that their lists make."""

import difflib
import inspect
import itertools
import math
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from fmp_actors.errors import InputError
from fmp_actors.formats.text import open_text
from fmp_actors.model.amounts import require_amount, require_count
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.sensors.radio.network import Network
from fmp_actors.sensors.radio.path_loss import path_loss_graph
from fmp_actors.sensors.studies.user_classes import names_a_class

FORMAT_VERSION = 1
PATH_LOSS_KEYS = set(inspect.signature(path_loss_graph).parameters) - {"positions", "seed"}
NETWORK_KEYS = {field.name for field in fields(Network)} - {"graph"}
_TABLE_KEYS = {"sheet", "decimal", "node", "by_row"}
LAYOUT_TABLE_KEYS = _TABLE_KEYS | {"coordinates"}
READING_KEYS = _TABLE_KEYS | {"value", "noise", "noise_column", "shift", "drop_unknown", "nodata"}
EPOCH_KEYS = {"epochs", "drift"}
_KEYS = {
    "layout": {"motes", "shape", "extent", "seed", "file", *LAYOUT_TABLE_KEYS},
    "model": {
        "neighbours",
        "radius",
        "coupling",
        "readings",
        "matrix",
        "potential",
        *READING_KEYS,
        *EPOCH_KEYS,
    },
    "radio": {"links", "range", "table", *PATH_LOSS_KEYS, *NETWORK_KEYS},
    "protocol": {field.name for field in fields(Choices)} - {"seed", "trace", "epochs"},
}
_TEXT_KEYS = {"file", "coordinates", "readings", "matrix", "potential", "table", "feedback"}
_FOR_LOOPY = {"schedule", "broadcast", "tol", "damping", "max_iter"}
_FOR_FEEDBACK = {"feedback", "correction", "coordinated", "election"}
#: Keys that mean nothing to a method are dropped, so that a sweep over them does not repeat it.
_IDLE = {
    "exact": {"k", "selection"} | _FOR_LOOPY,
    "lbp": {"k", "selection", "coordinator"} | _FOR_FEEDBACK,
    "sink": {"k", "selection"} | _FOR_LOOPY | _FOR_FEEDBACK,
}
_FOR_ANY_CLASS = {"method", "delivery", "bits", "max_time", "interval"}
_MOST_RUNS = 100_000  # a judgement: more are likely to be a slip in a list


@dataclass(frozen=True)
class Case:
    """One value for each key."""

    folder: Path
    layout: dict[str, Any]
    model: dict[str, Any]
    radio: dict[str, Any]
    protocol: dict[str, Any]

    def value(self, key: str) -> Any:
        """Of `table.key`, or None."""
        table, _, name = key.partition(".")
        return getattr(self, table).get(name)

    def settings(self, keys: list[str]) -> list[str]:
        """In words, without the keys that its method ignores."""
        values = ((key.partition(".")[2], self.value(key)) for key in keys)
        return [f"{name} {value}" for name, value in values if value is not None]

    def path(self, key: str) -> Path | None:
        return None if self.value(key) is None else self.folder / Path(self.value(key)).expanduser()


class Scenario(NamedTuple):
    cases: list[Case]
    seeds: list[int]
    swept: list[str]  # as `table.key`, the method apart
    accuracy: float | None

    @property
    def conditions(self) -> list[str]:
        """The swept keys that are compared. With an accuracy, the protocol's are chosen for it."""
        return [key for key in self.swept if not (self.accuracy and key.startswith("protocol."))]

    @property
    def files(self) -> set[Path | None]:
        keys = ("layout.file", "model.readings", "model.matrix", "model.potential", "radio.table")
        return {case.path(key) for case in self.cases for key in keys}


def read_scenario(path: Path) -> Scenario:
    with open_text(path) as file:
        text = file.read()
    try:
        return _scenario(tomllib.loads(text), path.parent)
    except ValueError as error:  # ours, TOML's, or Python's for a number of thousands of digits
        raise InputError(f"{path}: {error}") from None


def _scenario(tables: dict[str, Any], folder: Path) -> Scenario:
    require_count("version", version := tables.pop("version", 1), 1)
    if version > FORMAT_VERSION:
        raise InputError(f"version {version} is newer than this release reads. Upgrade fmp-actors.")
    seeds = tables.pop("seeds", 1)
    if not isinstance(seeds, list):
        require_count("seeds", seeds, 1)
        seeds = range(min(seeds, _MOST_RUNS + 1))
    for seed in seeds:
        require_count("each of seeds", seed, 0)
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError("seeds must list at least one seed, and none twice.")
    if (accuracy := tables.pop("accuracy", None)) is not None:
        accuracy = require_amount("accuracy", accuracy)

    values = _values_by_key(tables)
    if (runs := len(seeds) * math.prod(map(len, values.values()))) > _MOST_RUNS:
        raise InputError(f"its lists make at least {runs:,} runs, and the limit is {_MOST_RUNS:,}.")
    cases = {}
    for chosen in itertools.product(*values.values()):
        parts: dict[str, dict[str, Any]] = {table: {} for table in _KEYS}
        for (table, key), value in zip(values, chosen, strict=True):
            parts[table][key] = value
        for key in _idle_keys(parts["protocol"].setdefault("method", Choices.method)):
            parts["protocol"].pop(key, None)
        cases[repr(parts)] = Case(folder, **parts)
    swept = [".".join(key) for key, each in values.items() if len(each) > 1 and key[1] != "method"]
    return Scenario(list(cases.values()), list(seeds), swept, accuracy)


def _idle_keys(method: object) -> set[str]:
    if names_a_class(method):
        return _KEYS["protocol"] - _FOR_ANY_CLASS
    return _IDLE.get(str(method), set())


def _values_by_key(tables: dict[str, Any]) -> dict[tuple[str, str], list[Any]]:
    values = {}
    for table, entries in tables.items():
        if table not in _KEYS:
            raise _unknown(table, table)
        if not isinstance(entries, dict):
            raise InputError(f"{table} must be a table, headed [{table}].")
        for key, value in entries.items():
            if key not in _KEYS[table]:
                raise _unknown(f"{table}.{key}", key)
            values[table, key] = each = value if isinstance(value, list) else [value]
            if not each:
                raise InputError(f"{table}.{key} is an empty list, which leaves nothing to run.")
            if key in _TEXT_KEYS and not all(isinstance(one, str) for one in each):
                raise InputError(
                    f"{table}.{key} must be text in quotes, with commas between any names."
                )
    return values


def _unknown(place: str, key: str) -> InputError:
    known = [*_KEYS, "seeds", "version", "accuracy"]
    known += (f"{table}.{each}" for table in _KEYS for each in sorted(_KEYS[table]))

    def likeness(name: str) -> tuple[float, ...]:
        pairs = (key.lower(), name.rpartition(".")[2]), (place.lower(), name)
        return tuple(difflib.SequenceMatcher(None, *pair).ratio() for pair in pairs)

    return InputError(f"there is no key {place}. The nearest is {max(known, key=likeness)}.")
