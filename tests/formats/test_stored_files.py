"""`released` holds a file of each format version. Never regenerate one: add the next beside it."""

import csv
import errno

import numpy as np
import pytest

import fmp_actors as fmp
from tests.stored import MODEL, RELEASED


def test_a_model_of_version_1_opens_whole():
    model = fmp.load(RELEASED / "model-1.npz")
    assert {"J": model.J.toarray().tolist(), "h": list(model.h), "labels": model.labels} == MODEL


def test_results_are_still_written_as_in_version_1(tmp_path):
    fmp.solve(fmp.Model(**MODEL)).save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz") as new, np.load(RELEASED / "result-1.npz") as old:
        assert (new["format_version"], list(new["node"])) == (1, list(old["node"]))
        for name, expected in (("mean", [2, 3]), ("variance", [2 / 3, 2 / 3])):
            np.testing.assert_allclose([new[name], old[name]], [expected] * 2)


def test_a_newer_model_is_refused(tmp_path):
    with np.load(RELEASED / "model-1.npz") as arrays:
        np.savez(tmp_path / "model.npz", **{**arrays, "format_version": 2})
    with pytest.raises(fmp.InputError, match=r"version 2.*Upgrade"):
        fmp.load(tmp_path / "model.npz")


def test_csv_keeps_every_bit_and_no_name_becomes_a_formula(tmp_path):
    labels = ["=1+1", "-7", 'a,"b"', "Zürich"]
    result = fmp.solve(fmp.Model(fmp.gallery.grid(2).J, [1, 2, 3, 4], labels))
    result.save(tmp_path / "result.csv")
    header, *rows = csv.reader((tmp_path / "result.csv").read_text("utf-8").splitlines())
    names, mean, variance = zip(*rows, strict=True)
    assert (header, list(names)) == (["node", "mean", "variance"], ["'=1+1", *labels[1:]])
    assert np.array_equal(np.array([mean, variance], float), [result.mean, result.variance])


def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "result.csv").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(fmp.InputError, match="No space left"):
        fmp.solve([[1.0]]).save(tmp_path / "result.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
