"""A plan, and what a method is. Planning returns values, and changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fmp_actors.layout.predictions import Prediction
from fmp_actors.layout.source import Layout, Source
from fmp_actors.protocol.roles import MakeParty
from fmp_actors.solver.planning.budget import Budget


class Problem(NamedTuple):
    """All that a plan depends on."""

    source: Source[Any]  # with layouts of its own kind
    budget: Budget
    k: int  # for a method that takes it
    selection: str
    message_copies: int  # of loopy BP's potentials; 0 where conjugate gradients find the gains
    checked: bool  # the error of an approximation is measured


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that the rest of the package knows of a method."""

    name: str
    party: MakeParty  # what its parties are
    plan: Callable[[Problem], "Plan | Prediction"]  # just a prediction, if that rules it out
    #: It factors J. So it is exact, and answers logdet, edge_covariance, sample and update.
    #: Otherwise it iterates.
    factors: bool
    draws: bool = False  # it iterates for the means, and samples for the variances
    #: How many nodes the error check may solve together, given k.
    checked_at_once: Callable[[Problem, int], int] = lambda problem, k: 1
    takes_k: bool = False
    has_feedback_nodes: bool = True
    inner: str | None = None  # the only inner solver that it allows
    if_too_large: str  # advice, for the errors
    if_it_diverges: str = ""

    @property
    def propagates(self) -> bool:
        """Whether its variances come from loopy BP."""
        return not self.factors and not self.draws


class Plan(NamedTuple):
    method: Method
    layout: Layout  # the feedback set, and who owns the other nodes
    prediction: Prediction


def prediction_of(outcome: Plan | Prediction) -> Prediction:
    return outcome.prediction if isinstance(outcome, Plan) else outcome
