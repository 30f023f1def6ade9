"""What a solve returns."""

import copy
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from fmp_actors.arrays import Floats, Numbers
from fmp_actors.comm.messages import COORDINATOR, Traffic
from fmp_actors.comm.reports import Span, Usage
from fmp_actors.comm.trace import Work, actor_name
from fmp_actors.comm.tree import Tree
from fmp_actors.cost import format_bytes, format_seconds
from fmp_actors.errors import printable
from fmp_actors.formats.results import save_result
from fmp_actors.model.names import Labels, count_of, labels_at
from fmp_actors.model.networkx_graphs import write_attributes
from fmp_actors.model.rasters import Raster
from fmp_actors.protocol.commands import Moments
from fmp_actors.solver.methods.error_estimate import ErrorEstimate, percent

if TYPE_CHECKING:
    import networkx as nx

_NOTABLE_CONDITION = 1e8  # it can cost half the digits of a double
_NAMED_ACTORS = 5  # in a summary


class _Moments(Protocol):
    """It has the arrays, or reads them when asked."""

    @property
    def mean(self) -> Floats: ...

    @property
    def variance(self) -> Floats: ...

    @property
    def variance_error(self) -> Floats: ...


class Details(NamedTuple):
    """What the rest of this package may know of a result, beyond its public attributes."""

    moments: _Moments
    by_party: list[np.ndarray] | None  # the nodes of each party of the tree
    tree: Tree
    spans: dict[tuple[int, str], list[Span]]  # of work, by party and phase
    usage: list[Usage]  # in the order of `work.seconds`
    backend: str
    flows: dict[tuple[int, int], int]  # bytes, by the hosts of sender and recipient
    raster: Raster | None
    estimate: ErrorEstimate | None
    draws: int  # from which the variances were estimated
    digits: int | None  # of a variance that hold, where rounding may have cost over a millionth
    converged: bool
    advice: str  # where poor shards left much of the model in the feedback set

    @property
    def partitions(self) -> int:
        return self.tree.partitions


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """Every mean and variance, in the model's node order, and how they were found.

    `solve` and `Solver.marginals` return one. Printing it gives a short summary.

    Attributes:
        labels: The names of the nodes.
        method: The method that ran.
        exact: Whether that method is an exact one.
        feedback: The indices of the feedback nodes.
        history: After each loopy iteration, the figure that `tol` bounds.
        condition: An estimate, from below, of the condition number of J with its diagonal scaled
            to 1. It is close where that is large enough to cost digits, and rough otherwise.
        restarts: How often the run recovered from a lost actor.
        timings: Seconds, by phase.
        traffic: The `messages` among the partitions and the coordinator, their `bytes`, the
            `boundary_messages` that went between partitions, and the longest chain in `rounds`.
        work: The CPU time in `seconds` of each partition's actor and then of the coordinator, and
            the `critical_path`: the seconds that their work would take if each had a core and
            messages were free. Neither counts the driver's own time, or compiling. `memory` has
            the most bytes of arrays that each actor held between two steps of its work.

    Example:
        >>> result = fmp.solve([[4.0]], [2.0])
        >>> result.mean, result.std, result.exact
        (array([0.5]), array([0.5]), True)
    """

    labels: Labels
    method: str
    exact: bool
    feedback: Numbers
    history: Floats
    condition: float = 1.0
    restarts: int = 0
    timings: dict[str, float]
    traffic: Traffic
    work: Work
    _details: Details

    @property
    def mean(self) -> Floats:
        """J⁻¹h."""
        return self._details.moments.mean

    @property
    def variance(self) -> Floats:
        """The diagonal of J⁻¹."""
        return self._details.moments.variance

    @property
    def std(self) -> Floats:
        """The standard deviations: the square roots of the variances."""
        return np.sqrt(self.variance)

    @property
    def variance_error(self) -> Floats | None:
        """Each variance's standard error: zeros when exact, and None after loopy BP."""
        if self.exact:
            return np.zeros(len(self.labels))
        return self._details.moments.variance_error if self._details.draws else None

    @property
    def error(self) -> float | None:
        """The variances' estimated mean relative error: 0.0 when exact, None when not measured."""
        return 0.0 if self.exact else self._details.estimate and self._details.estimate.mean

    @property
    def iterations(self) -> int:
        """How many iterations found the means: 0 for the exact methods."""
        return len(self.history)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the labels, means and variances to `path`. The file appears whole or not at all.

        After "sampled", a .npz or .parquet file also has `variance_error`.

        Raises:
            InputError: The path does not end in .csv, .npz or .parquet, or cannot be written.

        Example:
            >>> fmp.solve([[4.0]]).save("result.npz")
            >>> dict(np.load("result.npz"))["variance"]
            array([0.25])
        """
        save_result(path, self.labels, arrays_of(self), self._details.raster)

    def annotate(self, G: "nx.Graph") -> "nx.Graph":
        """Set "mean", "variance" and "std" on the nodes of the networkx graph G, and return it.

        Raises:
            InputError: G lacks one of the result's labels.

        Example:
            >>> import networkx as nx
            >>> fmp.solve([[4.0]]).annotate(nx.path_graph(1)).nodes[0]["std"]
            0.5
        """
        write_attributes(G, self.labels, mean=self.mean, variance=self.variance, std=self.std)
        return G

    def __repr__(self) -> str:
        where = "on Ray" if self._details.backend == "ray" else "in process"
        traffic = self.traffic
        draws = self._details.draws and count_of(self._details.draws, "draw")
        lines = {
            "method": f"{self.method}, {draws or count_of(len(self.feedback), 'feedback node')}"
            + (f", {count_of(self.iterations, 'iteration')}" if self.iterations else ""),
            "error": self._describe_error(),
            "run": f"{count_of(self._details.partitions, 'partition')} {where}, "
            + format_seconds(sum(self.timings.values())),
            "traffic": f"{count_of(traffic.messages, 'message')} ({traffic.boundary_messages:,} "
            f"between partitions), {format_bytes(traffic.bytes)}, "
            + count_of(traffic.rounds, "round"),
        }
        if self._details.partitions > 1:
            total = self.work.seconds.sum()
            lines["work"] = (
                f"{format_seconds(total)} of CPU time, which a core for each actor would do "
                f"{total / self.work.critical_path:.1f} times as fast as one core"
            )
        if self._details.backend == "ray":
            lines["actors"] = _describe_actors(_actors_of(self))
        if self.restarts:
            lines["restarts"] = f"{self.restarts}, after losing actors"
        if self._details.advice:
            lines["note"] = f"the feedback set held much of the model.{self._details.advice}"
        if (digits := self._details.digits) is not None or self.condition > _NOTABLE_CONDITION:
            lines["caution"] = f"the condition number is at least {self.condition:.0e}"
        if digits is not None:
            lines["digits"] = describe_digits(digits)
        kind = "Exact means and variances" if self.exact else "Means and approximate variances"
        kind = kind if self._details.converged else "The last iterate"
        title = f"{kind} of {count_of(len(self.labels), 'node')}"
        return "\n".join([title, *summary_lines(lines.items())])

    def _describe_error(self) -> str:
        if self.exact:
            return "rounding alone" if self._details.digits is None else "rounding, as below"
        if self._details.estimate is None:
            return (
                "not measured" if self._details.converged else "unknown: the run did not converge"
            )
        mean, low, high, sample = self._details.estimate
        nodes = count_of(sample, "node")
        interval = f"95% interval {percent(low)} to {percent(high)}, from {nodes}"
        if self._details.draws and high < np.inf:
            checked = f"and {nodes} that were solved exactly agree" if sample else "not checked"
            interval = f"95% interval {percent(low)} to {percent(high)}, {checked}"
        elif self._details.draws:
            interval = f"at {nodes} that were solved exactly; the stated errors do not hold"
        return f"variances are off by {percent(mean)} on average ({interval})"


def _actors_of(result: Result) -> dict[str, Usage]:
    addresses = (*range(result._details.partitions), COORDINATOR)
    return dict(zip(map(actor_name, addresses), result._details.usage, strict=True))


def _describe_actors(actors: dict[str, Usage]) -> str:
    """Their hosts and peaks. Of many actors, only the largest are named."""
    by_host: defaultdict[str, list[str]] = defaultdict(list)
    named = sorted(actors, key=lambda name: -actors[name].process)[:_NAMED_ACTORS]
    for name in filter(named.__contains__, actors):
        by_host[actors[name].machine].append(f"{name} {format_bytes(actors[name].process)}")
    peaks = "; ".join(f"{', '.join(each)} on {host}" for host, each in by_host.items())
    if len(named) == len(actors):
        return f"peak memory: {peaks}"
    hosts = count_of(len({usage.machine for usage in actors.values()}), "host")
    total = format_bytes(sum(usage.process for usage in actors.values()))
    return f"{len(actors):,} on {hosts}, whose peak memory adds up to {total}. The most: {peaks}"


def details_of(result: Result) -> Details:
    return result._details


def arrays_of(result: Result) -> dict[str, Floats]:
    """Those that are saved."""
    arrays = {"mean": result.mean, "variance": result.variance}
    if result._details.draws:
        arrays["variance_error"] = result._details.moments.variance_error
    return arrays


def with_mean(result: Result, mean: Floats) -> Result:
    return replace(
        result, _details=result._details._replace(moments=Moments(mean, result.variance))
    )


def independent_copy(result: Result) -> Result:
    """One whose arrays can be changed without changing those of the original."""
    details = result._details
    moments = details.moments
    # Results in a folder are read when they are first asked for, by each copy for itself.
    moments = copy.deepcopy(moments) if isinstance(moments, Moments) else copy.copy(moments)
    return replace(
        result,
        feedback=result.feedback.copy(),
        history=result.history.copy(),
        timings=dict(result.timings),
        work=copy.deepcopy(result.work),
        _details=details._replace(moments=moments),
    )


def summary_lines(entries: Iterable[tuple[str, str]]) -> list[str]:
    return [f"  {name:<8} {printable(text)}" for name, text in entries]


def describe_digits(digits: int) -> str:
    if not digits:
        return "no digit of the means or the variances is sure to hold"
    left = f"rounding leaves only about {count_of(digits, 'digit')} of each variance"
    return f"{left}, but the means were refined and keep theirs"


def summary_as_dict(result: Result) -> dict[str, Any]:
    estimate = result._details.estimate
    return {
        "nodes": len(result.labels),
        "method": result.method,
        "exact": result.exact,
        "error": result.error,
        "error_interval": estimate and [estimate.low, estimate.high],
        "condition": result.condition,
        "digits": result._details.digits,
        "feedback": labels_at(result.labels, result.feedback),
        "iterations": result.iterations,
        "draws": result._details.draws,
        "partitions": result._details.partitions,
        "backend": result._details.backend,
        "restarts": result.restarts,
        "timings": result.timings,
        "actors": [
            {"name": name, "host": usage.machine, "peak_memory": usage.process}
            for name, usage in _actors_of(result).items()
        ],
        "traffic": asdict(result.traffic),
        "work": {name: np.asarray(value).tolist() for name, value in asdict(result.work).items()},
    }
