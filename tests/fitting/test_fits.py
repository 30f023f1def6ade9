import warnings
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, optimize

import fmp_actors as fmp
from tests.fitting.dense import Process, draw, laplacian_of, raster_laplacian
from tests.oracle import assert_close, assert_exact, graphs, seeds

NAN = np.nan
PRIORS = [("membrane", None), ("thin-plate", None), ("tension", 0.3)]


@pytest.mark.slow
@given(graphs(25), st.sampled_from(PRIORS), seeds)
def test_likelihood_and_leave_one_out_match_the_dense_formulas(graph, kind, seed):
    """With islands, weights, repeated readings and a noise for each node."""
    random = np.random.default_rng(seed)
    n = len(graph)
    nx.set_edge_attributes(graph, {e: random.uniform(0.5, 2) for e in graph.edges}, "weight")
    firsts = [min(island) for island in nx.connected_components(graph)]
    nodes = np.sort([*firsts, *random.integers(n, size=n)])
    y = random.normal(5, 2, len(nodes))
    noise = random.uniform(0.3, 2, n)
    readings = {node: y[nodes == node] for node in graph}
    field = fmp.smooth_graph(
        graph, readings, noise=noise, coupling=0.7, prior=kind[0], tension=kind[1]
    )
    Process(laplacian_of(graph), np.eye(n)[nodes], y, noise[nodes], kind[0], 0.7, kind[1]).check(
        field
    )
    assert_exact(field.result, field.model)


def small_raster(shape, masked, seed=0):
    random = np.random.default_rng(seed)
    mask = np.ones(shape, bool)
    if masked:
        mask[len(mask) // 2] = False  # which leaves two islands
    L = raster_laplacian(mask)
    y = draw(L, "tension", 2, 0.5, random) + random.normal(0, 0.3, len(L))
    read = random.random(len(L)) < 0.8
    raster = np.full(shape, 1e6)
    raster[mask] = np.where(read, y, NAN)
    return raster, mask, (L, np.eye(len(L))[read], y[read])


@pytest.mark.slow
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("shape", [(50,), (7, 9), (5, 3, 4)])
def test_a_fitted_raster_matches_the_dense_formulas(shape, masked):
    raster, mask, dense = small_raster(shape, masked)
    field = fmp.smooth_raster(raster, mask)
    Process.of(field, *dense).check(field)
    assert field.prior == "tension"
    assert (np.isnan(field.std) == ~mask).all()
    assert (field.mean[mask] == field.result.mean).all()


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"noise": 0.4},
        {"coupling": 1.5},
        {"tension": 0},
        {"noise": 0.4, "coupling": 1.5},
        {"prior": "membrane"},
        {"prior": "thin-plate", "noise": 0.2},
    ],
)
def test_what_is_left_out_maximises_the_dense_likelihood_and_the_rest_is_kept(given):
    raster, mask, dense = small_raster((9, 8), masked=True, seed=3)
    field = fmp.smooth_raster(raster, mask, **given)
    assert {name: getattr(field, name) for name in given} == given
    found = {name: getattr(field, name) for name in ("noise", "coupling", "tension", "prior")}
    free = [name for name in found if name not in {"prior", *given} and found[name] is not None]

    def deviance(logs):
        return -Process(
            *dense, **found | dict(zip(free, np.exp(logs), strict=True))
        ).log_likelihood()

    truth = {"noise": 0.3, "coupling": 2, "tension": 0.5}
    best = optimize.minimize(
        deviance, np.log([truth[name] for name in free]), bounds=[(-7, 7)] * len(free), tol=1e-6
    )
    assert field.log_likelihood == pytest.approx(-best.fun, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "tension"), PRIORS)
def test_known_parameters_are_recovered_and_hidden_cells_are_covered(prior, tension):
    random = np.random.default_rng(0)
    waves = 2 - 2 * np.cos(np.pi * np.arange(160) / 160)
    L = np.add.outer(waves, waves)  # its eigenvalues, in the basis of cosines
    L[0, 0] = np.inf
    Q = 0.04 * (L if prior == "membrane" else L * (L + (tension or 0)))
    truth = fft.idctn(random.normal(size=L.shape) / np.sqrt(Q), norm="ortho")
    y = truth + random.normal(100, 2, L.shape)
    hidden = random.random(L.shape) < 0.2
    field = fmp.smooth_raster(np.where(hidden, NAN, y), prior=prior)
    assert (field.noise, field.coupling) == (pytest.approx(2, 0.06), pytest.approx(0.04, 0.2))
    assert field.tension == (tension and pytest.approx(tension, 0.3))
    assert np.mean(
        abs(y - field.mean)[hidden] < 1.96 * np.hypot(field.std, field.noise)[hidden]
    ) == pytest.approx(0.95, abs=0.02)
    assert field.loo_coverage == pytest.approx(0.95, abs=0.01)
    assert not field.notes


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "offset"), [(1e-70, 0), (1e70, 0), (1, 1e10), (1e-3, 273.15)])
def test_units_and_offsets_change_nothing(unit, offset):
    raster, mask, _ = small_raster((9, 8), masked=True, seed=3)
    plain = fmp.smooth_raster(raster, mask)
    field = fmp.smooth_raster(unit * raster + offset, mask)
    np.testing.assert_allclose(
        [field.noise / unit, field.coupling * unit**2, field.tension, field.loo_rmse / unit],
        [plain.noise, plain.coupling, plain.tension, plain.loo_rmse],
        rtol=1e-3,
    )
    assert_close((field.mean[mask] - offset) / unit, plain.mean[mask], 1e-4)


def walk(seed=0):
    return np.cumsum(np.random.default_rng(seed).normal(size=60))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_the_weights_changes_no_field(unit):
    A = nx.to_numpy_array(nx.path_graph(60))
    y = walk() + np.random.default_rng(1).normal(size=60)
    plain, field = (fmp.smooth_graph(each, y, prior="tension") for each in (A, unit * A))
    assert_close(field.std, plain.std, 1e-3)


@pytest.mark.parametrize(
    ("values", "note"),
    [
        (np.sin(np.arange(40) / 5), "the best noise is zero"),
        (np.sin(np.arange(40) / 5), "the best tension is zero"),
        ((-1.0) ** np.arange(40), "the field is flat"),
        (np.array([1.0, 2, 4, 3, 6, 5]), "6 readings fit the error bars only roughly"),
    ],
)
def test_a_best_value_at_an_edge_gives_the_field_with_a_note(values, note):
    field = fmp.smooth_raster(values)
    assert note in str(field) and any(note in each for each in field.notes)
    L = raster_laplacian(np.ones(len(values), bool))
    expected = Process.of(field, L, np.eye(len(L)), values).leave_one_out()
    np.testing.assert_allclose((field.loo_rmse, field.loo_coverage), expected, rtol=1e-4)
    if "noise" in note:
        assert_close(field.mean, values, 1e-6)
    if "flat" in note:
        assert abs(field.mean).max() < 1e-3 and field.noise == pytest.approx(1, 0.02)


@pytest.mark.parametrize("noise", [1e-3, 1e-8, 1e-100])
def test_leaving_out_survives_a_noise_that_rounds_the_leverage_to_one(noise):
    """On a chain, the others predict the mean of the two neighbours."""
    y = walk()
    field = fmp.smooth_graph(nx.path_graph(60), y, noise=noise, coupling=1)
    padded = np.pad(y, 1, "reflect")
    assert field.loo_rmse == pytest.approx(np.sqrt(np.mean(np.diff(padded, 2) ** 2)) / 2, rel=1e-5)
    assert field.std == pytest.approx(noise, rel=1e-5, abs=0)


@pytest.mark.parametrize("noise", [1e-2, 1e-6])
def test_close_repeats_give_their_own_noise_and_leave_the_coupling_alone(noise):
    y = walk()[:, None] + np.random.default_rng(1).normal(0, noise, (60, 3))
    field = fmp.smooth_graph(nx.path_graph(60), y)
    assert field.noise == pytest.approx(np.sqrt(y.var(axis=1, ddof=1).mean()), rel=0.02)
    assert field.coupling == pytest.approx(1 / np.mean(np.diff(walk()) ** 2), rel=0.02)


def test_exact_copies_of_readings_count_once():
    once, twice = (fmp.smooth_graph(nx.path_graph(60), y) for y in (walk(), np.c_[walk(), walk()]))
    assert twice.coupling == once.coupling
    assert "left out 60 readings" in str(twice)


def test_error_bars_that_do_not_suit_the_readings_get_a_note():
    G = nx.path_graph(60)
    assert "intervals hold" in str(fmp.smooth_graph(G, walk(), noise=0.01, coupling=100))
    assert "misses are only" in str(fmp.smooth_graph(G, walk(), noise=10, coupling=1))
    assert not fmp.smooth_graph(G, walk(), noise=0.01, coupling=1).notes


def test_one_plan_serves_every_step(monkeypatch):
    from fmp_actors.solver.planning import planner

    plans = []
    plan_on = planner.plan_on
    monkeypatch.setattr(planner, "plan_on", lambda *given: plans.append(1) or plan_on(*given))
    steps = []
    fmp.smooth_raster(
        small_raster((9, 8), False)[0], progress=lambda at: steps.append(at.iteration)
    )
    assert len(plans) == 1 and 5 < max(steps) < 60


def test_a_fit_on_ray_is_the_same(kept_actors):
    raster, mask, _ = small_raster((9, 8), masked=True, seed=3)
    here = fmp.smooth_raster(raster, mask, prior="membrane")
    there = fmp.smooth_raster(raster, mask, prior="membrane", partitions=3, backend="ray")
    assert "3 partitions on Ray" in str(there)
    assert_close(there.result.std, here.result.std, 1e-4)


PAIRS = nx.Graph([(0, 1), (1, 2), (3, 4), (4, 5)])


@pytest.mark.parametrize(
    ("G", "readings", "given", "cause"),
    [
        (nx.path_graph(4), [1, 2, NAN, 5], {}, "too few readings to fit the noise and coupling: 3"),
        (PAIRS, [1, 2, NAN, 5, 3, NAN], {}, "too few.*on 2 connected parts"),
        (nx.path_graph(6), [0.1] * 6, {}, "are constant"),
        (nx.path_graph(6), [0.1] * 6, {"noise": 1}, "are constant"),
        (PAIRS, [1, 1, 1, 5, 5, 5], {}, "constant within each connected part"),
        (nx.path_graph(3), {0: [1, 2, 3, 4, 5]}, {}, "at one place"),
        (nx.path_graph(3), [NAN] * 3, {}, "no readings"),
        (PAIRS, {0: [1, 2, 3], 2: [4, 5, 7]}, {}, "No reading reaches nodes 3, 4 and 5"),
        (nx.path_graph(6), [1, 2, np.inf, 4, 6, 5], {}, "infinite at node 2"),
        (nx.path_graph(6), range(6), {"noise": 0}, "noise must be a finite number above 0"),
        (nx.path_graph(6), range(6), {"coupling": 0}, "coupling must be a finite number above 0"),
        (nx.path_graph(6), range(6), {"prior": "membrane", "tension": 1}, "has no tension"),
        (nx.path_graph(6), range(6), {"prior": "rubber"}, "prior must be"),
    ],
)
def test_readings_that_cannot_be_fitted_are_refused(G, readings, given, cause):
    with pytest.raises(fmp.InputError, match=cause):
        fmp.smooth_graph(G, readings, **given)


def test_a_fit_that_does_not_fit_in_memory_says_why_no_estimate_will_do():
    with pytest.raises(fmp.ResourceError, match="A fit needs an exact method"):
        fmp.smooth_raster(np.eye(40), memory="100kB")


def test_an_edge_that_is_all_but_absent_is_named_and_no_constraint_is_blamed():
    G = nx.path_graph(30)
    G.edges[14, 15]["weight"] = 1e-18
    with pytest.raises(fmp.NotPositiveDefiniteError, match=r"too weakly joined.* 1e-18") as caught:
        fmp.smooth_graph(G, np.sin(np.arange(30)))
    assert caught.value.nodes == [14, 15] and "constraint" not in str(caught.value)


def test_fits_in_threads_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    seen = []

    def fit(seed):
        values = np.random.default_rng(seed).normal(size=12).cumsum()
        note = lambda _: seen.append(warnings.filters == before)  # noqa: E731
        return fmp.smooth_graph(nx.path_graph(12), values, progress=note).mean

    alone = fit(0)
    before = list(warnings.filters)  # with any that a library has added on its import
    seen.clear()
    with ThreadPoolExecutor(4) as pool:
        means = list(pool.map(fit, [0] * 4))
    assert seen and all(seen) and warnings.filters == before
    np.testing.assert_array_equal(means, [alone] * 4)


@pytest.mark.parametrize("prior", ["membrane", "thin-plate"])
def test_a_coupling_that_overflows_is_blamed(prior):
    with pytest.raises(fmp.InputError, match="Lower the coupling"):
        fmp.Model.from_raster(np.eye(4), coupling=1e308, prior=prior)
