"""`approx` and `lbp`: F has k nodes, or none, and T is solved by loopy sweeps."""

from dataclasses import replace
from functools import partial

from fmp_actors import cost_model
from fmp_actors.cost import Cost
from fmp_actors.layout.predictions import Prediction, Size, dense_system_bytes, model_bytes
from fmp_actors.protocol.loopy import LoopyRemainder
from fmp_actors.protocol.roles import with_gains
from fmp_actors.solver.planning.plan import Method, Plan, Problem

#: Nodes that the error check solves at once, if they fit: two cache lines in each row. With half as
#: many it takes a quarter longer.
_MOST_CHECKED = 16
_FEWEST_CHECKED = 4  # a judgement, since each group takes its own passes over the graph


def predict(method: Method, problem: Problem) -> Prediction:
    """The seconds are those of one iteration."""
    return _predict(method, problem, _checked_at_once(problem, problem.k) * problem.checked)


def _predict(method: Method, problem: Problem, checked: int) -> Prediction:
    size = problem.source.size
    partitions = problem.source.partitions
    k = problem.k
    columns = max(
        (k + 2) * _column_bytes(size, problem.message_copies),
        (k + 2) * 8 * size.nodes + checked * question_bytes(size, 0),  # the gains stay
    )
    columns += cost_model.LOOPY_BYTES_PER_LINK * size.links
    system = dense_system_bytes(k, partitions)
    seconds = cost_model.SWEEP_SECONDS_PER_MESSAGE * size.entries * (k + 3)
    cost = Cost(seconds, columns + system + model_bytes(size))
    return Prediction(method.name, cost, k, peak=max(system, columns // partitions))


def _checked_at_once(problem: Problem, k: int) -> int:
    counts = (_MOST_CHECKED, _MOST_CHECKED // 2)
    fitting = (n for n in counts if problem.budget.fits(_predict(APPROX, problem._replace(k=k), n)))
    return next(fitting, _FEWEST_CHECKED)


def question_bytes(size: Size, message_copies: int) -> int:
    """What a later question holds for each potential."""
    copies = cost_model.QUESTION_BYTES_PER_NODE - cost_model.CG_BYTES_PER_NODE
    return _column_bytes(size, message_copies) + copies * size.nodes


def _column_bytes(size: Size, message_copies: int) -> int:
    """What an iterative solve holds for each potential."""
    own = cost_model.CG_BYTES_PER_NODE * size.nodes
    if message_copies:
        own = cost_model.PROPAGATION_BYTES_PER_NODE * size.nodes + 8 * message_copies * size.links
    return own + cost_model.GHOST_BYTES * size.ghosts


def _plan(method: Method, problem: Problem) -> Plan | Prediction:
    prediction = predict(method, problem)
    if not problem.budget.fits(prediction):
        return prediction
    return Plan(method, problem.source.select(problem.k, problem.selection), prediction)


APPROX: Method = Method(
    name="approx",
    party=partial(with_gains, LoopyRemainder),
    plan=lambda problem: _plan(APPROX, problem),
    factors=False,
    checked_at_once=_checked_at_once,
    takes_k=True,
    if_too_large="Lower k, or use a smaller model",
    if_it_diverges="Raise k, try selection=spectral, or use the method nested or sampled",
)
LBP: Method = replace(
    APPROX,
    name="lbp",
    plan=lambda problem: _plan(LBP, problem),
    has_feedback_nodes=False,
    inner="bp",
    if_too_large="Use a smaller model",
    if_it_diverges="Use the method approx, or nested, which is exact",
)
