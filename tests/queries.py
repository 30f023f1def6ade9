"""Every question of a `Solver`, against a dense inverse."""

import numpy as np
import pytest

import fmp_actors as fmp
from tests.oracle import (
    assert_close,
    assert_exact,
    inverse,
    mixed_rows,
    stored_entries,
)


def check_every_query(model, shards=None, package=fmp, **options):
    J, covariance, random = model.J.toarray(), inverse(model), np.random.default_rng(0)
    h, nodes = random.normal(size=(model.n, 3)), random.integers(model.n, size=4)
    with package.Solver(shards or model, **options) as solver:
        assert_close(solver.mean(h), covariance @ h)
        assert_close(solver.edge_covariance().toarray(), covariance * stored_entries(model))
        assert_close(solver.mean(h[:, 0]), covariance @ h[:, 0])
        assert_close(solver.covariance(nodes), covariance[np.ix_(nodes, nodes)])
        A = mixed_rows(model, random)
        assert_close(solver.variance_of(A), np.diag(A @ covariance @ A.T))
        assert solver.logdet() == pytest.approx(np.linalg.slogdet(J)[1], rel=1e-9, abs=1e-9)
        assert_exact(solver.marginals(), model)
