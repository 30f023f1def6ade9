"""Noisy readings of single nodes, from the forms in which callers have them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.errors import InputError
from fmp_actors.model.amounts import require_amount
from fmp_actors.model.checks import real_array
from fmp_actors.model.names import Labels, name_nodes
from fmp_actors.model.nodata import NoData, without_markers


class Readings(NamedTuple):
    """A node may come up several times."""

    nodes: Numbers
    values: Floats
    noise: Floats  # standard deviations

    def information(self, labels: Labels) -> tuple[Floats, Floats]:
        """For each node, Σ 1 / noise² and Σ value / noise²."""
        with np.errstate(all="ignore"):
            precision = 1.0 / self.noise**2
            potential = precision * self.values
        for bad, problem in (
            (~np.isfinite(self.values), "A reading is infinite at {}. Use NaN for none."),
            (
                ~((self.noise > 0) & (self.noise < np.inf)),
                "The noise must be above 0 and finite at {}.",
            ),
            (
                ~np.isfinite(potential) | (precision == 0),
                "At {}, reading / noise² is beyond the range of 64-bit floats.",
            ),
        ):
            if bad.any():
                raise InputError(problem.format(name_nodes(labels, np.unique(self.nodes[bad]))))
        return (
            np.bincount(self.nodes, precision, len(labels)).astype(float),
            np.bincount(self.nodes, potential, len(labels)).astype(float),
        )


def readings_of(values: Any, noise: Any, labels: Labels, nodata: NoData = None) -> Readings:
    """Each is a mapping from nodes, or an array with a row for each. `noise` may be one number."""
    if _is_mapping(values):
        nodes, values = _listed(values, labels, "readings")
    else:
        rows = _by_row(values, len(labels), "readings", most_dimensions=2)
        nodes, values = np.indices(rows.shape)[0].ravel(), rows.ravel()
    values = without_markers(
        values, nodata, "The input", lambda at: name_nodes(labels, nodes[at : at + 1])
    )
    given = ~np.isnan(values)
    return Readings(nodes[given], values[given], _noise_by_node(noise, labels)[nodes[given]])


def with_gaps(values: Any, name: str) -> Floats:
    """In doubles, with NaN for what a masked array hides."""
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, real_array(values.data, name))
    return real_array(values, name).astype(np.float64)


def _noise_by_node(noise: Any, labels: Labels) -> Floats:
    if _is_mapping(noise):
        nodes, values = _listed(noise, labels, "noise")
        if len(nodes) > len(set(nodes.tolist())):
            raise InputError("noise must have one number for each node.")
        by_node = np.full(len(labels), np.nan)
        by_node[nodes] = values
        return by_node
    if (array := with_gaps(noise, "noise")).ndim == 0:
        return np.full(len(labels), require_amount("noise", array.item()))
    return _by_row(array, len(labels), "noise", most_dimensions=1)


def _is_mapping(values: Any) -> bool:
    """A pandas Series counts, so that its index is not ignored."""
    return isinstance(values, Mapping) or hasattr(values, "items")


def _listed(mapping: Any, labels: Labels, name: str) -> tuple[Numbers, Floats]:
    index = {label: node for node, label in enumerate(labels)}
    pairs = list(mapping.items())
    if unknown := [repr(key) for key, _ in pairs if key not in index]:
        raise InputError(
            f"The graph has no {name_nodes(unknown, range(len(unknown)))}, named in {name}. "
            f"Its own nodes are named like {labels[0]!r}."
        )
    values = [with_gaps(value, f"The value for {key!r} in {name}").ravel() for key, value in pairs]
    nodes = np.array([index[key] for key, _ in pairs], np.int64)
    return np.repeat(nodes, [len(each) for each in values]), np.concatenate([[], *values])


def _by_row(values: Any, n: int, name: str, most_dimensions: int) -> Floats:
    array = with_gaps(values, name)
    if not 1 <= array.ndim <= most_dimensions or len(array) != n:
        raise InputError(
            f"{name} has the shape {array.shape}, but the graph has {n:,} nodes. Give a value for "
            "each, in the graph's order, or a mapping from nodes."
        )
    return array
