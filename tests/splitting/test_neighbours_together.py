import re
import shlex
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pymetis
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import fmp_actors as fmp
from tests.models import RING, by_hand
from tests.oracle import assert_exact, divided_models
from tests.splitting.exports import KEYS, export, stored

GRAPHS = {
    "grid": lambda: fmp.gallery.grid(100).J,
    "cube": lambda: fmp.gallery.cube(20).J,
    "hubs": lambda: fmp.gallery.hubs(8000).J,
    "stars": lambda: sp.block_diag([star(30)] * 200, "csr"),
    "star": lambda: star(5000),
    "islands": lambda: sp.eye_array(5000, format="csr"),
    "network": lambda: fmp.gallery.network(5000).J,
}


def star(leaves):
    return nx.laplacian_matrix(nx.star_graph(leaves)) + sp.eye_array(leaves + 1)


def shuffled(J):
    order = np.random.default_rng(0).permutation(J.shape[0])
    return sp.csr_array(J[order][:, order])


def cut_of(J, owner):
    rows, columns = J.nonzero()
    return np.count_nonzero(owner[rows] != owner[columns])


def assert_even(owner, count):
    assert abs(np.bincount(owner, minlength=count) * count / len(owner) - 1).max() <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", GRAPHS)
def test_regrouped_shards_are_even_and_cut_about_as_little_as_metis(tmp_path, monkeypatch, name):
    monkeypatch.setattr("fmp_actors.splitting.division._COARSEST_ENTRIES", 4000)
    J = shuffled(GRAPHS[name]())
    poor = fmp.shard(J, tmp_path / "poor", np.arange(J.shape[0]) % 2)
    regrouped = fmp.shard(poor, tmp_path / "new", 8)
    _, found, _, owner = stored(tmp_path / "new")
    assert (found != J).nnz == 0
    assert_even(owner, 8)
    A = sp.csr_array(J - sp.diags_array(J.diagonal()))
    best = np.array(pymetis.part_graph(8, pymetis.CSRAdjacency(A.indptr, A.indices)).vertex_part)
    assert cut_of(J, owner) <= 1.5 * cut_of(J, best) + 16
    assert regrouped.cut_fraction == cut_of(J, owner) / max(A.nnz, 1)
    if name == "hubs":
        assert len(fmp.solve(regrouped, method="exact").feedback) == 20


@pytest.mark.parametrize("count", [3, 8, 37])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_shards_of_a_model_in_memory_are_even(tmp_path, name, count):
    fmp.shard(GRAPHS[name](), tmp_path, count)
    assert_even(stored(tmp_path)[3], count)


@pytest.mark.slow
@given(divided_models(), st.integers(1, 6), st.sampled_from([None, *KEYS]))
def test_regrouping_keeps_numbers_labels_and_values(tmp_path, divided, count, kind):
    model, parts = divided
    if kind:
        model = fmp.Model(model.J, model.h, KEYS[kind](model.n, np.random.default_rng(0)))
    folder = tempfile.mkdtemp(dir=tmp_path)
    regrouped = fmp.shard(fmp.shard(model, folder, parts), folder, count)
    labels, J, h, _ = stored(folder)
    assert regrouped.partitions == min(count, model.n) == len(list(Path(folder).iterdir())) - 1
    assert labels == list(model.labels) and (J != model.J).nnz == 0 and np.array_equal(h, model.h)


def test_shards_that_share_a_node_are_not_regrouped(tmp_path):
    with pytest.raises(fmp.InputError, match="hold node 2"):
        fmp.shard(by_hand(tmp_path, RING, [[0, 1, 2], [], [2, 4, 5]]), tmp_path / "new", 2)


@pytest.mark.slow
def test_the_advice_about_a_poor_cut_is_a_command_that_mends_it(fmp_command):
    from scipy.io import mmwrite

    mmwrite("J.mtx", shuffled(fmp.gallery.grid(110).J))
    report = fmp_command("shard", "J.mtx", "--stream", "--partitions", 4, "-o", "my shards")[2]
    (command,) = re.findall("`fmp (.*)`", report)
    assert command in fmp_command("solve", "my shards", "--method", "exact", "--memory", "50MB")[2]
    assert fmp_command(*shlex.split(command))[0] == 0
    assert fmp.load("NEW").cut_fraction < 0.02 and fmp.load("NEW").labels == range(1, 12101)


def test_edges_that_are_cut_only_for_their_hubs_get_no_advice(tmp_path):
    shards = fmp.shard(fmp.gallery.hubs(20_000), tmp_path, 4)
    with pytest.raises(fmp.ResourceError, match=r"exact would need.*allow more memory\.$"):
        fmp.solve(shards, method="exact", memory="5MB")
    assert shards.cut_fraction > 0.3


def grid_export(folder, side):
    J = shuffled(fmp.gallery.grid(side).J)
    i, j = J.nonzero()
    return J, export(folder, {"i": i, "j": j, "value": J[i, j]})


def test_progress_is_told_phase_by_phase(tmp_path):
    seen = []
    fmp.shards.from_entries(grid_export(tmp_path / "J", 6)[1], tmp_path / "s", progress=seen.append)
    phases = list(dict.fromkeys(state.phase for state in seen))
    assert phases == ["start", "read", "number", "build", "coarsen", "divide", "assemble"]


def test_tasks_on_three_nodes_write_the_same_shards(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("fmp_actors.splitting.executor._USUAL_ROWS", 1000)
    monkeypatch.setattr("fmp_actors.splitting.division._COARSEST_ENTRIES", 1000)
    J, entries = grid_export(tmp_path / "J", 20)
    here = fmp.shards.from_entries(entries, tmp_path / "here", 3)
    there = fmp.shards.from_entries(entries, tmp_path / "there", 3, backend="ray")
    assert np.array_equal(stored(tmp_path / "here")[3], stored(tmp_path / "there")[3])
    assert there.cut_fraction == here.cut_fraction < 0.1
    assert_exact(fmp.solve(there), fmp.Model(J))

    (entries / "part-00009").write_text("1,2,3")
    with pytest.raises(fmp.InputError, match="part-00009 is not Parquet"):
        fmp.shards.from_entries(entries, tmp_path / "there", 2, backend="ray")
    assert len(list((tmp_path / "there").iterdir())) == 4
