"""The errors. Each gives the cause, the place and what to do next."""

from collections.abc import Iterable
from typing import Any


class FmpError(Exception):
    """The base of every error that this package raises."""


class InputError(FmpError, ValueError):
    """A model, a file or an option cannot be used."""


class NotPositiveDefiniteError(InputError):
    """J is indefinite or singular. `nodes` holds the indices of the nodes at fault."""

    def __init__(self, message: str, nodes: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.nodes = [int(node) for node in nodes]


class ConvergenceError(FmpError):
    """Loopy sweeps did not converge. `result` is the last iterate as a `Result`, or None.

    It is not an answer.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class ResourceError(FmpError):
    """The run would need more memory than it may use."""


class ClusterError(FmpError):
    """Ray could not be started or reached, or an actor was lost."""


class ApproximationWarning(UserWarning):
    """`auto` could afford no exact method, so the variances are estimates."""


class PrecisionWarning(UserWarning):
    """J is so ill-conditioned that rounding may have cost more than a millionth of an answer.

    The message says how many digits hold, and `Result.condition` estimates the condition number.
    """
