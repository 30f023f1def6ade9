"""Whatever a `Solver` was asked or refused before, its next answer is right."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from scipy.linalg import null_space

import fmp_actors as fmp
from tests.oracle import assert_close, graphs, model_on, seeds

QUESTIONS = {
    "mean": (lambda solver, n: solver.marginals().mean, lambda P, mean, _: mean),
    "variance": (lambda solver, n: solver.marginals().variance, lambda P, *_: P.diagonal()),
    "new mean": (lambda solver, n: solver.mean(np.ones(n)), lambda P, *_: P.sum(axis=1)),
    "covariance": (lambda solver, n: solver.covariance(range(n)), lambda P, *_: P),
    "edges": (lambda solver, n: solver.edge_covariance().diagonal(), lambda P, *_: P.diagonal()),
    "sum": (lambda solver, n: solver.variance_of(np.ones(n)), lambda P, *_: [P.sum()]),
    "logdet": (lambda solver, n: solver.logdet(), lambda P, mean, logdet: logdet),
}


def truth(J, h, A):
    """The covariance, the mean and the log-determinant where Ax = 0."""
    Z = null_space(A)
    P = Z @ np.linalg.inv(Z.T @ J @ Z) @ Z.T
    return P, P @ h, np.linalg.slogdet(Z.T @ J @ Z)[1]


class Fuse:
    """A progress function that raises at one of its calls."""

    error = None

    def __call__(self, _):
        if self.error is not None:
            self.left -= 1
            if self.left < 0:
                error, self.error = self.error, None
                raise error


class AnyHistory(RuleBasedStateMachine):
    """The twin is spared all that fails, so any trace of a failure shows in the last bits."""

    is_open = False

    @initialize(
        graph=graphs(most_nodes=10),
        seed=seeds,
        equations=st.integers(0, 2),
        zeros=st.sampled_from([0, 0.5, 1]),
        method=st.sampled_from(["auto", "exact", "nested"]),
        partitions=st.integers(1, 3),
    )
    def make(self, graph, seed, equations, zeros, method, partitions):
        self.graph = graph
        self.n = n = len(graph)
        random = np.random.default_rng(seed)
        self.pattern = model_on(graph).J.nonzero()
        self.J, self.h = self.values(seed, zeros)
        self.A = np.eye(n)[random.permutation(n)[: min(equations, n - 1)]]
        self.A[:1] += random.random(n) < 0.2
        constraints = (self.A, 0) if len(self.A) else None
        model = fmp.Model(self.stored(self.J), self.h, constraints=constraints)
        self.fuse = Fuse()
        self.solver = fmp.Solver(model, method=method, partitions=partitions, progress=self.fuse)
        self.twin = fmp.Solver(model, method=method, partitions=partitions)
        self.is_open = True

    def values(self, seed, zeros):
        model = model_on(self.graph, seed)
        gone = np.triu(np.random.default_rng(seed).random((self.n, self.n)) < zeros, 1)
        return model.J.toarray() * ~(gone | gone.T), model.h

    def stored(self, J):
        return sp.csr_array((J[self.pattern], self.pattern), J.shape)

    @precondition(lambda self: self.is_open)
    @rule(seed=seeds, zeros=st.sampled_from([0, 0.5, 1]), new_h=st.booleans())
    def update(self, seed, zeros, new_h):
        J, h = self.values(seed, zeros)
        self.solver.update(self.stored(J), h if new_h else None)
        self.accept(J, h if new_h else self.h)

    def accept(self, J, h):
        self.J, self.h = J, h
        self.twin.update(self.stored(J), h)

    @precondition(lambda self: self.is_open)
    @rule(seed=seeds, fault=st.sampled_from(["barely indefinite", "negative", "bad h", "shape"]))
    def refused_update(self, seed, fault):
        J, h = self.values(seed, 0)
        if fault == "barely indefinite":  # which only the elimination shows
            Z = null_space(self.A)
            unit = np.diag(J.diagonal())
            least = np.linalg.eigvals(np.linalg.solve(Z.T @ unit @ Z, Z.T @ J @ Z)).real.min()
            J = J - 1.01 * least * unit
        J = {"negative": -J, "shape": np.eye(self.n + 1)}.get(fault, J)
        with pytest.raises(fmp.InputError):
            self.solver.update(J, h * np.nan if fault == "bad h" else h)

    @precondition(lambda self: self.is_open)
    @rule(seed=seeds, after=st.integers(0, 12), question=st.sampled_from([None, *QUESTIONS]))
    def error_from_the_callback(self, seed, after, question):
        self.interrupt(fmp.FmpError("enough"), seed, after, question)

    @precondition(lambda self: self.is_open)
    @rule(seed=seeds, after=st.integers(0, 40), question=st.sampled_from([None, *QUESTIONS]))
    def control_c(self, seed, after, question):
        if self.interrupt(KeyboardInterrupt(), seed, after, question):
            with pytest.raises(fmp.InputError, match="is closed"):
                self.solver.logdet()
            self.is_open = False

    def interrupt(self, error, seed, after, question):
        self.fuse.error, self.fuse.left = error, after
        try:
            if question:
                QUESTIONS[question][0](self.solver, self.n)
            else:
                J, h = self.values(seed, 0)
                self.solver.update(self.stored(J), h)
                self.accept(J, h)
        except type(error) as raised:
            assert raised is error
            return True
        self.fuse.error = None
        return False

    @rule(question=st.sampled_from(list(QUESTIONS)))
    def ask(self, question):
        if self.is_open:
            self.check(question)

    def check(self, question):
        ask, expected = QUESTIONS[question]
        found = ask(self.solver, self.n)
        P, mean, logdet = truth(self.J, self.h, self.A)
        slack = 1e-9 * (1 if question == "logdet" else abs(P).max())
        np.testing.assert_allclose(found, expected(P, mean, logdet), rtol=1e-9, atol=slack)
        np.testing.assert_array_equal(found, ask(self.twin, self.n))

    def teardown(self):
        if self.is_open:
            self.check("mean")
            np.testing.assert_array_equal(self.solver.sample(2), self.twin.sample(2))


TestAnyHistory = pytest.mark.slow(AnyHistory.TestCase)
TestAnyHistory.settings = settings(max_examples=3 * settings().max_examples, stateful_step_count=10)


def chain(coupling):
    entries = [1, -coupling, -coupling, 1, -coupling, -coupling, 1]
    return sp.csr_array((entries, [0, 1, 0, 1, 2, 1, 2], [0, 2, 5, 7]), dtype=float)


@pytest.mark.parametrize("method", ["exact", "nested"])
def test_a_refused_update_that_fills_zeros_leaves_the_constraints_right(method):
    model = fmp.Model(chain(0), [1, 2, 4], constraints=([1, 0, 0], 0))
    with fmp.Solver(model, method=method) as solver:
        with pytest.raises(fmp.NotPositiveDefiniteError):
            solver.update(chain(0.9))
        solver.update(chain(-0.4))
        assert_close(solver.marginals().mean, [0, 0.4 / 0.84, 3.2 / 0.84])


def test_an_update_whose_warning_is_an_error_is_refused():
    with fmp.Solver(chain(0.1)) as solver, warnings.catch_warnings(action="error"):
        with pytest.raises(fmp.PrecisionWarning):
            solver.update(chain(0.5**0.5 - 1e-13))
        assert solver.logdet() == pytest.approx(np.log(0.98))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["approx", "sampled"])
def test_an_error_in_the_middle_of_a_question_does_not_spoil_the_next(method):
    model = fmp.gallery.grid(8)
    fuse = Fuse()
    options = {"method": method, "partitions": 2}
    expected = fmp.solve(model, **options).variance
    for after in range(0, 30, 3):
        with fmp.Solver(model, **options, progress=fuse) as solver:
            fuse.error, fuse.left = fmp.FmpError("enough"), after
            with suppress(fmp.FmpError):
                solver.marginals()
            fuse.error = None
            np.testing.assert_array_equal(solver.marginals().variance, expected)


def test_a_question_that_did_not_converge_does_not_fail_the_next():
    model = fmp.gallery.grid(8)
    steps = fmp.solve(fmp.Model(model.J), method="sampled", tol=1e-10).iterations
    with fmp.Solver(model.J, method="sampled", tol=1e-10, max_iter=steps) as solver:
        expected = solver.sample(1)
        with pytest.raises(fmp.ConvergenceError):
            solver.mean(np.eye(64))
        np.testing.assert_array_equal(solver.sample(1), expected)


def test_an_update_that_its_pins_accept_answers_every_question():
    """J is then indefinite, but not where the constraint holds."""

    def with_a_stored_zero(coupling):
        return sp.csr_array((chain(coupling).toarray().ravel(), np.indices((3, 3)).reshape(2, 9)))

    with fmp.Solver(fmp.Model(with_a_stored_zero(0.3), constraints=([0, 1, 0], 0))) as solver:
        solver.update(with_a_stored_zero(0.8))
        assert_close(solver.edge_covariance().toarray(), np.diag([1, 0, 1]))


def test_an_error_at_the_start_of_a_phase_does_not_spoil_the_timings():
    fuse = Fuse()
    with fmp.Solver(fmp.gallery.grid(20), progress=fuse) as solver:
        fuse.error, fuse.left = UserWarning("enough"), 0
        with pytest.raises(UserWarning):
            solver.mean(np.ones(400))
        assert min(solver.marginals().timings.values()) >= 0
