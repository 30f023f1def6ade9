"""What the methods that do not factor J have in common."""

from typing import ClassVar, assert_never

from fmp_actors import cost_model
from fmp_actors.comm.reports import Convergence, StopReason
from fmp_actors.errors import InputError
from fmp_actors.layout.predictions import Size
from fmp_actors.model.names import count_of
from fmp_actors.protocol.loopy import PROBE_RESIDUAL
from fmp_actors.solver.methods.method import Method
from fmp_actors.solver.verdicts import Spectrum


class Iterative(Method):
    exact = False
    if_it_diverges: ClassVar[str]  # advice, for the error

    def require_factor(self, question: str) -> None:
        raise InputError(
            f"{question} needs a factorization of J, which {self.name} does not make. "
            "Use the method nested or exact."
        )

    @classmethod
    def why_no_answer(
        cls, convergence: Convergence, spectrum: Spectrum | None = None
    ) -> str | None:
        after = f"after {count_of(len(convergence.history), 'iteration')}"
        match convergence.outcome:
            case StopReason.CONVERGED if (
                spectrum is None or spectrum.residual <= 100 * PROBE_RESIDUAL
            ):
                return None
            case StopReason.CONVERGED:
                return (
                    f"{cls.name} met tol, but J is singular or so nearly singular that the means "
                    "are still far off. Lower tol, or use the method nested, which is exact."
                )
            case StopReason.ROUNDING:
                return (
                    f"{cls.name} cannot meet tol: {after} the residual is "
                    f"{convergence.history[-1]:.2g}, which is near the rounding of 64-bit floats. "
                    "Raise tol."
                )
            case StopReason.NO_SQUARE_ROOT:
                return (
                    f"{cls.name} could not bound the eigenvalues of J, so its draws would be "
                    f"biased. Lower tol. {cls.if_it_diverges}."
                )
            case StopReason.ITERATION_LIMIT:
                return (
                    f"{cls.name} had not converged {after}: the residual is "
                    f"{convergence.history[-1]:.2g}. Raise max_iter if it is still falling. "
                    f"If not: {cls.if_it_diverges.lower()}."
                )
            case StopReason.NEGATIVE_PRECISION:
                cause = f"a precision was no longer positive {after}"
            case StopReason.INDEFINITE:
                cause = f"a search direction showed no curvature {after}"
            case StopReason.DIVERGED:
                cause = f"the means had grown without bound {after}"
            case unknown:
                assert_never(unknown)
        return (
            f"{cls.name} diverged: {cause}. The cycles that are left are too strong, or J is not "
            f"positive definite. {cls.if_it_diverges}."
        )

    def _most_columns(self) -> int:
        problem, prediction = self.problem, self.plan.prediction
        spare = problem.budget.total - prediction.cost.memory
        each = max(
            question_bytes(self.source.size, copies) for copies in (0, problem.message_copies)
        )
        return max(1, prediction.k + spare // each)


def question_bytes(size: Size, message_copies: int) -> int:
    """What a later question holds for each potential."""
    copies = cost_model.QUESTION_BYTES_PER_NODE - cost_model.CG_BYTES_PER_NODE
    return column_bytes(size, message_copies) + copies * size.nodes


def column_bytes(size: Size, message_copies: int) -> int:
    """What an iterative solve holds for each potential."""
    own = cost_model.CG_BYTES_PER_NODE * size.nodes
    if message_copies:
        own = cost_model.PROPAGATION_BYTES_PER_NODE * size.nodes + 8 * message_copies * size.links
    return own + cost_model.GHOST_BYTES * size.ghosts
