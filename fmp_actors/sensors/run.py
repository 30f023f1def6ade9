"""What a simulation returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmp_actors.arrays import Flags, Floats, Numbers
from fmp_actors.cost import format_bytes, format_seconds
from fmp_actors.model.names import Labels, count_of, name_nodes
from fmp_actors.sensors.radio import Sent


class ErrorCurve(NamedTuple):
    """Of every mote's best guess, at times that lie ever further apart."""

    time: Floats
    energy: Floats  #: of all motes
    mean_error: Floats
    variance_error: Floats


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Run:
    """Arrays are by mote, in the model's node order. Times are in seconds, and energy in joules."""

    labels: Labels
    method: str
    outcome: str  #: "converged", or why not
    mean: Floats  #: NaN where a mote has no answer
    variance: Floats
    mean_error: float  #: the average |error| / exact std, over the motes with an answer
    variance_error: float  #: the average relative error, likewise
    feedback: Numbers
    time: float  #: until the last frame
    frames: int  #: every transmission, acknowledgements included
    acks: int
    retries: int
    bytes: int  #: on the air
    delivery_ratio: float  #: of the frames that were not acknowledgements
    energy: Floats
    election_energy: (
        float  #: the part of the total that had gone when the feedback nodes were known
    )
    died: Floats  #: when, or NaN
    lifetime: float  #: until the first battery is empty, with one such run in each `interval`
    first_to_die: Hashable  #: the mote of that battery, or the first that died in the run
    history: ErrorCurve
    trace: list[Sent] | None

    @property
    def converged(self) -> bool:
        return self.outcome == "converged"

    @property
    def answered(self) -> Flags:
        return ~np.isnan(self.mean)

    def __repr__(self) -> str:
        lines = {
            "method": f"{self.method}, {count_of(len(self.feedback), 'feedback node')}",
            "answers": f"{self.answered.sum():,}, off by {self.mean_error:.2g} std in the "
            f"means and {100 * self.variance_error:.2g}% in the variances",
            "radio": f"{count_of(self.frames, 'frame')} ({self.retries:,} sent again), "
            f"{format_bytes(self.bytes)}, {format_seconds(self.time)}",
            "energy": f"{self.energy.sum():.3g} J, at most {self.energy.max():.3g} J a mote",
        }
        if not self.answered.any():
            lines["answers"] = "none"
        if len(dead := np.flatnonzero(~np.isnan(self.died))):
            lines["died"] = name_nodes(self.labels, dead)
        verdict = "converged" if self.converged else f"did not converge: {self.outcome}"
        title = f"{count_of(len(self.labels), 'mote')} {verdict}"
        return "\n".join([title, *(f"  {name:<8} {text}" for name, text in lines.items())])
