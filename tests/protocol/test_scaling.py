"""The formulas of docs/scaling.md against counted traffic."""

import pytest

import fmp_actors as fmp
from examples.benchmarks import traffic


@pytest.mark.slow
@pytest.mark.parametrize("partitions", traffic.PARTITIONS)
@pytest.mark.parametrize("formulas", [traffic.exact, traffic.nested, traffic.approx])
def test_rounds_and_bytes_follow_their_formulas(formulas, partitions):
    model = fmp.gallery.hubs(40_000) if formulas is traffic.exact else fmp.gallery.grid(160)
    result = fmp.solve(model, method=formulas.__name__, partitions=partitions, check=0, tol=1e-3)
    rounds, sent, _ = formulas(model.n, len(result.feedback), partitions, result.iterations)
    assert result.traffic.rounds <= rounds
    assert sent / 1.5 < result.traffic.bytes < 1.5 * sent
