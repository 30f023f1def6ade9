import json
import socket
from contextlib import closing

import numpy as np
import pytest

import fmp_actors as fmp
from fmp_actors.runtime.ray.bridge import Bridge
from tests.cluster import eventually
from tests.oracle import assert_exact
from tests.runtime.work_checks import assert_plausible

MODEL = fmp.gallery.grid(14)


@pytest.mark.parametrize("method", ["exact", "nested", "approx", "lbp"])
def test_ray_sends_the_same_messages_and_gives_the_same_answer(kept_actors, method):
    inline, *on_ray = (
        fmp.solve(MODEL, method=method, partitions=4, backend=backend, check=2, tol=1e-6)
        for backend in ("inline", "ray", "ray")
    )
    assert on_ray[0].traffic == inline.traffic
    assert_plausible(on_ray[0].work, partitions=4)
    np.testing.assert_allclose(on_ray[0].variance, inline.variance, rtol=1e-12)
    np.testing.assert_allclose(on_ray[0].mean, inline.mean, rtol=1e-9)
    assert on_ray[0].mean.tobytes() == on_ray[1].mean.tobytes()
    assert on_ray[0].variance.tobytes() == on_ray[1].variance.tobytes()


def test_a_solver_uses_the_callers_ray_and_frees_its_actors_when_closed(cluster):
    others = cluster.living_actors().keys()
    with fmp.Solver(MODEL, partitions=2, backend="ray") as solver:
        names = cluster.living_actors().keys() - others
        roles = sorted(name.rpartition("-")[0] for name in names)
        assert roles == ["coordinator", "partition-0", "partition-1"]
        assert_exact(solver.marginals(), MODEL)
    assert eventually(lambda: not names & cluster.living_actors().keys())
    assert cluster.ray.is_initialized()


def test_a_cluster_is_reached_by_its_address(cluster):
    others = cluster.living_actors().keys()
    assert_exact(fmp.solve(MODEL, address=cluster.address, partitions=1), MODEL)
    assert eventually(lambda: cluster.living_actors().keys() <= others)


@pytest.mark.slow
def test_a_refusal_gives_rays_whole_reason(cluster):
    from ray.experimental.internal_kv import _internal_kv_get, _internal_kv_put

    key, namespace = b"CLUSTER_METADATA", b"cluster"
    true = _internal_kv_get(key, namespace=namespace)
    older = json.dumps(json.loads(true) | {"python_version": "3.11.99"})
    _internal_kv_put(key, older, namespace=namespace)
    try:
        with pytest.raises(fmp.ClusterError, match=r"(?s)joined.*Version mismatch.*3\.11\.99"):
            fmp.solve(MODEL, address=cluster.address, partitions=1)
    finally:
        _internal_kv_put(key, true, namespace=namespace)


@pytest.mark.slow
def test_an_address_where_nothing_answers_ends_in_an_error(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any")  # without one, Ray does not even try
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        bridge = Bridge(f"127.0.0.1:{deaf.getsockname()[1]}", connect_seconds=3)
        with closing(bridge), pytest.raises(fmp.ClusterError, match="could not be reached"):
            bridge.capacity()
