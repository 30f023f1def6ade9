"""The errors. Each gives the cause, the place and what to do next."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: Control characters but the line feed, and those that reverse the text that follows them.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """With escapes such as \\x1b for the characters that a terminal would obey."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


class FmpError(Exception):
    """The base of every error that this package raises. Its message says what to do next.

    Example:
        >>> try:
        ...     fmp.solve([[-1.0]])
        ... except fmp.FmpError as error:
        ...     type(error).__name__
        'NotPositiveDefiniteError'
    """

    def __str__(self) -> str:
        return printable(super().__str__())  # a message may quote anything that a file holds


class InputError(FmpError, ValueError):
    """A model, a file or an option cannot be used. It is also a ValueError.

    Example:
        >>> try:
        ...     fmp.solve([[1.0]], tol=2)
        ... except fmp.InputError as error:
        ...     print(error)
        tol must be above 0 and below 1, not 2.
    """


class NotPositiveDefiniteError(InputError):
    """J is indefinite or singular, or too nearly so for 64-bit floats.

    Args:
        message: The cause, the place and what to do next.
        nodes: The indices of the nodes at fault, which are kept as the list `nodes`.

    Example:
        >>> try:
        ...     fmp.solve([[1, 0], [0, -1]])
        ... except fmp.NotPositiveDefiniteError as error:
        ...     error.nodes
        [1]
    """

    def __init__(self, message: str, nodes: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.nodes = [int(node) for node in nodes]


class ConvergenceError(FmpError):
    """Iterations did not converge, or the `accuracy` that was asked for was not reached.

    Args:
        message: The cause and what to do next.
        result: The last iterate or the best estimate, as a `Result`, or None. It is kept as
            `result`, and is no answer.

    Example:
        >>> try:
        ...     fmp.solve(fmp.gallery.grid(5), method="lbp", max_iter=2)
        ... except fmp.ConvergenceError as error:
        ...     error.result.iterations
        2
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class ResourceError(FmpError):
    """The run would need more memory or scratch than it may use. The message says how much.

    Example:
        >>> try:
        ...     fmp.solve(fmp.gallery.grid(30), method="nested", memory="1kB")
        ... except fmp.ResourceError as error:
        ...     "kB" in str(error)
        True
    """


class ClusterError(FmpError):
    """Ray could not be started or reached, or actors were lost again and again.

    A `Solver` that raises it is closed.

    Example:
        >>> def solve_anywhere(model, address):
        ...     try:
        ...         return fmp.solve(model, address=address)
        ...     except fmp.ClusterError:
        ...         return fmp.solve(model, backend="inline")
    """


class ApproximationWarning(UserWarning):
    """`auto` could afford no exact method, so the variances are estimates.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=fmp.ApproximationWarning):
        ...     fmp.solve([[4.0]]).variance  # an estimate would raise instead
        array([0.25])
    """


class PrecisionWarning(UserWarning):
    """J is so ill-conditioned that rounding may have cost more than a millionth of an answer.

    The message says how many digits hold, and `Result.condition` estimates the condition number.

    Example:
        >>> import warnings
        >>> import scipy.linalg
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     result = fmp.solve(scipy.linalg.hilbert(10))
        >>> caught[0].category is fmp.PrecisionWarning
        True
    """


_withheld: ContextVar[tuple[type[Warning], ...]] = ContextVar("withheld", default=())


@contextmanager
def withholding(category: type[Warning]) -> Iterator[None]:
    """Have `warn` keep quiet about that in this thread. The filters are the caller's."""
    token = _withheld.set((*_withheld.get(), category))
    try:
        yield
    finally:
        _withheld.reset(token)


def warn(category: type[Warning], message: str) -> None:
    """From the line that called this package."""
    if category in _withheld.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("fmp_actors."):
        frame = frame.f_back
        level += 1
    warnings.warn(printable(message), category, stacklevel=level)
