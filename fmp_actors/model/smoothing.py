"""J and h for a smooth field on a graph, given noisy readings of some of its nodes."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from fmp_actors.arrays import Floats
from fmp_actors.errors import InputError, NotPositiveDefiniteError
from fmp_actors.model.amounts import require_amount
from fmp_actors.model.names import name_nodes
from fmp_actors.model.neighbourhoods import Neighbourhood
from fmp_actors.model.readings import Readings

PRIORS = ("membrane", "thin-plate")


def smoothing_form(
    graph: Neighbourhood, readings: Readings, coupling: float, prior: str = "membrane"
) -> tuple[sp.csr_array, Floats]:
    """J = coupling·Q + diag(Σ 1 / noise²), where Q is L for a membrane and L² for a thin plate."""
    coupling = checked_prior(prior, coupling)
    precision, h = readings.information(graph.labels)
    _require_a_reading_in_each_component(graph, precision > 0, coupling)
    L = sp.diags_array(graph.weights.sum(axis=1), format="csr") - graph.weights
    return coupling * (L if prior == "membrane" else L @ L) + sp.diags_array(precision), h


def checked_prior(prior: str, coupling: float) -> float:
    """Returns the coupling."""
    if not isinstance(prior, str) or prior.replace("_", "-") not in PRIORS:
        raise InputError(f"prior must be {' or '.join(PRIORS)}, not {prior!r}.")
    return require_amount("coupling", coupling, may_be_zero=True)


def unreached(nodes: str) -> str:
    return (
        f"No reading reaches {nodes}, directly or through neighbours, so nothing fixes the level "
        "there. Give each connected part a reading, join it to the rest, or leave it out."
    )


def _require_a_reading_in_each_component(
    graph: Neighbourhood, read: np.ndarray, coupling: float
) -> None:
    component = np.arange(len(read))
    if coupling:
        component = connected_components(graph.weights, directed=False)[1]
    adrift = np.flatnonzero(np.bincount(component, read)[component] == 0)
    if len(adrift):
        raise NotPositiveDefiniteError(unreached(name_nodes(graph.labels, adrift)), adrift)
