"""On a dense matrix, which they know only as an operator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmp_actors.comm.communicator import run_alone
from fmp_actors.comm.group import Group
from fmp_actors.comm.reports import StopReason
from fmp_actors.krylov.cg import ConjugateGradients
from fmp_actors.krylov.chebyshev import Interval, apply_series
from fmp_actors.krylov.lanczos import Lanczos
from fmp_actors.krylov.stopping import Stopping, Tolerances
from tests.oracle import assert_close, seeds


def at_once(value):
    yield from ()
    return value


class Dense:
    ghosts = 0

    def __init__(self, eigenvalues, seed):
        self.group = Group.alone()
        self.rows = len(eigenvalues)
        self.V, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(self.rows,) * 2))
        self.A = self.V * eigenvalues @ self.V.T

    def multiply(self, X, out):
        out[:] = self.A @ X
        return at_once(np.sum([X * X, X * out], axis=1))

    def residual(self, B, X, out):
        out[:] = B - self.A @ X
        return at_once(np.sum([out * out, X * X], axis=1))

    def recur(self, factors, Z, X, out):
        a, b, c = factors
        out[:] = a * Z + b * X + c * (self.A @ X - X) - out
        return at_once(None)


def by_cg(A, B, preconditioner=None):
    stopping = Stopping(A.group, Tolerances(1e-12, 500, np.linalg.norm(B, axis=0), np.inf))
    solver = ConjugateGradients(A, B, preconditioner)
    with np.errstate(all="ignore"):
        return run_alone(solver.solve(stopping)), stopping.convergence, solver


@given(seeds, st.integers(1, 4))
def test_cg_takes_a_step_for_each_distinct_eigenvalue_of_the_preconditioned_matrix(seed, count):
    eigenvalues = np.geomspace(1e-3, 1, 30)
    A = Dense(eigenvalues, seed)
    inverse = A.V * (1 + np.arange(30) % count) / eigenvalues @ A.V.T
    B = np.random.default_rng(seed).normal(size=(30, 3))
    X, convergence, _ = by_cg(A, B, lambda R: at_once(inverse @ R))
    assert_close(X, np.linalg.solve(A.A, B), 1e-8)
    assert convergence.reached and len(convergence.history) == count + 1
    X, convergence, _ = by_cg(A, B)
    assert_close(X, np.linalg.solve(A.A, B), 1e-8)
    assert len(convergence.history) > 30


@given(seeds)
def test_cg_shows_a_direction_in_which_the_matrix_is_not_positive(seed):
    A = Dense(np.linspace(-0.1, 1, 12) + 0.01, seed)
    _, convergence, solver = by_cg(A, A.V.sum(axis=1, keepdims=True))
    assert convergence.outcome is StopReason.INDEFINITE
    assert solver.negative_direction @ A.A @ solver.negative_direction <= 0


@given(seeds)
def test_a_chebyshev_series_gives_the_inverse_square_root(seed):
    eigenvalues = np.linspace(0.05, 2, 20)
    A = Dense(eigenvalues, seed)
    interval = Interval(0.05, 2)
    root = run_alone(apply_series(A, interval, interval.series(1e-9), np.eye(20)))
    assert_close(root, A.V * eigenvalues**-0.5 @ A.V.T, 1e-8)


@pytest.mark.parametrize("kept", [2, 25])
@given(seed=seeds)
def test_lanczos_rises_to_the_largest_eigenvalue(kept, seed):
    A = Dense(np.append(np.linspace(-1, 1, 59), 3), seed)
    lanczos = Lanczos(lambda x: at_once(A.A @ x), A.group, A.V.sum(axis=1) / 60**0.5, kept)
    values, residuals = np.array([run_alone(lanczos.step()) for _ in range(16)]).T
    assert np.all(np.diff(values) > -1e-13) and np.all(3 - values[5:] <= residuals[5:] + 1e-13)
    assert values[-1] == pytest.approx(3, abs=1e-12)
    if kept > 16:
        assert abs(lanczos.vector() @ A.V[:, -1]) == pytest.approx(1)
