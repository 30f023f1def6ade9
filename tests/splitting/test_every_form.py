"""One random table, written in every form, gives one model through every entry point."""

from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import fmp_actors as fmp
from fmp_actors.sensors.studies.deployment import deploy
from fmp_actors.sensors.studies.scenario import read_scenario
from tests.cli.fields import moments_by_name
from tests.oracle import assert_close
from tests.splitting.exports import KEYS, as_array, stored
from tests.splitting.writers import FORMS

KINDS = KEYS | {"encoded": lambda n, random: [f"%C3%89cole{i}" for i in range(n)]}


def random_field(seed):
    """Keys, a connected graph's weights, and the node, value and noise of each reading."""
    random = np.random.default_rng(seed)
    n = int(random.integers(5, 10))
    keys = list(KINDS.values())[seed % len(KINDS)](n, random)
    W = np.triu(random.random((n, n)) < 0.3, 1) | np.eye(n, k=1, dtype=bool)
    W = W * random.integers(1, 200, (n, n)) / 64  # so that every form holds them exactly
    nodes = random.integers(n, size=n)
    values = random.integers(-99, 99, n) / 16
    values[0] = np.nan
    return random, keys, W + W.T, nodes, values, random.choice([0.5, 1.0, 2.0], n)


@pytest.mark.parametrize("seed", range(len(KINDS)))
@pytest.mark.parametrize("form", FORMS)
def test_every_entry_point_gives_the_same_model(fmp_command, form, seed):
    random, keys, W, nodes, values, noise = random_field(seed)
    n = len(keys)
    weights = np.where(np.isnan(values), 0, noise**-2)
    J = np.diag(W.sum(axis=1) + np.bincount(nodes, weights, n)) - W
    h = np.bincount(nodes, weights * np.nan_to_num(values), n)

    def save(name, named, **numbers):
        columns = {heading: as_array(keys).take(each) for heading, each in named.items()}
        columns |= {heading: pa.array(each, from_pandas=True) for heading, each in numbers.items()}
        table = pa.table(columns)
        return FORMS[form](table.take(random.permutation(len(table))), name)

    a, b = np.nonzero(np.triu(W))
    i, j = np.nonzero(J)
    edges = save("edges", {"src": a, "dst": b}, weight=W[a, b])
    readings = save("readings", {"node": nodes}, depth=values, sd=noise)
    entries = save("entries", {"i": i, "j": j}, value=J[i, j])
    potential = save("potential", {"node": np.arange(n)}, h=h)

    def order_of(labels):
        assert sorted(labels) == sorted(keys)
        return [list(labels).index(key) for key in keys]

    def check(labels, found, potential, *_):
        order = order_of(labels)
        assert np.array_equal(found.toarray()[np.ix_(order, order)], J)
        assert np.array_equal(potential[order], h)
        return list(labels)

    loaded = fmp.load(entries, potential)
    order = check(loaded.labels, loaded.J, loaded.h)
    Path("s.toml").write_text(f'[model]\nmatrix = "{entries}"\npotential = "{potential}"\n')
    simulated = deploy(read_scenario(Path("s.toml")).cases[0], 0).model
    assert check(simulated.labels, simulated.J, simulated.h) == order
    assert fmp_command("shard", entries, "--potential", potential, "--stream", "-o", "s")[0] == 0
    assert check(*stored("s")) == order

    G = fmp.load_graph(edges)
    order_of(G)
    assert np.array_equal(nx.to_numpy_array(G, keys), W)
    fmp.shards.from_edges(edges, readings, "s", 2)
    assert check(*stored("s")) == list(G)
    assert fmp_command("shard", edges, readings, "--stream", "-o", "s")[0] == 0
    assert check(*stored("s")) == list(G)
    status, output, summary = fmp_command("smooth", edges, readings)
    assert status == 0, summary
    found = moments_by_name(output)
    assert list(found) == list(map(str, G))
    truth = np.column_stack([np.linalg.solve(J, h), np.diag(np.linalg.inv(J))])
    assert_close(np.array([found[str(key)] for key in keys]), truth)
