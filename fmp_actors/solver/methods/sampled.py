"""`sampled`: the means by conjugate gradients, and the variances from windows and random draws."""

from fmp_actors import cost_model
from fmp_actors.cost import Cost
from fmp_actors.layout.predictions import Prediction, model_bytes
from fmp_actors.protocol.sampled.commands import GROUP
from fmp_actors.protocol.sampled.parties import sampled_party
from fmp_actors.solver.methods.loopy import question_bytes
from fmp_actors.solver.planning.plan import Method, Plan, Problem

#: Draws that are made together, and nodes that are checked together. More are no faster.
MOST_DRAWS_AT_ONCE = 32
_MOST_CHECKED = 8
_SMALL = 2**20  # nodes times columns; a judgement, up to which fewer rounds matter more than memory
#: Of what the model leaves, this is taken by choice. A judgement, which leaves the machine usable.
_SHARE = 0.6
WINDOWS_SHARE = 0.25  # of the room; the rest is for draws. A judgement
BATCH_NODES = 8192  # of the cells that are eliminated together: their factor stays in the cache


def predict(problem: Problem) -> Prediction:
    """For a model like `cube`. A stiffer one takes longer, and uses more memory if there is any."""
    size = problem.source.size
    least = 4 * GROUP * 4 * (size.nodes + size.ghosts)  # four arrays of 32-bit floats
    usual = _checked_at_once(problem) * question_bytes(size, 0)
    columns = max(least, usual)
    memory = _base(problem) + columns
    # With their margins, windows have about twice the nodes of their cells. They shrink to fit.
    rows = 2 * min(size.nodes, BATCH_NODES * (problem.budget.workers or problem.source.partitions))
    spare = max(0, problem.budget.total - memory)
    memory += min(cost_model.WINDOW_BYTES_PER_NODE * rows, int(WINDOWS_SHARE * spare))
    cost = Cost(cost_model.SAMPLED_SECONDS_PER_ENTRY * size.entries, memory)
    return Prediction(SAMPLED.name, cost, 0, peak=columns // problem.source.partitions)


def room_for_work(problem: Problem) -> int:
    """The bytes that draws and windows may take."""
    base = _base(problem)
    return max(int(_SHARE * (problem.budget.total - base)), predict(problem).cost.memory - base)


def _checked_at_once(problem: Problem) -> int:
    size = problem.source.size
    affordable = int(_SHARE * (problem.budget.total - _base(problem)) / question_bytes(size, 0))
    own = size.nodes // problem.source.partitions
    return max(2, min(affordable, max(_MOST_CHECKED, min(32, _SMALL // max(own, 1)))))


def _base(problem: Problem) -> int:
    size = problem.source.size
    return model_bytes(size) + cost_model.SAMPLED_BYTES_PER_NODE * size.nodes


def _plan(problem: Problem) -> Plan | Prediction:
    prediction = predict(problem)
    if not problem.budget.fits(prediction):
        return prediction
    return Plan(SAMPLED, problem.source.select(0, "weights"), prediction)


SAMPLED: Method = Method(
    name="sampled",
    party=sampled_party,
    plan=_plan,
    factors=False,
    draws=True,
    has_feedback_nodes=False,
    inner="cg",
    checked_at_once=lambda problem, _: _checked_at_once(problem),
    if_too_large="Use a smaller model",
    if_it_diverges="Or use the method nested, which is exact, or give the model a stronger prior",
)
