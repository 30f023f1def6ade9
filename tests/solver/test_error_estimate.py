import numpy as np
import pytest

import fmp_actors as fmp
from tests.oracle import inverse, public_matrix


def true_error(result, covariance):
    return np.mean(np.abs(result.variance / np.diag(covariance) - 1))


def assert_within_a_factor_of_three(model, **options):
    covariance = inverse(model)
    for seed in range(3):
        result = fmp.solve(model, method="approx", seed=seed, **options)
        truth = true_error(result, covariance)
        assert truth / 3 < result.error < 3 * truth or max(truth, result.error / 3) < 1e-4


@pytest.mark.parametrize(
    "name", ["1138_bus", "494_bus", "685_bus", "Trefethen_2000", "gr_30_30", "mesh3e1", "nos7"]
)
def test_the_estimate_is_near_the_truth_on_public_matrices(data, name):
    assert_within_a_factor_of_three(public_matrix(data, name)[0])


@pytest.mark.slow
@pytest.mark.parametrize("side", [10, 20, 40])
@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_is_near_the_truth_on_the_papers_grids(side, seed):
    assert_within_a_factor_of_three(fmp.gallery.paper_grid(side, seed=seed), partitions=3)


def test_checking_every_node_gives_the_true_error():
    model = fmp.gallery.grid(7)
    result = fmp.solve(model, method="lbp", check=100)
    assert result.error == pytest.approx(true_error(result, inverse(model)), rel=1e-6)


def test_the_summary_gives_the_interval():
    assert "95% interval" in str(fmp.solve(fmp.gallery.grid(12), method="approx"))


def test_the_check_can_be_switched_off():
    result = fmp.solve(fmp.gallery.grid(12), method="approx", check=0)
    assert result.error is None
    assert "not measured" in str(result)
