"""The one way out for a `Result`: it is checked, and leaves with all that is known of its error."""

from contextlib import AbstractContextManager, suppress

import numpy as np

from fmp_actors.errors import (
    ApproximationWarning,
    ConvergenceError,
    PrecisionWarning,
    ResourceError,
    warn,
)
from fmp_actors.layout.shards.output import OutputFolder
from fmp_actors.model.scaling import require_in_range
from fmp_actors.protocol.commands import Moments
from fmp_actors.runtime.machine import local_capacity
from fmp_actors.solver.methods.error_estimate import Measured
from fmp_actors.solver.methods.method import Computation, Method
from fmp_actors.solver.options import Options
from fmp_actors.solver.planning.budget import Budget
from fmp_actors.solver.result import Details, Result, describe_digits
from fmp_actors.store.results import StoredResults


def marginals(computation: Computation, output: OutputFolder | None = None) -> Result:
    """With `output`, the parties write the arrays there, and the result reads them back."""
    method = computation.method
    _, driver, phases, _ = method.context
    method.prepare_variances()
    if output is None:
        moments = _gathered(computation)
        require_in_range(moments.mean, method.source.labels, "the mean")
        require_in_range(moments.variance, method.source.labels, "the variance")
        return _result(computation, moments, _judged(computation, moments))
    with _finding_variances(method):
        output.find_variances(driver)
    measured = _judged(computation, None)
    summary = {
        "method": method.name,
        "exact": method.exact,
        "error": 0.0 if method.exact else measured.estimate and measured.estimate.mean,
        "condition": computation.condition,
        "digits": computation.digits,
    }
    with phases.phase("write"):
        stored = output.write(driver, method.plan.layout, summary)
    return _result(computation, stored, measured)


def no_convergence(computation: Computation, failure: str) -> ConvergenceError:
    """With the last iterate, if there is room for it."""
    if why := computation.why_approximate:
        failure = f"{why} {computation.method.as_a_last_resort(failure, computation.convergence)}"
    with suppress(ResourceError):
        last = _result(computation, _gathered(computation), Measured(), converged=False)
        return ConvergenceError(failure, last)
    return ConvergenceError(failure)


def warn_of_errors(computation: Computation) -> None:
    if why := computation.why_approximate:
        warn(
            ApproximationWarning,
            f"{why} The means are exact, but the variances are estimates: see the result's "
            "error. More memory would make them exact.",
        )
    if (digits := computation.digits) is not None:
        warn(
            PrecisionWarning,
            f"J is ill-conditioned: its condition number is at least {computation.condition:.0e}. "
            f"So {describe_digits(digits)}. A stronger prior or more readings would help.",
        )


def require_room_to_gather(size: int, options: Options) -> None:
    if size:
        budget = Budget((options.memory_bytes() or local_capacity().memory,), 1)
        budget.require_room(size, "Gathering the results", "Name an output folder instead")


def _gathered(computation: Computation) -> Moments:
    method = computation.method
    require_room_to_gather(method.source.size.gathered, method.context.options)
    with _finding_variances(method):
        return computation.queries.moments()


def _finding_variances(method: Method) -> AbstractContextManager[None]:
    return method.context.phases.phase("variances", 2 * method.plan.prediction.operations)


def _judged(computation: Computation, moments: Moments | None) -> Measured:
    """An accuracy that was asked for and missed is an error. Under plain `auto`, a warning."""
    measured = computation.method.measure()
    if measured.shortfall and computation.why_approximate:
        warn(ApproximationWarning, measured.shortfall)
    elif measured.shortfall:
        with suppress(ResourceError):
            best = _result(computation, moments or _gathered(computation), measured)
            raise ConvergenceError(measured.shortfall, best)
        raise ConvergenceError(measured.shortfall)
    return measured


def _result(
    computation: Computation,
    moments: Moments | StoredResults,
    measured: Measured,
    converged: bool = True,
) -> Result:
    method = computation.method
    source = method.source
    tree, feedback, _ = method.plan.layout
    _, driver, phases, _ = method.context
    crowded = 4 * len(feedback) > source.size.nodes > 10_000
    details = Details(
        moments=moments,
        by_party=method.model.by_party if isinstance(moments, Moments) else None,
        tree=tree,
        spans=driver.timeline.spans(),
        usage=driver.timeline.usage(tree.partitions),
        backend=driver.runtime.name,
        flows=driver.tally.flows,
        raster=source.raster,
        estimate=measured.estimate,
        draws=measured.draws,
        digits=computation.digits,
        converged=converged,
        advice=source.advice() if crowded else "",
    )
    return Result(
        labels=source.labels,
        method=method.name,
        exact=method.exact,
        feedback=feedback.copy(),
        history=np.array(computation.convergence.history),
        condition=computation.condition,
        restarts=driver.restarts,
        timings=dict(phases.timings),
        traffic=driver.tally.traffic,
        work=driver.timeline.work(tree.partitions),
        _details=details,
    )
