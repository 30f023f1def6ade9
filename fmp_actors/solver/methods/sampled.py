"""`sampled`: the means by conjugate gradients, and the variances from windows and random draws."""

from collections.abc import Iterator

from fmp_actors import cost_model
from fmp_actors.comm.reports import Convergence, StopReason
from fmp_actors.cost import Cost
from fmp_actors.layout.predictions import Prediction, model_bytes
from fmp_actors.model.names import count_of
from fmp_actors.protocol.block import SMALLEST_EIGENVALUE
from fmp_actors.protocol.sampled.commands import GROUP
from fmp_actors.protocol.sampled.parties import sampled_party
from fmp_actors.solver.methods.error_estimate import Measured
from fmp_actors.solver.methods.iterative import Iterative, question_bytes
from fmp_actors.solver.methods.method import Context
from fmp_actors.solver.methods.sampling import BATCH_NODES, Sampling
from fmp_actors.solver.planning.plan import Plan, Problem
from fmp_actors.solver.verdicts import Spectrum

_MOST_CHECKED = 8  # nodes that are solved together. More are no faster
_SMALL = 2**20  # nodes times columns; a judgement, up to which fewer rounds matter more than memory
#: Of what the model leaves, this is taken by choice. A judgement, which leaves the machine usable.
_SHARE = 0.6


class Sampled(Iterative):
    name = "sampled"
    party = sampled_party
    has_feedback_nodes = False
    inner = "cg"
    if_too_large = "Use a smaller model"
    if_it_diverges = "Or use the method nested, which is exact, or give the model a stronger prior"

    @classmethod
    def make_plan(cls, problem: Problem) -> Plan | Prediction:
        prediction = predict(problem)
        if not problem.budget.fits(prediction):
            return prediction
        return Plan(cls, problem.source.select(0, "weights"), prediction)

    def __init__(self, plan: Plan, problem: Problem, context: Context) -> None:
        super().__init__(plan, problem, context)
        self._sampling = Sampling(
            problem, context, self.queries, _room_for_work(problem), _checked_at_once(problem)
        )
        self._measured: Measured | None = None

    @classmethod
    def why_no_answer(
        cls, convergence: Convergence, spectrum: Spectrum | None = None
    ) -> str | None:
        slow = convergence.outcome in (StopReason.ITERATION_LIMIT, StopReason.DIVERGED)
        if spectrum is None or not slow:
            return super().why_no_answer(convergence, spectrum)
        condition = 1 / max(spectrum.eigenvalue, SMALLEST_EIGENVALUE)
        return (
            f"{cls.name} needs conjugate gradients to converge, and after "
            f"{count_of(len(convergence.history), 'iteration')} they had not: the residual is "
            f"{convergence.history[-1]:.2g}, and the condition number of J is at least "
            f"{max(condition, 1):.0e}. Raise max_iter. {cls.if_it_diverges}."
        )

    def prepare_variances(self) -> None:
        self.measure()

    def measure(self) -> Measured:
        if self._measured is None:
            with self.context.driver.transaction():
                self._measured = self._sampling.run()
        return self._measured

    def forecasts(self, convergence: Convergence) -> Iterator[float]:
        return self._sampling.forecasts(len(convergence.history))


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
    memory += min(
        cost_model.WINDOW_BYTES_PER_NODE * rows, int(problem.thresholds.windows_share * spare)
    )
    cost = Cost(cost_model.SAMPLED_SECONDS_PER_ENTRY * size.entries, memory)
    return Prediction(Sampled.name, cost, 0, peak=columns // problem.source.partitions)


def _room_for_work(problem: Problem) -> int:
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
