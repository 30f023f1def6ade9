"""From readings to a `Field`: the checks, the search, the solve and the validation."""

import math
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from fmp_actors.errors import InputError, PrecisionWarning, withholding
from fmp_actors.fitting.field import Field, FieldDetails
from fmp_actors.fitting.grid import Grid
from fmp_actors.fitting.likelihood import Likelihood, Parameters, centred
from fmp_actors.fitting.search import Search
from fmp_actors.fitting.validation import Validation, leave_one_out
from fmp_actors.model.amounts import require_amount
from fmp_actors.model.model import smoothing_model
from fmp_actors.model.names import count_of, listed
from fmp_actors.model.readings import Readings
from fmp_actors.model.smoothing import MEMBRANE, Domain, Prior, prior_name
from fmp_actors.runtime.progress import Phases
from fmp_actors.solver.options import Options
from fmp_actors.solver.result import with_mean
from fmp_actors.solver.solver import solver_with

_WHY_EXACT = "A fit needs an exact method, since the likelihood takes the determinant of J."
_ROUNDING = 4 * float(np.finfo(float).eps)
#: With fewer, a standard deviation is uncertain by more than a sixth, which is 1 / √(2·18).
_FEW_CONTRASTS = 18


def parameters_of(
    domain: Domain,
    prior: str | None,
    has_noise: bool,
    coupling: float | None,
    tension: float | None,
) -> Parameters:
    if prior is None:
        prior = "membrane" if domain.raster is None and tension is None else "tension"
    if coupling is not None:
        coupling = require_amount("coupling", coupling)
    if tension is not None:
        tension = require_amount("tension", tension, may_be_zero=True)
    return Parameters(prior_name(prior, tension), 1.0 if has_noise else None, coupling, tension)


def fit(
    domain: Domain,
    readings: Readings,
    given: Parameters,
    options: Options,
    grid: Grid | None = None,
) -> Field:
    phases = Phases(options.progress, options.tol)
    options = replace(options, progress=False, checkpoint=None).only_exact(_WHY_EXACT)
    if not len(readings.values):
        raise InputError("There are no readings: every value is missing.")
    domain.form(readings, MEMBRANE)  # names bad readings, and islands that have none
    readings, notes = _without_copies(domain, readings) if given.noise is None else (readings, [])
    _require_enough(domain, readings, given)
    began = time.perf_counter()
    with ExitStack() as solvers, phases.shown():
        likelihood = Likelihood(domain, readings, given, options, solvers)
        with phases.phase("fit"), withholding(PrecisionWarning):  # on values that are only tried
            outcome = Search(likelihood, domain, given, phases.stepped).run()
        log_likelihood, found = outcome.best
        notes += outcome.notes
        assert found.noise is not None and found.coupling is not None
        readings = readings._replace(noise=found.noise * readings.noise)
        prior = Prior.named(found.prior, found.coupling, found.tension)
        with phases.phase("variances"):
            about_zero = likelihood.centred._replace(noise=readings.noise)
            solver, _ = likelihood.eliminate(about_zero, prior)
            result = solver.marginals()
            covariance = solver.edge_covariance() if domain.stations else None
            with withholding(PrecisionWarning):
                validation = leave_one_out(solver, domain, readings, prior, covariance)
    if given.unknown and likelihood.contrasts < _FEW_CONTRASTS:
        notes.append(f"{count_of(len(readings.values), 'reading')} fit the error bars only roughly")
    if doubt := validation.doubt():
        notes.append(f"the model may not suit these readings: {doubt}")
    details = FieldDetails(
        domain,
        readings,
        validation,
        grid,
        covariance,
        given.unknown,
        outcome.steps,
        time.perf_counter() - began,
    )
    return Field(
        model=smoothing_model(domain, readings, prior),
        result=with_mean(result, result.mean + likelihood.level),
        prior=found.prior,
        coupling=found.coupling,
        tension=found.tension,
        log_likelihood=log_likelihood,
        notes=notes + (grid.notes() if grid else []),
        _details=details,
    )


def solve_as_given(
    domain: Domain,
    readings: Readings,
    name: str,
    coupling: float,
    tension: float | None,
    options: Options,
    grid: Grid | None,
) -> Field:
    """By any method, and with no likelihood. Only an exact answer is validated."""
    prior = Prior.named(name, coupling, tension)
    model = smoothing_model(domain, readings, prior)
    with solver_with(model, options) as solver:
        result = solver.marginals()
        validation = Validation.none(readings)
        if result.exact:
            with withholding(PrecisionWarning):
                validation = leave_one_out(solver, domain, readings, prior)
    return Field(
        model=model,
        result=result,
        prior=prior_name(name, tension),
        coupling=coupling,
        tension=tension,
        log_likelihood=math.nan,
        notes=grid.notes() if grid else [],
        _details=FieldDetails(domain, readings, validation, grid),
    )


def _without_copies(domain: Domain, readings: Readings) -> tuple[Readings, list[str]]:
    """If all repeats agree exactly, the likelihood rises without end as the noise shrinks."""
    _, first, same = np.unique(domain.places_of(readings), return_index=True, return_inverse=True)
    copies = len(same) - len(first)
    if not copies or (readings.values != readings.values[first][same]).any():
        return readings, []
    note = f"left out {count_of(copies, 'reading')} with the place and the value of another"
    kept = np.sort(first)
    return Readings(readings.nodes[kept], readings.values[kept], readings.noise[kept]), [note]


def _require_enough(domain: Domain, readings: Readings, given: Parameters) -> None:
    if not (unknown := given.unknown):
        return
    island = domain.islands_of(readings, MEMBRANE)
    islands = int(island.max()) + 1
    advice = f"Give the {listed(unknown)} instead."
    if len(island) - islands <= len(unknown):
        raise InputError(
            f"There are too few readings to fit the {listed(unknown)}: {len(island):,}, on "
            f"{count_of(islands, 'connected part')}. That takes one for the level of each part, "
            f"and {len(unknown) + 1} more. {advice}"
        )
    if unknown != ["noise"] and len(np.unique(domain.places_of(readings))) == islands:
        raise InputError(
            "All the readings of a connected part are at one place, so they do not show how the "
            f"field varies. {advice}"
        )
    deviations = centred(domain, readings, MEMBRANE)[1].values
    if (abs(deviations) <= _ROUNDING * abs(readings.values)).all():
        where = " within each connected part" * (islands > 1)
        raise InputError(
            f"The readings are constant{where}, so they show neither noise nor a field. {advice}"
        )
