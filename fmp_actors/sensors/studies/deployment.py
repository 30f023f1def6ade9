"""From one case of a scenario to its positions, its model and its network."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError
from fmp_actors.formats.tables.cells.node_names import NodeNames
from fmp_actors.formats.tables.link_tables import read_link_table
from fmp_actors.formats.tables.options import TableOptions, as_keywords
from fmp_actors.formats.tables.positions import Positions, read_positions
from fmp_actors.formats.tables.readings import read_readings
from fmp_actors.model.amounts import require_amount, require_between, require_choice, require_count
from fmp_actors.model.model import Model
from fmp_actors.model.names import Labels
from fmp_actors.model.neighbourhoods import from_points
from fmp_actors.model.networkx_graphs import neighbour_graph, write_attributes
from fmp_actors.model.readings import Readings, readings_of
from fmp_actors.model.smoothing import Domain, Prior
from fmp_actors.sensors.protocols.choices import Choices
from fmp_actors.sensors.radio.network import Network
from fmp_actors.sensors.radio.path_loss import path_loss_graph
from fmp_actors.sensors.studies.footprint import require_room_for_epochs
from fmp_actors.sensors.studies.scenario import (
    EPOCH_KEYS,
    LAYOUT_TABLE_KEYS,
    NETWORK_KEYS,
    PATH_LOSS_KEYS,
    READING_KEYS,
    Case,
)
from fmp_actors.sensors.studies.user_classes import find_protocol, names_a_class
from fmp_actors.store.loading import load

_MOST_MOTES = 2**16  # an address has two bytes
#: Metres between generated motes, unless an extent is given. A judgement.
_SPACING = 10.0
_EXTENTS = (1e-9, 1e12)  # metres; a judgement
_MOST_EPOCHS = 10_000  # a judgement: more are likely to be a slip
_SHARED_MEDIUM_KEYS = {
    "cca_threshold",
    "noise_floor",
    "power",
    "mac_retries",
    "queue",
    "wake_interval",
}


class Deployment(NamedTuple):
    positions: Floats
    model: Model
    network: Network
    choices: Choices
    notes: list[str]


def deploy(case: Case, seed: int, trace: bool = False) -> Deployment:
    """The seed draws any generated readings, the shadowing and the losses, but not the layout."""
    with _within("model"):
        model = _stored_model(case)
    with _within("layout"):
        positions, labels, listed = _layout(case, model.labels if model else None)
    notes: list[str] = []
    with _within("model"):
        if model:
            observed = model.J.diagonal()
        else:
            readings = _readings(case, positions, labels, listed, seed, notes)
            model = _smooth_field(case.model, positions, labels, readings)
            observed = readings.information(labels)[0]
        epochs = _later_potentials(case.model, model, observed, seed)
    with _within("radio"):
        network = _network(case, positions, labels, seed, notes)
    with _within("protocol"):
        choices = Choices(**_protocol(case, labels), epochs=epochs, seed=seed, trace=trace)
    return Deployment(positions, model, network, choices, notes)


@contextmanager
def _within(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In [{table}]: {error}") from None


def _refuse_beside(given: dict[str, Any], key: str, others: set[str]) -> None:
    if clash := sorted(others & set(given)):
        raise InputError(f"{clash[0]} means nothing {key}. Remove one of them.")


def _stored_model(case: Case) -> Model | None:
    if (path := case.path("model.matrix")) is None:
        _refuse_beside(case.model, "without matrix", {"potential"})
        return None
    allowed = {"matrix", "potential", "sheet", "decimal", *EPOCH_KEYS}
    _refuse_beside(case.model, "beside matrix", set(case.model) - allowed)
    tables = {key: case.model.get(key) for key in ("sheet", "decimal")}
    if not isinstance(model := load(path, case.path("model.potential"), **tables), Model):
        raise InputError("matrix must be a file, not a folder of shards.")
    return model


def _layout(case: Case, labels: Labels | None) -> tuple[Floats, Labels, Positions | None]:
    """The points in metres, their names, and the table that lists them, if one does."""
    given = case.layout
    read = None
    if (path := case.path("layout.file")) is None:
        points = _generated_layout(given, labels)
        labels = labels or range(len(points))
    else:
        _refuse_beside(given, "beside file", {"motes", "shape", "seed"})
        options = {key: given[key] for key in LAYOUT_TABLE_KEYS & set(given)}
        if "coordinates" in options:
            options["coordinates"] = options["coordinates"].split(",")
        read = read_positions(
            path, TableOptions(**options, flags=as_keywords(*LAYOUT_TABLE_KEYS)), labels
        )
        points = read.on_a_plane() * (1000 if read.geographic else 1)
        labels = read.labels
    if "extent" in given and (span := np.ptp(points, axis=0).max()):
        extent = require_between("extent", given["extent"], *_EXTENTS)
        points = (points - points.min(axis=0)) * extent / span
    return points, labels, read


def _generated_layout(given: dict[str, Any], labels: Labels | None) -> Floats:
    _refuse_beside(given, "without file", LAYOUT_TABLE_KEYS)
    if labels is None and "motes" not in given:
        raise InputError("give motes, or a file of positions.")
    require_count("motes", n := given.get("motes", len(labels or ())), 1)
    if n > _MOST_MOTES or (labels and n != len(labels)):
        raise InputError(
            f"motes must be {len(labels) if labels else f'at most {_MOST_MOTES:,}'}, not {n:,}."
        )
    require_choice("shape", shape := given.get("shape", "grid"), ("grid", "random"))
    require_count("seed", seed := given.get("seed", 0), 0)
    side = math.isqrt(n - 1) + 1
    if shape == "grid":
        return _SPACING * np.column_stack(np.divmod(np.arange(n), side)[::-1])
    return np.random.default_rng(seed).uniform(0, _SPACING * side, (n, 2))


def _readings(
    case: Case,
    points: Floats,
    labels: Labels,
    listed: Positions | None,
    seed: int,
    notes: list[str],
) -> Readings:
    given = case.model
    if (path := case.path("model.readings")) is not None:
        options = {key: given[key] for key in READING_KEYS & set(given)}
        table = TableOptions(**options, flags=as_keywords(*READING_KEYS), note=notes.append)
        return read_readings(path, labels, table, positions=listed)[0]
    _refuse_beside(given, "without readings", READING_KEYS - {"noise"})
    noise = require_amount("noise", given.get("noise", 1.0))
    random = np.random.default_rng(seed)
    waves = random.normal(0, 3 / (np.ptp(points) or 1), (points.shape[1], 4))
    field = np.sin(points @ waves + random.uniform(0, 2 * np.pi, 4)).sum(axis=1)
    return readings_of(random.normal(field, noise), noise, labels)


def _smooth_field(
    given: dict[str, Any], points: Floats, labels: Labels, readings: Readings
) -> Model:
    neighbours = given.get("neighbours", None if "radius" in given else 4)
    graph = from_points(points, labels, neighbours, given.get("radius"))
    prior = Prior.named("membrane", given.get("coupling", 1.0))
    return Model(*Domain(graph).form(readings, prior), labels)


def _later_potentials(
    given: dict[str, Any], model: Model, observed: Floats, seed: int
) -> list[Floats]:
    """Each reading walks at random. A step of its noise moves h by √observed."""
    if "epochs" not in given:
        _refuse_beside(given, "without epochs", {"drift"})
    require_count("epochs", epochs := given.get("epochs", 0), 0)
    if epochs > _MOST_EPOCHS:
        raise InputError(f"epochs must be at most {_MOST_EPOCHS:,}, not {epochs:,}.")
    require_room_for_epochs(model, epochs)
    drift = require_amount("drift", given.get("drift", 1.0), may_be_zero=True)
    steps = np.random.default_rng([seed, 1]).standard_normal((epochs, model.n))
    return list(model.h + drift * np.sqrt(observed) * steps.cumsum(axis=0))


def _protocol(case: Case, labels: Labels) -> dict[str, Any]:
    given = dict(case.protocol)
    if names_a_class(given["method"]):
        given["method"] = find_protocol(given["method"], case.folder)
    if "coordinator" in given:
        given["coordinator"] = labels[_node("coordinator", given["coordinator"], labels)]
    if "feedback" in given:
        names = given["feedback"].split(",")
        given["feedback"] = [_node("feedback", name, labels) for name in names]
    return given


def _network(case: Case, points: Floats, labels: Labels, seed: int, notes: list[str]) -> Network:
    given = case.radio
    placed = dict(zip(labels, points, strict=True))
    implied = "table" if "table" in given else "range" if "range" in given else "path-loss"
    require_choice("links", links := given.get("links", implied), ("range", "path-loss", "table"))
    if links == "path-loss":
        graph = path_loss_graph(
            placed, **{k: given[k] for k in PATH_LOSS_KEYS & set(given)}, seed=seed
        )
    elif links not in given:
        raise InputError(f'links = "{links}" needs the key {links}.')
    elif path := links == "table" and case.path("radio.table"):
        graph = read_link_table(path, labels)
        write_attributes(graph, labels, pos=points)
    else:
        graph = neighbour_graph(placed, radius=require_amount("range", given["range"]))
    options = {key: given[key] for key in NETWORK_KEYS & set(given)}
    if isinstance(deaths := options.get("deaths"), dict):
        options["deaths"] = {
            labels[_node("deaths", name, labels)]: at for name, at in deaths.items()
        }
    network = Network(graph, **options)
    notes.extend(_idle_in_the_radio(set(given), links, network.medium))
    return network


def _idle_in_the_radio(given: set[str], links: str, medium: str) -> Iterator[str]:
    """A sweep over such a key would seem to show that it does not matter."""
    of_links = {"range": {"range"}, "table": {"table"}, "path-loss": PATH_LOSS_KEYS}
    used = of_links[links] | (_SHARED_MEDIUM_KEYS if medium == "csma" else set())
    for key in sorted(given & _SHARED_MEDIUM_KEYS.union(*of_links.values()) - used):
        yield f'{key} has no effect where links is "{links}" and medium is "{medium}"'
    if "power" in given & used and links != "path-loss":
        yield f'power changes only the energy where links is "{links}"'


def _node(key: str, name: Hashable, labels: Labels) -> int:
    node = int(NodeNames(labels).find([str(name).strip()])[0])
    if node < 0:
        raise InputError(f"{key} names {name}, but the motes go from {labels[0]} to {labels[-1]}.")
    return node
