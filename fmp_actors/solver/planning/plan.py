"""A plan, and all that it depends on."""

from typing import TYPE_CHECKING, Any, NamedTuple

from fmp_actors.layout.predictions import Prediction
from fmp_actors.layout.source import Layout, Source
from fmp_actors.solver.planning.budget import Budget
from fmp_actors.thresholds import Thresholds

if TYPE_CHECKING:
    from fmp_actors.solver.methods.method import Method


class Problem(NamedTuple):
    source: Source[Any]
    budget: Budget
    k: int  # for a method that takes it
    selection: str
    message_copies: int  # of loopy BP's potentials; 0 where conjugate gradients find the gains
    checked: bool  # the error of an approximation is measured
    thresholds: Thresholds


class Plan(NamedTuple):
    method: "type[Method]"
    layout: Layout[Any]  # the feedback set, and who owns the other nodes
    prediction: Prediction


def prediction_of(outcome: Plan | Prediction) -> Prediction:
    return outcome.prediction if isinstance(outcome, Plan) else outcome
