"""A name is never run by a spreadsheet, nor obeyed by a terminal."""

import csv
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fmp_actors as fmp

CODES = "\x1b[31m\x07\x9b2J\u202e"
SHOWN = r"\x1b[31m\x07\x9b2J\u202e"


def assert_harmless(text):
    assert text.replace("\n", "").isprintable() and SHOWN in text


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_starts_a_formula_however_the_file_is_split(tmp_path, separator):
    names = [f"a{mark}=1+1" for mark in ("\r", "\n", "\r\n", ",", ";", "\t", '"', '",', "\x0b")]
    fmp.solve(fmp.Model(2 * np.eye(9), np.arange(9), names)).save(path := tmp_path / "r.csv")
    with path.open(newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert len(rows) == 10 and not any(cell.startswith("=") for row in rows for cell in row)
    table = pd.read_csv(path)
    assert table["node"].tolist() == names
    np.testing.assert_allclose(table["mean"], np.arange(9) / 2)


def test_an_error_shows_the_codes_in_a_name():
    with pytest.raises(fmp.NotPositiveDefiniteError) as refusal:
        fmp.solve(fmp.Model(np.diag([1.0, -1]), labels=["a", f"{CODES}\nError: forged"]))
    assert_harmless(str(refusal.value))
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("command", [["smooth", "-o", "r.csv"], ["shard", "-o", "shards"]])
@pytest.mark.parametrize("row", ["b,2,", f"c{CODES},,", f"unknown{CODES},1,"])
def test_summaries_and_errors_show_the_codes_in_names_and_headings(fmp_command, command, row):
    Path("e.csv").write_text(f"from,to\na,b\nb,c{CODES}\n", "utf-8")
    Path("v.csv").write_text(f"node,value,note{CODES}\na,1,x\n{row}\n", "utf-8")
    _, output, messages = fmp_command(*command, "e.csv", "v.csv")
    assert_harmless(output + messages)


def test_a_table_on_a_terminal_shows_the_codes_and_one_in_a_pipe_keeps_them(
    fmp_command, monkeypatch
):
    np.savez("m.npz", J=np.eye(1), labels=[CODES])
    assert CODES in fmp_command("solve", "m.npz")[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert_harmless(fmp_command("solve", "m.npz")[1])
